"""From a sweep's Parquet tables to DataFrames, figures and reports.

The names in `__all__` are public. The plots load on first use, since matplotlib is slow to import.
"""

from importlib import import_module
from typing import Any

from toposweep.analysis.matrix import distance_matrix
from toposweep.analysis.means.comparison import accuracy
from toposweep.analysis.means.selection import IncompleteWarning
from toposweep.analysis.means.summaries import distance_statistics, statistics
from toposweep.analysis.tables import load

_PLOTS = {
    "diagrams": ("plot_arcs", "plot_circle", "plot_relations", "plot_strip"),
    "curves": ("plot_counts", "plot_distances", "plot_ensemble", "plot_shells"),
    "charts": ("plot_distribution", "plot_statistic"),
    "networks": ("plot_graph", "plot_distance_matrix"),
}

__all__ = ["IncompleteWarning", "accuracy", "distance_matrix", "distance_statistics", "load", "statistics"]
__all__ += [name for names in _PLOTS.values() for name in names]


def __getattr__(name: str) -> Any:
    for module, names in _PLOTS.items():
        if name in names:
            return getattr(import_module(f"{__name__}.plots.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
