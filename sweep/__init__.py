"""From a config to points, Ray tasks and Parquet tables; and the command line.

The names in `__all__` are public. They load on first use, so that `toposweep --help` is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from toposweep.sweep.api import Point, Result, dry_run, run, shutdown, status

__all__ = ["Point", "Result", "dry_run", "run", "shutdown", "status"]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module(f"{__name__}.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
