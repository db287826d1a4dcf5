"""The files that a user's code reads, as Python's audit hook sees them. They are part of its results' identity.

Left out are the files that the code also writes, such as logs and caches, and those of the system and of installed
packages. The hook does not see what compiled code opens by itself.
"""

import contextlib
import hashlib
import importlib.util
import os
import site
import stat
import sys
import sysconfig
import threading
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from toposweep.core.compiled.cache import cache_root
from toposweep.core.provenance import package_folders

_SYSTEM_FOLDERS = ("/proc", "/sys", "/etc")
_KERNEL_SUFFIXES = (".nbi", ".nbc")


@dataclass
class _Opened:
    #: By path, as the code has named it: a digest of the file, or None if it was not there.
    read: dict[str, str | None] = field(default_factory=dict)
    #: The absolute paths of those that it has written.
    written: set[str] = field(default_factory=set)


#: By the `UserCode.packing` of each code, what it has opened in this process.
_opened: dict[str, _Opened] = defaultdict(_Opened)
#: The codes that are running. A user's measure may call a user's energy.
_running: list[str] = []
_in_hook = threading.local()


def digest_of(path: str) -> str | None:
    """A digest of all the bytes of a file. None if there is none to read."""
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            return None
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except (OSError, ValueError):
        return None


@cache
def _installed_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages(), *package_folders()]
    return tuple(os.path.join(folder, "") for folder in (*_SYSTEM_FOLDERS, *folders))


def _is_the_users(path: str) -> bool:
    """Whether an absolute path may be a file of the user's. Programs keep their own in hidden folders of the home."""
    others = (*_installed_folders(), os.path.join(cache_root(), ""))
    in_home = path.removeprefix(os.path.join(os.path.expanduser("~"), ""))
    is_hidden = in_home.startswith((".cache/", ".config/", ".local/lib/"))
    return not (path.startswith(others) or is_hidden or path.endswith(_KERNEL_SUFFIXES) or "site-packages" in path)


def _note(name: Any, flags: int) -> None:
    path = os.path.normpath(os.fsdecode(name))
    if path.endswith(".pyc") and "__pycache__" in path:  # of a module that is imported by a computed name
        path = importlib.util.source_from_cache(path)
    absolute = os.path.abspath(path)
    if not _is_the_users(absolute):
        return
    is_written = flags & (os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND)
    for opened in (_opened[packing] for packing in _running):
        if is_written:
            opened.written.add(absolute)
        elif path not in opened.read and absolute not in opened.written and not os.path.isdir(path):
            opened.read[path] = digest_of(path)


def _hook(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or not _running or getattr(_in_hook, "is_busy", False):
        return
    name, _, flags = arguments
    if isinstance(name, int) or threading.current_thread().name.startswith("toposweep"):
        return
    _in_hook.is_busy = True
    try:
        with contextlib.suppress(OSError, ValueError):  # whatever is wrong with the name is for `open` to say
            _note(name, flags)
    finally:
        _in_hook.is_busy = False


@cache
def _install_hook() -> None:
    """Install the audit hook, once in a process, since a hook cannot be removed."""
    sys.addaudithook(_hook)


@contextlib.contextmanager
def watching(packing: str) -> Iterator[None]:
    """Within the block, what is opened counts for one code. It keeps counting in later blocks, as a cache would."""
    _install_hook()
    _running.append(packing)
    try:
        yield
    finally:
        _running.remove(packing)


def read_by(packing: str) -> dict[str, str | None]:
    """The files that a code has read in this process and not written, each with its digest."""
    opened = _opened[packing]
    opened.read = {path: digest for path, digest in opened.read.items() if os.path.abspath(path) not in opened.written}
    return dict(opened.read)
