"""Files that appear whole or not at all, and stay after a power cut."""

import contextlib
import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

STAGING = "_staging"


@contextlib.contextmanager
def durable(path: Path) -> Iterator[BinaryIO]:
    """A new file that is on the disk when the block ends, and gone if the block fails."""
    try:
        with open(path, "wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
    except BaseException:
        with contextlib.suppress(OSError):
            path.unlink()
        raise


def sync_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):  # not every file system lets a folder be synced
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def staged(path: Path) -> Path:
    """Where a file of one of the store's folders waits. Not every reader of Parquet passes over a hidden file."""
    return path.parent.parent / STAGING / f"{path.parent.name}-{path.name}"


def write_atomically(path: Path, data: bytes, temporary: Path | None = None) -> None:
    temporary = temporary or path.with_name(f".{path.stem}.tmp")
    with durable(temporary) as stream:
        stream.write(data)
    os.replace(temporary, path)
    sync_folder(path.parent)


def checksum(path: Path) -> int:
    total = 0
    with open(path, "rb") as stream:
        while chunk := stream.read(1 << 22):
            total = zlib.crc32(chunk, total)
    return total
