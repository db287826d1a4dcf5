"""From a config to points, Ray tasks and Parquet tables; and the command line.

The names in `__all__` are public. They load on first use, so that `toposweep --help` is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from toposweep.sweep.api import Point, Result, dry_run, run, shutdown, status
    from toposweep.sweep.stores import drop, merge

__all__ = ["Point", "Result", "drop", "dry_run", "merge", "run", "shutdown", "status"]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module(f"{__name__}.{'stores' if name in ('drop', 'merge') else 'api'}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
