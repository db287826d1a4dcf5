"""The science: configurations, moves, energies, solvers, distances and file readers.

The names in `__all__` are public. They load on first use, so that importing one part does not import Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from toposweep.core.api import distance, evolve, read
    from toposweep.core.commuting import commuting_moves
    from toposweep.core.configuration import Configuration
    from toposweep.core.errors import InputError, TooLarge
    from toposweep.core.refinement import refine
    from toposweep.core.settings import Settings

__all__ = [
    "Configuration",
    "InputError",
    "Settings",
    "TooLarge",
    "commuting_moves",
    "distance",
    "evolve",
    "read",
    "refine",
]


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module in ("errors", "configuration", "settings", "commuting", "refinement", "api"):
            if hasattr(found := import_module(f"{__name__}.{module}"), name):
                return getattr(found, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
