"""A digest of a live function that is the same in every session, and changes when the function would.

It follows the code, the defaults, and the functions, classes and data that the code names.
"""

import contextlib
import dis
import functools
import hashlib
import pickle
import sys
from collections.abc import Iterator, Mapping, Set
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from toposweep.sweep.measures.own.user_modules import is_installed


class Fingerprint:
    def __init__(self, function: Any) -> None:
        #: The modules that it refers to, and the files that its code came from.
        self.modules: set[str] = set()
        self.files: set[str] = set()
        self._hash = hashlib.sha256()
        self._open: set[int] = set()
        self._add(function)
        self.digest = self._hash.hexdigest()

    def _add(self, value: Any) -> None:
        if value is None or isinstance(value, str | bytes | int | float | complex):
            self._hash.update(f"{value!r}\0".encode())
        elif id(value) not in self._open:  # or it refers to itself
            self._open.add(id(value))
            self._add(type(value).__name__)
            for part in self._parts(value):
                self._add(part)
            self._open.remove(id(value))

    def _is_importable(self, value: Any) -> bool:
        module = sys.modules.get(getattr(value, "__module__", None) or "")
        if module is None or module.__name__ == "__main__":
            return False
        self.modules.add(module.__name__)
        is_named = getattr(module, getattr(value, "__qualname__", ""), None) is value
        return is_named or (
            isinstance(value, type) and is_installed(module.__name__, getattr(module, "__file__", None))
        )

    def _parts(self, value: Any) -> Iterator[Any]:
        if isinstance(value, ModuleType):
            self.modules.update(name for name in sys.modules if f"{name}.".startswith(f"{value.__name__}."))
            yield value.__name__
        elif isinstance(value, CodeType):
            self.files.add(value.co_filename)
            self.modules.update(step.argval for step in dis.get_instructions(value) if step.opname == "IMPORT_NAME")
            yield from (value.co_code, value.co_names, value.co_consts, value.co_varnames)
        elif callable(value) and hasattr(value, "__qualname__") and self._is_importable(value):
            yield from (value.__module__, value.__qualname__)
        elif isinstance(value, FunctionType):
            yield from (value.__code__, value.__defaults__, value.__kwdefaults__)
            for cell in value.__closure__ or ():
                with contextlib.suppress(ValueError):  # not yet filled
                    yield cell.cell_contents
            yield [value.__globals__[name] for name in _globals(value.__code__) if name in value.__globals__]
        elif isinstance(value, functools.partial):
            yield from (value.func, value.args, value.keywords)
        elif isinstance(value, MethodType):
            yield from (value.__func__, value.__self__)
        elif isinstance(value, property):
            yield value.fget
        elif hasattr(value, "__wrapped__"):  # a cache, a static method or a compiled function
            yield value.__wrapped__
        elif isinstance(value, type):
            yield value.__bases__
            yield {name: item for name, item in vars(value).items() if callable(item) or not name.startswith("_")}
        elif isinstance(value, Mapping):
            yield from value.items()
        elif isinstance(value, Set):
            yield from sorted(value, key=repr)
        elif isinstance(value, list | tuple):
            yield from value
        elif not self._is_importable(type(value)):
            yield from (type(value), getattr(value, "__dict__", None))
        else:
            with contextlib.suppress(Exception):  # what cannot be pickled is refused later, by name
                yield hashlib.sha256(pickle.dumps(value)).hexdigest()


def _globals(code: CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _globals(constant)
