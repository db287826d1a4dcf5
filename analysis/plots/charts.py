"""Distributions over pairs, and statistics against an axis."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from toposweep.analysis import cells
from toposweep.analysis.plots.style import axis, finish, groups, literal, require, symbol

#: With more distinct values than this, a distribution is binned.
_MOST_VALUES = 60


def plot_distribution(
    rows: pd.DataFrame, x: str = "g", ax: Axes | None = None, by: Sequence[str] | None = None
) -> Axes:
    """The distribution of T, g, gap or any number, from rows of `histogram`, `paths` or `distances`.

    A wide range of g is binned in octaves, and drawn as the probability of one value within the bin.
    """
    require(rows, x)
    ax = axis(ax)
    rows = rows[rows["status"] == "ok"] if "status" in rows else rows
    values = rows[x].astype(float)
    values = values[np.isfinite(values)]
    wide = x == "g" and len(values) > 0 and values.max() > _MOST_VALUES
    edges = None
    if wide:
        edges = 2.0 ** np.arange(int(np.log2(values.max())) + 2)
    elif values.nunique() > _MOST_VALUES:
        width = (values.max() - values.min()) / 40
        width = np.ceil(width) if (values % 1 == 0).all() else width
        edges = values.min() + width * np.arange(int((values.max() - values.min()) / width) + 2)
    least = 1.0
    for part, style in groups(rows, cells.varying(rows) if by is None else list(by)):
        part = part[np.isfinite(part[x].astype(float))]
        if not len(part):
            continue
        weight = part["count"].fillna(1).astype(float) if "count" in part else pd.Series(1.0, part.index)
        if edges is None:
            share = weight.groupby(part[x].astype(float)).sum() / weight.sum()
        else:
            density = np.histogram(part[x].astype(float), edges, weights=weight)[0] / weight.sum() / np.diff(edges)
            share = pd.Series(
                density, np.sqrt(edges[:-1]) * np.sqrt(edges[1:] - 1) if wide else (edges[:-1] + edges[1:]) / 2
            )
        share = share[share > 0]
        if edges is None and len(share) > 1:  # no line across values that never occur
            step = np.diff(np.unique(values)).min()
            gaps = share.index[:-1][np.diff(share.index) > 1.5 * step]
            share = pd.concat([share, pd.Series(np.nan, gaps + step)]).sort_index()
        ax.plot(share.index, share, linewidth=1, markersize=4, **style)
        least = min(least, share.min()) if len(share) else least
    ax.set_xscale("log" if wide else "linear")
    if least < 2e-3 and x in ("g", "gap", "T"):
        ax.set_yscale("log")
    else:
        ax.set_ylim(bottom=0)
    name = symbol(x)
    whole = "x" if not wide and (values % 1 == 0).all() else ""
    return finish(ax, name, f"$P({name[1:-1]})$" if name.startswith("$") else "probability", whole)


def plot_statistic(
    table: pd.DataFrame, x: str = "M", y: str = "mean_T", ax: Axes | None = None, by: Sequence[str] | None = None
) -> Axes:
    """A column of `statistics`, or of any table of cells, against an axis. Means get their standard errors."""
    require(table, x, y)
    ax, table = axis(ax), cells.in_order(table, [x])
    numeric = table[x].dtype.kind in "iuf" and bool(np.isfinite(table[x]).all())
    order = list(dict.fromkeys(table[x].tolist()))
    by = cells.independent_axes(table, x) if by is None else by
    error = y.replace("mean_", "se_") if y.startswith("mean_") else f"{y}_error"
    parts = list(groups(table, by))
    for k, (rows, style) in enumerate(parts):
        rows = cells.in_order(rows, [x])
        places = (
            rows[x]
            if numeric
            else np.array([order.index(value) for value in rows[x]])
            + (k - (len(parts) - 1) / 2) * min(0.08, 0.6 / len(parts))
        )
        bars = rows[error].astype(float) if error in rows and rows[error].notna().any() else None
        joined = (numeric or x == "beta") and not rows[x].duplicated().any()
        ax.errorbar(
            places,
            rows[y].astype(float),
            bars,
            linewidth=1.2,
            linestyle="-" if joined else "none",
            markersize=5,
            capsize=2,
            **style,
        )
    if not numeric:
        every = max(1, len(order) // 20)
        names = [
            literal(value, 20).replace("inf", "∞") if x == "beta" else literal(value, 20) for value in order[::every]
        ]
        ax.set_xticks(range(0, len(order), every), names)
        for text in ax.get_xticklabels() if sum(map(len, names)) > 24 else ():
            text.set(rotation=35, ha="right", rotation_mode="anchor")
        ax.set_xlim(-0.5, len(order) - 0.5)
    values = table[y].astype(float).dropna()
    if len(values) and values.min() > 0 and values.max() > 100 * values.min() and "log_" not in y:
        ax.set_yscale("log")
    return finish(ax, symbol(x), symbol(y), whole="x" if numeric and table[x].dtype.kind != "f" else "")
