"""The folder of results: its format, and the lock that keeps it to one driver."""

import contextlib
import errno
import fcntl
import json
import os
import socket
from collections.abc import Callable, Iterator
from pathlib import Path

from toposweep.core.errors import InputError
from toposweep.sweep.store.files import write_atomically
from toposweep.sweep.store.schemas import FORMAT

MARKER = "toposweep.json"


def is_store(root: Path) -> bool:
    """Whether `root` holds results, or else is free for them. Anything else is refused, untouched."""
    try:
        if (root / MARKER).exists():
            found = json.loads((root / MARKER).read_bytes())["format"]
            if found > FORMAT:
                raise InputError(f"{root} has format {found}, newer than this toposweep's {FORMAT}; upgrade toposweep")
            return True
        if root.exists() and any(not name.startswith(".") and name != "lost+found" for name in os.listdir(root)):
            raise InputError(f"{root} holds other files and is not a toposweep store; give out= a new or empty folder")
    except OSError as error:
        raise InputError(f"cannot use {root} as a folder of results: {error.strerror}; choose another out=") from None
    except InputError:
        raise
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f'{root / MARKER} is damaged; if this is a toposweep store, restore it as {{"format": {FORMAT}}}'
        ) from None
    return False


def write_error(root: Path, error: OSError) -> InputError:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return InputError(
            f"cannot write to {root}: the disk is full ({os.strerror(error.errno)}); "
            "what is stored is intact, so free some space and run the same command again"
        )
    return InputError(f"cannot write to {root}: {error.strerror or error}; choose a writable out=")


@contextlib.contextmanager
def locked(root: Path, tell: Callable[[str], None]) -> Iterator[None]:
    """The folder, marked with today's format. The kernel drops the lock with its process, so none is ever stale."""
    is_store(root)
    root.mkdir(parents=True, exist_ok=True)
    with open(root / ".lock", "a+") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.seek(0)
            raise InputError(
                f"another toposweep run ({lock.read(200).strip() or 'just started'}) is writing to {root}; "
                "wait for it, or choose another out="
            ) from None
        except OSError:
            tell(f"note: the file system of {root} has no locks; make sure that no other run writes there")
        with contextlib.suppress(OSError):
            os.truncate(lock.fileno(), 0)
            os.write(lock.fileno(), f"process {os.getpid()} on {socket.gethostname()}".encode())
        marker = json.dumps({"format": FORMAT}).encode()
        if not (root / MARKER).exists() or (root / MARKER).read_bytes() != marker:
            write_atomically(root / MARKER, marker)
        yield
