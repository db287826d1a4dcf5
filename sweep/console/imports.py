"""Importing the large parts of toposweep quickly."""

import gc
import sys
from importlib import import_module
from types import ModuleType


def import_for_good(name: str) -> ModuleType:
    """Import a module with the garbage collector at rest, which takes a fifth off the start and the end of a process.

    What the process holds by then is never collected. So this is for our own commands and workers, and not for the API.
    """
    if name in sys.modules or not gc.isenabled():
        return import_module(name)
    gc.disable()
    try:
        return import_module(name)
    finally:
        gc.freeze()
        gc.enable()
