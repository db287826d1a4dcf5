"""Reading a stored file, and telling one that is damaged from one that cannot be read just now."""

import contextlib
import traceback
from collections.abc import Callable, Iterator
from typing import TypeVar

from toposweep.core.errors import InputError

Read = TypeVar("Read")


class StorageError(InputError):
    """A file or a server cannot be reached. Nothing is wrong with what it holds."""


class Damaged(InputError):
    """A stored file is missing, or its bytes have been read and make no sense."""

    def __init__(self, message: str, is_missing: bool = False) -> None:
        super().__init__(message)
        self.is_missing = is_missing


@contextlib.contextmanager
def reading(place: object) -> Iterator[None]:
    """Turns what the reading of a file raises into `Damaged` or `StorageError`, and never mistakes the two."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        message = f"{place} is missing; if a sweep is running there, try again, and else run the sweep again"
        raise Damaged(message, is_missing=True) from None
    except Exception as error:  # damage can make a parser raise anything
        if cause := _passing_cause(error):
            message = f"cannot read {place}: {cause}; nothing is lost, so try again once it can be read"
            raise StorageError(message) from None
        cause = " ".join(str(error).split())[:120]
        raise Damaged(f"{place} is damaged ({cause}); run the sweep again to recompute it") from None


def checked(place: object, read: Callable[[], Read]) -> Read:
    """What `read` makes of the file at `place`. Raises `Damaged` or `StorageError`."""
    with reading(place):
        return read()


def _passing_cause(error: Exception) -> str:
    """What kept the system from reading a file; empty if the fault is the file's."""
    if isinstance(error, MemoryError):
        return "out of memory"
    if not isinstance(error, OSError):
        return ""
    # Arrow reports bad bytes as an OSError too, but then with no error number.
    if error.errno is None and "pyarrow" in traceback.extract_tb(error.__traceback__)[-1].filename:
        return ""
    return error.strerror or str(error) or type(error).__name__
