"""The JIT options, and a compile cache that many processes can share.

Numba checks only a kernel's own file for changes, not the kernels that it calls, and does not lock its cache. So
the cache folder is named after all the source that a kernel can depend on, and one process compiles while the others
wait and then load.
"""

import contextlib
import fcntl
import os
import re
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from toposweep.core.provenance import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])


#: No kernel depends on these parts of `core`, so an edit there compiles nothing.
_WITHOUT_KERNELS = ("readers", "storage", "api.py", "warm_up.py", "__init__.py")
_UNUSED_DAYS = 30

#: Called when a kernel is about to be compiled, or to be waited for.
on_compile: Callable[[], None] | None = None


def cache_root() -> Path:
    """Where compiled kernels are kept: NUMBA_CACHE_DIR, or else the user's cache."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen or Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "toposweep"))


@cache
def cache_folder() -> Path | None:
    name = f"kernels-{source_digest('toposweep.core', _WITHOUT_KERNELS)}-{numba.__version__}"
    ahead = None
    for root, must_own in ((cache_root(), False), (Path(tempfile.gettempdir(), f"toposweep-{os.getuid()}"), True)):
        with contextlib.suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds code, so a folder that someone else made in /tmp is not to be trusted.
            if must_own and root.lstat().st_uid != os.getuid():
                continue
            (root / name).mkdir(exist_ok=True)
            if os.access(root / name, os.W_OK):
                with contextlib.suppress(OSError):
                    _clear_unused(root / name)
                    if ahead and not any((root / name).iterdir()):
                        shutil.copytree(ahead, root / name, copy_function=shutil.copyfile, dirs_exist_ok=True)
                        for folder in (root / name, *(root / name).glob("*/")):
                            folder.chmod(0o700)
                return root / name
            # Numba takes only a folder that it can write to, so kernels compiled for a read-only image are copied.
            ahead = ahead or root / name
    return None


def _clear_unused(folder: Path) -> None:
    """A folder's time is that of its last use."""
    os.utime(folder)
    for other in folder.parent.iterdir():
        is_ours = re.fullmatch(r"kernels-[0-9a-f]{8}-[0-9][\w.+]*", other.name)
        if is_ours and time.time() - other.lstat().st_mtime > _UNUSED_DAYS * 86400:
            shutil.rmtree(other, ignore_errors=True)


class _Compilation:
    """One compilation at a time among all processes, and the clock that leaves compilation out."""

    def __init__(self) -> None:
        self.state: tuple[float, float | None] = (0.0, None)  # seconds spent, and the start of the present one
        self._guard = threading.RLock()
        self._held = contextlib.ExitStack()
        self._locked = False

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        with self._guard:
            spent, started = self.state
            if started is not None:  # a kernel that another kernel calls
                yield
                return
            started = time.monotonic()
            self.state = (spent, started)
            try:
                with self._held:
                    yield
            finally:
                self.state, self._locked = (spent + time.monotonic() - started, None), False

    def load_or_lock(self, load: Callable[..., Any], folder: Path, *arguments: Any) -> Any:
        """Only a miss takes the lock, or a thousand workers would load one after another."""
        found = load(*arguments)
        if found is not None or self._locked:
            return found
        self._locked = True
        if on_compile:
            on_compile()
        with contextlib.suppress(OSError):  # some network file systems have no locks
            fcntl.flock(self._held.enter_context(open(folder / "lock", "a")), fcntl.LOCK_EX)
        return load(*arguments)


_COMPILATION = _Compilation()


def clock() -> float:
    """Seconds on a monotonic clock that stands still while kernels compile or load."""
    spent, started = _COMPILATION.state
    return (time.monotonic() if started is None else started) - spent


def _forgiving(action: Callable[..., Any], mend: Callable[[], None]) -> Callable[..., Any]:
    """A damaged cache or a full disk costs a compilation, never a result."""

    def attempt(*arguments: Any) -> Any:
        try:
            return action(*arguments)
        except Exception:
            with contextlib.suppress(OSError):
                mend()
            return None

    return attempt


def _compile_later(function: Function, cached: bool = True, **options: Any) -> Function:
    # nogil lets the watchdog thread enforce a timeout inside compiled code.
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    if numba.config.DISABLE_JIT:
        return function
    if cached and (folder := cache_folder()):
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = users_folder
        store = dispatcher._cache
        store.load_overload = partial(_COMPILATION.load_or_lock, _forgiving(store.load_overload, store.flush), folder)
        store.save_overload = _forgiving(store.save_overload, store.flush)
    dispatcher.compile = _COMPILATION.running()(dispatcher.compile)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function on its first call."""
    return _compile_later(function, _nrt=True)


def leaf(function: Function) -> Function:
    """Compile a function that allocates nothing. It counts no references, which would dominate a hot loop."""
    return _compile_later(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A `leaf` that is copied into its callers, where a call would pass whole tuples of arrays word by word."""
    return _compile_later(function, _nrt=False, forceinline=True)


def closure(function: Function, name: str) -> Function:
    """A `leaf` that closes over other kernels. Numba cannot cache it alone, but keeps it inside its callers.

    Its machine code is known by `name`, which no other closure may have.
    """
    function.__qualname__ = name
    return _compile_later(function, cached=False, _nrt=False)
