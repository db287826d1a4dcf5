"""From a sweep's Parquet tables to DataFrames, figures and reports.

The names in `__all__` are public. Some load on first use, since matplotlib and Numba are slow to import.
"""

from importlib import import_module
from typing import Any

from toposweep.analysis.matrix import clusters, distance_matrix
from toposweep.analysis.means.comparison import accuracy
from toposweep.analysis.means.selection import IncompleteWarning
from toposweep.analysis.means.spectra import thermodynamics
from toposweep.analysis.means.summaries import distance_statistics, statistics
from toposweep.analysis.tables import load

_LATE = {
    "records": ("describe", "local_topology", "relation_matrix"),
    "plots.spectra": ("plot_rate_function", "plot_thermodynamics"),
    "plots.profiles": ("plot_fractions", "plot_triangle", "plot_sites"),
    "plots.diagrams": ("plot_arcs", "plot_circle", "plot_relations", "plot_strip"),
    "plots.curves": ("plot_counts", "plot_distances", "plot_ensemble", "plot_shells"),
    "plots.charts": ("plot_distribution", "plot_statistic"),
    "plots.networks": ("plot_graph", "plot_distance_matrix"),
}

__all__ = [
    "IncompleteWarning",
    "accuracy",
    "clusters",
    "distance_matrix",
    "distance_statistics",
    "load",
    "statistics",
    "thermodynamics",
]
__all__ += [name for names in _LATE.values() for name in names]


def __getattr__(name: str) -> Any:
    for module, names in _LATE.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
