"""Compiled kernels on disk, shared by all processes and installations of a user.

Numba's own cache watches only the file that a kernel is written in. It misses an edit to a kernel that is called from
there, and is spoilt by an edit to a comment. Here each kernel and signature has one file, named by its `fingerprint`.

This and `jit.py` rest on private parts of Numba, which `tests/core/compiled/test_jit.py` names.
"""

import contextlib
import os
import pickle
import re
import shutil
import sys
import tempfile
import time
import zlib
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize
from numba.core.compiler import CompileResult

from toposweep.core.compiled.fingerprint import describe_type, digest, fingerprint

#: Raise it if the files that have been written so far must no longer be loaded.
_REVISION = 2
_FOLDER_NAME = f"kernels-{digest(sys.implementation.cache_tag, _REVISION)[:8]}-{numba.__version__}"
_UNUSED_SECONDS = 30 * 86400


def cache_root() -> Path:
    """Where compiled kernels are kept: NUMBA_CACHE_DIR, or else the user's cache."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen or Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "toposweep"))


@cache
def cache_folder() -> Path | None:
    """The folder that new kernels go to: under `cache_root`, or if that is read-only under the temporary folder."""
    for root, must_own in ((cache_root(), False), (Path(tempfile.gettempdir(), f"toposweep-{os.getuid()}"), True)):
        with contextlib.suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds code, so a folder that someone else made in /tmp is not to be trusted.
            if must_own and root.lstat().st_uid != os.getuid():
                continue
            (root / _FOLDER_NAME).mkdir(exist_ok=True)
            if os.access(root / _FOLDER_NAME, os.W_OK):
                with contextlib.suppress(OSError):
                    _clear_unused(root / _FOLDER_NAME)
                return root / _FOLDER_NAME
    return None


def _is_old(path: Path) -> bool:
    return time.time() - path.lstat().st_mtime > _UNUSED_SECONDS


def _clear_unused(folder: Path) -> None:
    """Remove the folders of other versions of Python and Numba. A folder's time is that of its last use."""
    os.utime(folder)
    for other in folder.parent.iterdir():
        if re.fullmatch(r"kernels-[0-9a-f]{8}-[0-9][\w.+]*", other.name) and _is_old(other):
            shutil.rmtree(other, ignore_errors=True)


def _file_name(kernel: Any, signature: Any) -> str:
    """KERNEL-CODE-SIGNATURE.nbc, where the last part also covers the processor."""
    target = digest(describe_type(signature), kernel.targetctx.codegen().magic_tuple())
    return f"{kernel.py_func.__qualname__}@{kernel.py_func.__module__}-{fingerprint(kernel)}-{target}.nbc"


def load(kernel: Any, signature: Any) -> Any:
    """The compiled kernel, or None if there is no sound file of it. A read-only `cache_root` is read too."""
    kernel.targetctx.refresh()
    name = _file_name(kernel, signature)
    for folder in dict.fromkeys(filter(None, (cache_root() / _FOLDER_NAME, cache_folder()))):
        with contextlib.suppress(Exception):  # a damaged file costs a compilation, never a result
            data = (folder / name).read_bytes()
            if zlib.crc32(data[4:]) == int.from_bytes(data[:4]):
                return CompileResult._rebuild(kernel.targetctx, *pickle.loads(data[4:]))
    return None


def save(kernel: Any, signature: Any, compiled: Any) -> None:
    """Keep a compiled kernel, and remove old files of its earlier versions."""
    if not (folder := cache_folder()) or compiled.library.has_dynamic_globals:
        return
    name, data = _file_name(kernel, signature), serialize.dumps(compiled._reduce())
    own_name, version, _ = name.rsplit("-", 2)
    unfinished = folder / f"{own_name}-{os.urandom(8).hex()}.tmp"
    with contextlib.suppress(OSError):  # as on a full disk
        unfinished.write_bytes(zlib.crc32(data).to_bytes(4) + data)
        unfinished.replace(folder / name)
        for other in folder.glob(f"{own_name}-*"):
            if version not in other.name and _is_old(other):
                other.unlink()
