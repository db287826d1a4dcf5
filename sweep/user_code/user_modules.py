"""The user's own modules: finding their source on the driver, and importing it from memory on a worker."""

import ast
import contextlib
import functools
import importlib.abc
import importlib.metadata
import importlib.util
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from toposweep.core.errors import InputError

MAX_MODULES = 2000


class Source(NamedTuple):
    file: str
    text: str
    #: The folders of a package; None for a module.
    folders: list[str] | None = None


def read(path: Path, folders: list[str] | None = None) -> Source:
    try:
        return Source(str(path), importlib.util.decode_source(path.read_bytes()), folders)
    except (OSError, SyntaxError, UnicodeDecodeError) as error:
        raise InputError(f"cannot read {path} as Python: {error}") from None


def is_installed(name: str, file: str | None) -> bool:
    """Whether a module is one that every node must have."""
    if name.partition(".")[0] in (*sys.stdlib_module_names, "toposweep", "__main__"):
        return True
    roots = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return file is not None and (any(Path(file).is_relative_to(root) for root in roots) or "site-packages" in file)


def _find(name: str, folders: list[str], found: dict[str, Source]) -> ModuleSpec | None:
    """Find a module by its name, without importing anything."""
    parent, _, last = name.rpartition(".")
    if parent:  # under its full name, a folder would need its parent to be imported
        return PathFinder.find_spec(last, found[parent].folders or []) if parent in found else None
    beside = PathFinder.find_spec(name, folders)
    with contextlib.suppress(ImportError, ValueError):
        return beside if beside and beside.loader else importlib.util.find_spec(name) or beside
    return beside


def gather(start: dict[str, Source], names: Iterable[str], folders: list[str], package: str = "") -> dict[str, Source]:
    """The sources in `start`, and those of the user's own modules that they and `names` lead to.

    `folders` are searched first. The modules of `package` count as the user's even if it is installed.
    """
    importlib.invalidate_caches()
    found, seen = dict(start), set(start)
    waiting = [*names, *(name for module, source in start.items() for name in _imports(module, source))]
    while waiting:
        parts = waiting.pop().split(".")
        for name in (".".join(parts[:end]) for end in range(1, len(parts) + 1)):
            if name in seen or not name or is_installed(name, None):
                continue
            seen.add(name)
            spec = _find(name, folders, found)
            within = list(spec.submodule_search_locations or ()) if spec else []
            file = spec and (spec.origin or next(iter(within), None))
            if not spec or not file or (parts[0] != package and is_installed(name, file)):
                continue
            if spec.origin is None:  # a folder with no __init__.py
                found[name] = Source(file, "", within)
            elif file.endswith(".py"):
                found[name] = read(Path(file), within or None)
                waiting += _imports(name, found[name])
        if len(found) > MAX_MODULES:
            raise InputError(f"your function imports over {MAX_MODULES:,} modules that are not installed; install them")
    return found


def packages(sources: dict[str, Source], modules: Iterable[str] = ()) -> dict[str, str]:
    """By name, the version of each installed package that some sources import, or that some modules belong to."""
    imported = {*modules, *(name for module, source in sources.items() for name in _imports(module, source))}
    tops = {name.partition(".")[0] for name in imported} - sources.keys()
    found = {}
    for top in sorted(top for top in tops if top and not is_installed(top, None)):
        for package in _packages_by_module().get(top, ()):
            found[package] = importlib.metadata.version(package)
    return found


@functools.cache
def _packages_by_module() -> Mapping[str, list[str]]:
    return importlib.metadata.packages_distributions()


def _imports(module: str, source: Source) -> Iterator[str]:
    """All that it may import, also inside functions."""
    try:
        tree = ast.parse(source.text, source.file)
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{source.file}, line {getattr(error, 'lineno', 1)}: {getattr(error, 'msg', error)}") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            # The module of a package counts as one within it.
            inner = [*module.split("."), "__init__"] if source.folders else module.split(".")
            above = inner[: -node.level] if node.level else []
            base = [*above, *filter(None, [node.module])]
            yield from (".".join([*base, alias.name]) for alias in node.names)


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, sources: dict[str, Source]) -> None:
        self.sources = sources

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self.sources:
            return None
        spec = ModuleSpec(name, self, origin=self.sources[name].file)
        spec.submodule_search_locations, spec.has_location = self.sources[name].folders, True
        return spec

    def exec_module(self, module: ModuleType) -> None:
        source = self.sources[module.__name__]
        exec(compile(source.text, source.file, "exec", dont_inherit=True), vars(module))

    def get_source(self, name: str) -> str:
        return self.sources[name].text


def serve(sources: dict[str, Source]) -> None:
    """Import these modules from these sources from now on, and forget those that were served before."""
    for finder in [finder for finder in sys.meta_path if isinstance(finder, _Importer)]:
        sys.meta_path.remove(finder)
        for name in finder.sources:
            sys.modules.pop(name, None)
    for name in sources:
        sys.modules.pop(name, None)
    if sources:
        sys.meta_path.insert(0, _Importer(sources))


@contextlib.contextmanager
def served(sources: dict[str, Source], kept: dict[str, ModuleType] | None = None) -> Iterator[None]:
    """Serve these sources only within a block. `kept` holds their modules from one such block to the next."""
    finders = [finder for finder in sys.meta_path if isinstance(finder, _Importer)]
    names = {*sources, *(name for finder in finders for name in finder.sources)}
    before, kept = {name: sys.modules[name] for name in names if name in sys.modules}, {} if kept is None else kept
    serve(sources)
    sys.modules.update(kept)
    try:
        yield
    finally:
        kept |= {name: sys.modules[name] for name in sources if name in sys.modules}
        serve({})
        sys.meta_path[:0] = finders
        sys.modules.update(before)
