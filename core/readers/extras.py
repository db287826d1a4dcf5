"""Libraries that few users need."""

import warnings
from importlib import import_module
from typing import Any

from toposweep.core.errors import InputError


def extra(module: str, name: str, what: str) -> Any:
    try:
        with warnings.catch_warnings():  # and it undoes the filters that MDAnalysis sets
            warnings.simplefilter("ignore")
            return import_module(module)
    except ImportError:
        library = module.partition(".")[0]
        raise InputError(f"reading {what} needs {library}; install it with: pip install 'toposweep[{name}]'") from None
