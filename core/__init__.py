"""The science: configurations, moves, energies, solvers, distances and file readers.

The names in `__all__` are public. They load on first use, so that importing one part does not import Numba.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from toposweep.core.api import distance, evolve, kinetics, read, spectrum
    from toposweep.core.building_blocks import (
        configuration_energy,
        configurations,
        graph,
        neighbours,
        path_energy,
        random_configuration,
    )
    from toposweep.core.commuting import commuting_moves
    from toposweep.core.errors import InputError, TooLarge
    from toposweep.core.model.configuration import Configuration
    from toposweep.core.moves.refinement import refine
    from toposweep.core.settings import Settings

__all__ = [
    "Configuration",
    "InputError",
    "Settings",
    "TooLarge",
    "commuting_moves",
    "configuration_energy",
    "configurations",
    "distance",
    "evolve",
    "graph",
    "kinetics",
    "neighbours",
    "path_energy",
    "random_configuration",
    "read",
    "refine",
    "spectrum",
]
_HOMES = ("errors", "model.configuration", "settings", "commuting", "moves.refinement", "api", "building_blocks")


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module in _HOMES:
            if hasattr(found := import_module(f"{__name__}.{module}"), name):
                return getattr(found, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


class _Alias(ModuleType):
    """The name by which a released pickle knows a module of `model`."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(import_module(self.__name__.replace(".core.", ".core.model.")), name)


sys.modules.update({name: _Alias(name) for name in (f"{__name__}.configuration", f"{__name__}.structure")})
