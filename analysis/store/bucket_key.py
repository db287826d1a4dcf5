"""An object or a prefix in a bucket, with the methods of `Path` that have a meaning there."""

from __future__ import annotations

import io
from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import PurePosixPath
from typing import Any, BinaryIO

from toposweep.analysis.store.bucket import Bucket, Facts, Fetched
from toposweep.analysis.store.damage import StorageError

#: A smaller object is fetched whole, and a larger one by the ranges that are read.
_WHOLE_BYTES = 1 << 22


@dataclass(frozen=True, eq=False)
class Key:
    bucket: Bucket
    parts: tuple[str, ...]

    @property
    def key(self) -> str:
        return "/".join(self.parts)

    def __str__(self) -> str:
        return f"s3://{self.bucket.name}/{self.key}".removesuffix("/")

    __repr__ = __fspath__ = __str__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Key) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(self.parts)

    def __lt__(self, other: Key) -> bool:
        return self.parts < other.parts

    def __truediv__(self, name: str) -> Key:
        return Key(self.bucket, (*self.parts, *filter(None, name.split("/"))))

    @property
    def parent(self) -> Key:
        return Key(self.bucket, self.parts[:-1])

    @property
    def name(self) -> str:
        return self.parts[-1] if self.parts else self.bucket.name

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name).stem

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix

    def with_name(self, name: str) -> Key:
        return self.parent / name

    def absolute(self) -> Key:
        return self

    resolve = absolute

    def mkdir(self, parents: bool = False, exist_ok: bool = False) -> None:
        """A bucket has no folders."""

    def stat(self) -> Facts:
        return self.bucket.facts(self.key)

    def exists(self) -> bool:
        """Whether there is an object of this name."""
        try:
            return bool(self.stat())
        except FileNotFoundError:
            return False

    def _below(self, deep: bool) -> Iterator[Key]:
        listed = self.bucket.listed(f"{self.key}/" if self.parts else "", deep)
        found = (Key(self.bucket, tuple(filter(None, key.split("/")))) for key in listed)
        return (key for key in found if len(key.parts) > len(self.parts))

    def iterdir(self) -> Iterator[Key]:
        return self._below(False)

    def glob(self, pattern: str) -> Iterator[Key]:
        wanted = pattern.split("/")
        for key in self._below(True):
            rest = key.parts[len(self.parts) :]
            if len(rest) == len(wanted) and all(map(fnmatchcase, rest, wanted)):
                yield key

    def read_bytes(self) -> bytes:
        """The object's bytes, from one request, so that they are of one version while a running sweep replaces it."""
        return self.bucket.get(self.key).data

    def write_bytes(self, data: bytes) -> None:
        self.bucket.put(self.key, data)

    def unlink(self, missing_ok: bool = True) -> None:
        self.bucket.delete(self.key)

    def open(self, mode: str) -> BinaryIO:
        """Open the object for reading bytes."""
        last = self.bucket.get(self.key, Range=f"bytes=-{_WHOLE_BYTES}")
        return io.BytesIO(last.data) if len(last.data) == last.size else io.BufferedReader(_Ranges(self, last))


class _Ranges(io.RawIOBase):
    """A large object, read by the ranges that are asked for. Its end, where Parquet has its footer, is at hand."""

    def __init__(self, key: Key, last: Fetched) -> None:
        self._key, self._last, self._position = key, last, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._last.size}[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        start, end = self._position, min(self._position + len(buffer), self._last.size)
        at_hand_from = self._last.size - len(self._last.data)
        if start >= at_hand_from:
            data = self._last.data[start - at_hand_from : end - at_hand_from]
        else:
            fetched = self._key.bucket.get(self._key.key, Range=f"bytes={start}-{end - 1}")
            if fetched.etag != self._last.etag:
                raise StorageError(f"{self._key} was replaced by a running sweep while it was read; try again")
            data = fetched.data
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
