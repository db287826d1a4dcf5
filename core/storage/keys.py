"""An object or a prefix in a bucket, with the methods of `Path` that have a meaning there."""

from __future__ import annotations

import io
from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import PurePosixPath
from typing import Any

from toposweep.core.storage.bucket import Bucket, Facts
from toposweep.core.storage.damage import StorageError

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
        """Of an object."""
        try:
            return bool(self.stat())
        except FileNotFoundError:
            return False

    def _below(self, deep: bool) -> Iterator[Key]:
        found = (
            Key(self.bucket, tuple(filter(None, key.split("/"))))
            for key in self.bucket.listed(self.key + "/" * bool(self.parts), deep)
        )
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
        return self.bucket.get(self.key).data

    def write_bytes(self, data: bytes) -> None:
        self.bucket.put(self.key, data)

    def unlink(self, missing_ok: bool = True) -> None:
        self.bucket.delete(self.key)

    def open(self, mode: str) -> Any:
        """For reading bytes."""
        facts = self.stat()
        return (
            io.BytesIO(self.read_bytes())
            if facts.st_size <= _WHOLE_BYTES
            else io.BufferedReader(_Ranges(self, facts), 1 << 16)
        )


class _Ranges(io.RawIOBase):
    def __init__(self, key: Key, facts: Facts) -> None:
        self._key, self._facts, self._at = key, facts, 0

    def readable(self) -> bool:
        return True

    seekable = readable

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at = (0, self._at, self._facts.st_size)[whence] + offset
        return self._at

    def readinto(self, buffer: Any) -> int:
        size = max(0, min(len(buffer), self._facts.st_size - self._at))
        if size:
            found = self._key.bucket.get(self._key.key, Range=f"bytes={self._at}-{self._at + size - 1}")
            if found.etag != self._facts.etag:
                raise StorageError(f"{self._key} was replaced by a running sweep while it was read; try again")
            buffer[:size] = found.data
        self._at += size
        return size
