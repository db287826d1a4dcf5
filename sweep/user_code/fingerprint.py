"""Pickling a live function, and a digest of all that its pickle holds.

The pickle's own bytes would not do, since they change with line numbers, the order of sets and the process. So the
digest takes each object apart as the pickler does, and leaves out only those.
"""

import contextlib
import dataclasses
import dis
import functools
import hashlib
import io
import sys
from collections.abc import Callable, Collection, Iterator
from itertools import pairwise
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import cloudpickle

_ATOMS = frozenset({type(None), bool, int, float, complex, str})
_CACHED = type(functools.cache(len))
#: What Python writes into a class by itself, and not always the same.
_CLASS_CACHES = ("__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "_abc_impl")
#: From Python 3.14 a class makes its annotations on demand, by a function that holds the class's line.
_LAZY_ANNOTATIONS = ("__annotate__", "__annotate_func__", "__annotations_cache__", "__classdictcell__")


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _CACHED) and not _is_named(value):  # it would go by a name that no worker knows
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def _is_named(value: Any) -> bool:
    module = sys.modules.get(value.__module__) if value.__module__ != "__main__" else None
    return getattr(module, value.__qualname__, None) is value


def pickled(value: Any) -> bytes:
    _Pickler(stream := io.BytesIO()).dump(value)
    return stream.getvalue()


class Fingerprints:
    """Takes digests, and gathers what the objects refer to.

    A function or class that a worker can import is known by its name, unless its module is one of `opened`. Then it
    is known by its own definition, without the globals that it names.
    """

    def __init__(self, opened: Collection[str] = ()) -> None:
        #: The modules that the objects refer to, and the files that their code came from.
        self.modules: set[str] = set()
        self.files: set[str] = set()
        #: The names that their code uses, and their short texts.
        self.names: set[str] = set()
        self.texts: set[str] = set()
        self._opened, self._pickler = opened, _Pickler(io.BytesIO())
        #: By id, each object that was met, which this keeps alive, and its digest.
        self._met: dict[int, tuple[Any, bytes]] = {}

    def of(self, value: Any) -> str:
        self._met = {}
        return self._digest(value).hex()

    def _digest(self, value: Any) -> bytes:
        kind = type(value)
        if kind is str and len(value) < 300:
            self.texts.add(value)
        if kind in _ATOMS:
            return hashlib.sha256((hex(value) if kind is int else ascii(value)).encode()).digest()
        if kind in (bytes, bytearray):
            return kind.__name__.encode() + hashlib.sha256(value).digest()
        if id(value) in self._met:  # two names for one list are not the same as two equal lists
            return self._met[id(value)][1] + b"again" * (kind in (list, dict, set))
        self._met[id(value)] = value, b"within %d" % len(self._met)
        parts = list(map(self._digest, self._parts(value)))
        whole = b"".join([kind.__name__.encode(), *(sorted(parts) if kind in (set, frozenset) else parts)])
        self._met[id(value)] = value, hashlib.sha256(whole).digest()
        return self._met[id(value)][1]

    def _parts(self, value: Any) -> Iterator[Any]:
        kind = type(value)
        if kind in (list, tuple) and set(map(type, value)) == {float}:  # only for speed
            yield from ("floats", repr(value))
        elif kind in (list, tuple, set, frozenset):
            yield from value
        elif kind is dict:
            yield from (list(value), list(value.values()))
        elif kind is CodeType:
            yield from self._code_parts(value)
        elif kind is FunctionType or issubclass(kind, type):
            if value.__module__ not in self._opened and self._pickler.reducer_override(value) is NotImplemented:
                yield from self._name(value, value.__qualname__)
            else:
                yield from self._function_parts(value) if kind is FunctionType else _class_parts(value)
        elif kind is TypeVar:  # its pickle has a random id
            yield value.__name__
        elif kind is _CACHED and value.__module__ in self._opened:
            yield value.__wrapped__
        elif kind.__module__.startswith("numba.") and hasattr(value, "py_func"):  # its pickle has a random id
            yield from (value.py_func, value.targetoptions, repr(value.locals))
        else:
            yield from self._reduced(value)

    def _name(self, value: Any, name: str) -> tuple[str, str]:
        self.modules.add(module := getattr(value, "__module__", None) or "builtins")
        self.names.update(name.split("."))
        return module, name

    def _code_parts(self, code: CodeType) -> tuple[Any, ...]:
        self.files.add(code.co_filename)
        self.names.update(code.co_names)
        for step in dis.get_instructions(code):
            if step.opname == "IMPORT_NAME":  # what it takes from there may be modules too
                self.modules.update([step.argval, *(f"{step.argval}.{name}" for name in code.co_names)])
        shape = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags
        instructions, constants = _without_class_line(code)
        return instructions, code.co_exceptiontable, code.co_names, constants, code.co_varnames, shape

    def _function_parts(self, function: FunctionType) -> Iterator[Any]:
        yield from (function.__name__, function.__code__, function.__defaults__, function.__kwdefaults__)
        yield dict(vars(function))
        yield from _lazy_annotations(function) or [dict(function.__annotations__)]
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # not yet filled
                yield cell.cell_contents
        if (scope := function.__globals__).get("__name__") not in self._opened:
            yield {name: scope[name] for name in _globals(function.__code__) if name in scope}

    def _reduced(self, value: Any) -> Iterator[Any]:
        """The pieces from which a pickle builds the object again."""
        if isinstance(value, ModuleType):
            self.modules.update(name for name in list(sys.modules) if f"{name}.".startswith(f"{value.__name__}."))
        try:
            if (pieces := self._pickler.reducer_override(value)) is NotImplemented:
                reducer = self._pickler.dispatch_table.get(type(value))
                pieces = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:  # what cannot be pickled is never sent
            yield type(value)
            return
        if isinstance(pieces, str):
            yield from self._name(value, pieces)
        elif isinstance(value, set | frozenset):
            yield from (type(value), frozenset(value), *pieces[2:])
        else:
            yield from (list(piece) if isinstance(piece, Iterator) else piece for piece in pieces)


def class_attributes(kind: type) -> dict[str, Any]:
    skipped = [*_CLASS_CACHES, *_LAZY_ANNOTATIONS]
    if dataclasses.is_dataclass(kind):
        skipped.append("__doc__")  # its made-up text may hold addresses
    return {name: value for name, value in sorted(vars(kind).items()) if name not in skipped}


def _class_parts(kind: type) -> tuple[Any, ...]:
    if kind.__module__ == "builtins":  # such as the type of None, which has no name there
        return (kind.__name__,)
    return type(kind), kind.__name__, kind.__bases__, class_attributes(kind), *_lazy_annotations(kind)


def _lazy_annotations(definition: Any) -> list[dict[str, str]]:
    """The annotations of a class or function as text, from Python 3.14. Evaluating them could fail, or reach a line."""
    if sys.version_info >= (3, 14):
        import annotationlib

        return [annotationlib.get_annotations(definition, format=annotationlib.Format.STRING)]
    return []


def _without_class_line(code: CodeType) -> tuple[Any, tuple[Any, ...]]:
    """The instructions and the constants of some code. From Python 3.13 the body of a class stores its own line."""
    if "__firstlineno__" not in code.co_names:
        return code.co_code, code.co_consts
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    kept = [step for step, then in pairwise(steps) if then.argval != "__firstlineno__"] + steps[-1:]
    return tuple((step.opname, step.argval if step.opcode in dis.hasconst else step.arg) for step in kept), ()


def _globals(code: CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname.endswith(("_GLOBAL", "LOAD_NAME")))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _globals(constant)
