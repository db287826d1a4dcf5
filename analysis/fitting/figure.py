"""The observed counts beside the fitted model's."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from toposweep.analysis.figures import panels, share_legend
from toposweep.analysis.plots.style import INK, MOVED, finish

#: For each kind of term: the labels of the two axes.
_PANELS = {
    "pair": ("relation", "pairs of links"),
    "length": ("length $r$", "links of each length"),
    "transition": ("change of relation", "changes"),
}


def comparison_figure(comparison: pd.DataFrame) -> Figure:
    """A panel for each kind of term. The model's bars are two errors long, so about 95% of the data lie within them."""
    parts = list(comparison.groupby(comparison["term"].str.partition(".")[0], sort=False))
    figure, axes = panels(len(parts), 3, 4.4, 3.2)
    for (kind, rows), ax in zip(parts, axes, strict=True):
        names, places, width = rows["term"].str.partition(".")[2], np.arange(len(rows)), np.ones(len(rows))
        if kind == "length":
            width = np.array([int(name.split("-")[-1]) - int(name.split("-")[0]) + 1 for name in names])
        ax.bar(places, rows["observed"] / width, color="#c9c9c9", edgecolor=INK, linewidth=0.5, label="observed")
        model, error = rows["model"] / width, 2 * rows["error"] / width
        if model.notna().any():
            ax.errorbar(places, model, error, fmt="o", color=MOVED, markersize=4, capsize=3, label="model ± 2 errors")
        is_crowded = (width > 1).sum() > 1
        ax.set_xticks(places, names.str.replace("_to_", "→").str.replace("-", "–"), rotation=60 * is_crowded)
        ax.set_ylim(bottom=0)
        finish(ax, *_PANELS[kind])
    return share_legend(figure)
