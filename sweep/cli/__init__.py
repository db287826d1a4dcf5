"""The command line."""

from toposweep.sweep.cli.program import main

__all__ = ["main"]
