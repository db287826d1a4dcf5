"""From a sweep's Parquet tables to DataFrames, figures and reports.

The names in `__all__` are public. They load on first use, so that `storage` can be imported without pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from toposweep.analysis.families import nearest, tree
    from toposweep.analysis.fitting import fit_energy
    from toposweep.analysis.lifetimes import occupancy
    from toposweep.analysis.matrix import barrier_matrix, clusters, distance_matrix
    from toposweep.analysis.means.comparison import accuracy
    from toposweep.analysis.means.spectra import thermodynamics
    from toposweep.analysis.means.summaries import distance_statistics, statistics
    from toposweep.analysis.tables import IncompleteWarning, WithheldWarning
    from toposweep.analysis.view import load

_HOMES = {
    "fitting": ("fit_energy",),
    "families": ("nearest", "tree"),
    "lifetimes": ("occupancy",),
    "matrix": ("barrier_matrix", "clusters", "distance_matrix"),
    "means.comparison": ("accuracy",),
    "means.spectra": ("thermodynamics",),
    "means.summaries": ("distance_statistics", "statistics"),
    "tables": ("IncompleteWarning", "WithheldWarning"),
    "view": ("load",),
    "records": ("describe", "local_topology", "relation_matrix"),
    "plots.spectra": ("plot_rate_function", "plot_thermodynamics"),
    "plots.profiles": ("plot_fractions", "plot_triangle", "plot_sites", "plot_z_scores"),
    "plots.contacts": ("plot_contacts",),
    "plots.families": ("plot_barriers", "plot_tree"),
    "plots.diagrams": ("plot_arcs", "plot_circle", "plot_relations", "plot_strip"),
    "plots.curves": ("plot_counts", "plot_distances", "plot_energy", "plot_ensemble", "plot_shells"),
    "plots.charts": ("plot_distribution", "plot_statistic"),
    "plots.networks": ("plot_graph", "plot_distance_matrix"),
}

__all__ = [
    "IncompleteWarning",
    "WithheldWarning",
    "accuracy",
    "barrier_matrix",
    "clusters",
    "distance_matrix",
    "distance_statistics",
    "fit_energy",
    "load",
    "nearest",
    "occupancy",
    "statistics",
    "thermodynamics",
    "tree",
]
__all__ += [name for names in _HOMES.values() for name in names if name not in __all__]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
