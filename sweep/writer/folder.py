"""The folder of results: whether it may be used, and keeping it to one driver."""

import contextlib
import errno
import json
import os
from collections.abc import Callable, Iterator

from toposweep.analysis.store.format import FORMAT, LEDGER, MARKER, STAGING
from toposweep.analysis.store.manifest import Manifest
from toposweep.analysis.store.opening import format_of
from toposweep.analysis.store.places import Key, Place
from toposweep.core.errors import InputError
from toposweep.sweep.writer.backends import backend_of


def is_store(root: Place) -> bool:
    """Whether `root` holds results, or else is free for them. Anything else is refused, untouched."""
    try:
        # First, since only the answer to a listing tells why a bucket cannot be used.
        names = [path.name for path in root.iterdir()]
    except FileNotFoundError:
        return False
    except OSError as error:
        raise InputError(f"cannot use {root} as a folder of results: {error.strerror}; choose another out=") from None
    if format_of(Manifest(root)) is not None:
        return True
    # In a bucket the lease comes before the marker.
    ours = (LEDGER, STAGING) if isinstance(root, Key) else ("lost+found",)
    if any(not name.startswith(".") and name not in ours for name in names):
        raise InputError(f"{root} holds other files and is not a toposweep store; give out= a new or empty folder")
    return False


def write_error(root: Place, error: OSError) -> InputError:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return InputError(
            f"cannot write to {root}: the disk is full ({os.strerror(error.errno)}); "
            "what is stored is intact, so free some space and run the same command again"
        )
    return InputError(f"cannot write to {root}: {error.strerror or error}; choose a writable out=")


@contextlib.contextmanager
def locked(root: Place, tell: Callable[[str], None]) -> Iterator[None]:
    """The folder, kept to this driver. One that is new is marked as a store."""
    is_store(root)
    with backend_of(root).held(tell):
        if not (root / MARKER).exists():
            backend_of(root).write(root / MARKER, json.dumps({"format": FORMAT}).encode())
        for name in (LEDGER, STAGING):
            (root / name).mkdir(exist_ok=True)
        yield
