"""What a running program has changed in its own modules, as by `myconf.K = 2`, which their files do not show."""

import importlib
import pickle
import sys
from collections.abc import Iterator
from functools import reduce
from types import FunctionType, ModuleType
from typing import Any

from toposweep.core.errors import InputError
from toposweep.sweep.user_code import user_modules
from toposweep.sweep.user_code.fingerprint import Fingerprints, class_attributes, pickled
from toposweep.sweep.user_code.user_modules import Source

#: A module and a chain of attributes, each with the value that it has in the program.
Changes = dict[tuple[str, ...], Any]
#: With these, code can reach a name that it does not spell.
_BY_COMPUTED_NAME = {"getattr", "vars", "globals", "__dict__", "eval", "attrgetter"}
_ABSENT = object()


def changes_in(sources: dict[str, Source], names: set[str]) -> Changes:
    """The changes that code with these names can reach. Those that a worker could not be given are refused."""
    live = {name: sys.modules[name] for name in sorted(sources) if name in sys.modules}
    prints = Fingerprints(opened=sources)
    reached = _reached(live, names, prints)
    with user_modules.served(sources):
        fresh = {module: importlib.import_module(module) for module, _ in reached}

    def differences() -> Iterator[tuple[tuple[str, ...], Any]]:
        for (module, name), value in reached.items():
            yield from _differences((module, name), value, vars(fresh[module]).get(name, _ABSENT), prints)

    if not (changes := dict(differences())):
        return {}
    try:
        data = pickled(changes)
    except Exception:
        raise _refusal(next(iter(changes))) from None
    with user_modules.served(sources):  # as a worker would, to see that nothing is left
        apply(data)
        fresh = {module: importlib.import_module(module) for module in fresh}
        if left := next(differences(), None):
            raise _refusal(left[0])
    return changes


def apply(data: bytes) -> None:
    """Make the pickled `Changes` in this process."""
    for (module, *owners, name), value in pickle.loads(data).items():
        setattr(reduce(getattr, owners, importlib.import_module(module)), name, value)


def _refusal(path: tuple[str, ...]) -> InputError:
    return InputError(
        f"{'.'.join(path)} is not what its file makes of it, and cannot be sent to the workers as it is. If you have "
        f"edited the file, call importlib.reload({path[0]}); otherwise put the change into the file"
    )


def _reached(modules: dict[str, ModuleType], names: set[str], prints: Fingerprints) -> Changes:
    """The attributes that these names lead to, and those that the code in them leads to in turn."""
    reached: Changes = {}
    while True:
        used = names | prints.names | prints.texts
        new: Changes = {
            (title, name): value
            for title, module in modules.items()
            for name, value in vars(module).items()
            if (name in used or used & _BY_COMPUTED_NAME) and not name.startswith("__") and (title, name) not in reached
            if not (isinstance(value, ModuleType) and value.__name__ == f"{title}.{name}")  # there once it is imported
        }
        if not new:
            return reached
        reached |= new
        prints.of(list(new.values()))


def _differences(
    path: tuple[str, ...], live: Any, fresh: Any, prints: Fingerprints
) -> Iterator[tuple[tuple[str, ...], Any]]:
    """A function or class is pickled as its name, so what has changed in it must go by itself."""
    if prints.of(live) == prints.of(fresh):
        return
    inner: list[tuple[tuple[str, ...], Any]] = []
    if isinstance(live, type | FunctionType) and live.__qualname__ == getattr(fresh, "__qualname__", None):
        ours, theirs = _attributes(live), _attributes(fresh)
        for name in ours if live.__module__ == fresh.__module__ else ():
            inner += _differences((*path, name), ours[name], theirs.get(name, _ABSENT), prints)
    yield from inner or [(path, live)]


def _attributes(definition: Any) -> dict[str, Any]:
    if isinstance(definition, type):
        return class_attributes(definition)
    return vars(definition) | {name: getattr(definition, name, None) for name in ("__defaults__", "__kwdefaults__")}
