"""Coordinates, a frame at a time: from a file, a Universe or an array."""

import contextlib
import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.errors import InputError
from toposweep.core.extras import extra
from toposweep.core.molecules.readers.atoms import periodic

#: A file that has grown is compared with what it was in so many pieces, after the header that counts its frames.
_PIECES, _PIECE_BYTES, _HEADER_BYTES = 256, 1024, 100
NO_BOX = np.zeros((3, 3))


class Frame(NamedTuple):
    """In Å and ps. The cell's vectors are the rows of a lower triangle."""

    positions: Array
    box: Array
    time: float | None


def library() -> Any:
    return extra("MDAnalysis", "md", "reading a trajectory")


@contextlib.contextmanager
def quietly(fault: str) -> Iterator[None]:
    """MDAnalysis warns of much that does not matter here, and fails on a bad file with errors of any kind."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{fault} ({' '.join(str(error).split())[:160] or type(error).__name__})") from None


class Watch:
    """Notices that a file is written over while it is read. It may grow, as under a running simulation."""

    def __init__(self, path: Path) -> None:
        self._path, self._status = path.absolute(), path.stat()
        self._size = self._status.st_size
        self._pieces = self._sample()

    def _sample(self) -> list[bytes]:
        starts = np.linspace(_HEADER_BYTES, max(self._size - _PIECE_BYTES, _HEADER_BYTES), _PIECES).astype(int).tolist()
        with open(self._path, "rb") as file:
            return [os.pread(file.fileno(), max(min(_PIECE_BYTES, self._size - at), 0), at) for at in starts]

    def check(self) -> None:
        with contextlib.suppress(FileNotFoundError):  # what is open can still be read
            before, now = self._status, self._path.stat()
            if (now.st_size, now.st_mtime_ns) == (before.st_size, before.st_mtime_ns):
                return
            has_grown = now.st_size > self._size
            if not (has_grown and self._sample() == self._pieces):
                raise InputError(
                    f"{self._path} was written over while it was read; no frame of the new file has been used. "
                    "Give the same command again to read it as it is now"
                )
            self._status = now


class Source(ABC):
    name: str
    atoms: int
    #: The whole frames, and whether a part of another follows.
    size: int
    is_cut = False
    watch: Watch | None = None
    #: False if its cell is that of a crystal, which is no periodic box.
    has_box = True

    @abstractmethod
    def _read(self, index: int) -> Frame: ...

    def frames(self, indices: list[int], atoms: Array | slice) -> list[Frame]:
        found, fault = [], f"{self.name} is damaged or cut off between frames {min(indices)} and {max(indices)}, from 0"
        try:
            with quietly(fault):
                for positions, box, time in map(self._read, indices):
                    is_real = self.has_box and min(box[0, 0], box[1, 1], box[2, 2]) >= periodic.NARROWEST
                    positions = positions[atoms].copy() if isinstance(atoms, slice) else positions.take(atoms, axis=0)
                    found.append(Frame(positions, box if is_real else NO_BOX, time))
        finally:
            if self.watch:
                self.watch.check()
        return found


class Coordinates(Source):
    def __init__(self, positions: Array) -> None:
        self._positions, self.name = positions, "the array"
        self.size, self.atoms = positions.shape[:2]

    def _read(self, index: int) -> Frame:
        return Frame(self._positions[index], NO_BOX, None)


class Reader(Source):
    """One of MDAnalysis's, with whatever transformations its owner has added."""

    def __init__(self, reader: Any, name: str) -> None:
        self._reader, self.name, self.size, self.atoms = reader, name, len(reader), reader.n_atoms

    def frames(self, indices: list[int], atoms: Array | slice) -> list[Frame]:
        before = self._reader.ts.frame
        try:
            return super().frames(indices, atoms)
        finally:
            with contextlib.suppress(InputError), quietly(""):
                self._reader[before]

    def _read(self, index: int) -> Frame:
        step = self._reader[index]
        box = NO_BOX if step.dimensions is None else step.triclinic_dimensions.astype(float)
        has_time = "time" in step.data or "dt" in step.data
        return Frame(step.positions, box, float(step.time) if has_time else None)


class _Xdr(Source):
    """XTC and TRR, by MDAnalysis's plain files. Its readers would leave files of offsets beside the user's."""

    def __init__(self, kind: str, path: Path) -> None:
        formats = extra("MDAnalysis.lib.formats.libmdaxdr", "md", "reading a trajectory")
        self._file, self.name = getattr(formats, f"{kind.upper()}File")(str(path)), str(path)
        self.atoms, self.size = self._file.n_atoms, len(self._file)
        try:
            self._file.seek(self.size - 1)
            self._file.read()
            self.is_cut = self._file._bytes_tell() != path.stat().st_size
        except (OSError, StopIteration):
            self.size, self.is_cut = self.size - 1, True

    def _read(self, index: int) -> Frame:
        self._file.seek(index)
        frame = self._file.read()
        if not getattr(frame, "hasx", True):
            raise InputError(f"frame {index} of {self.name}, from 0, has no coordinates; step over it with frames=")
        return Frame(frame.x * np.float32(10), frame.box.astype(float) * 10, float(frame.time))


def opened(kind: str, path: Path) -> Source:
    watch, source = Watch(path) if path.is_file() else None, _opened(kind, path)
    source.watch = watch
    return source


def _opened(kind: str, path: Path) -> Source:
    with quietly(f"{path} is cut off, damaged, compressed or no {kind.upper()} trajectory"):
        if kind in ("xtc", "trr"):
            return _Xdr(kind, path)
        # A reader that fails to open its file complains again when it is collected, so the file is tried first.
        plain = library().lib.formats.libdcd.DCDFile if kind == "dcd" else import_module("scipy.io").netcdf_file
        with plain(str(path)):
            coordinates = library().coordinates
        reader = (coordinates.DCD.DCDReader if kind == "dcd" else coordinates.TRJ.NCDFReader)(str(path))
        source = Reader(reader, str(path))
        if kind == "dcd":
            file = reader._file
            whole = file._header_size + file._firstframesize + (source.size - 1) * file._framesize
            source.is_cut = path.stat().st_size != whole
        return source
