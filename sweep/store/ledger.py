"""The ledger: which points the store holds, and in which files. Reading it changes nothing.

Each commit has one entry, a Parquet file of its points, with the size and checksum of its files in the footer.
"""

import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from toposweep.core.arrays import Array
from toposweep.sweep.store.encoding import from_parquet
from toposweep.sweep.store.files import checksum
from toposweep.sweep.store.schemas import LEDGER, MAIN

FOLDER = "_ledger"
#: A file above this size is read in full only if its time has changed, so that opening a huge store stays quick.
_ALWAYS_CHECKED_BYTES = 1 << 26


class Wanted(NamedTuple):
    """The points of a block, as far as the ledger needs to know them. `betas` and `seeds` are sorted."""

    series: int
    betas: Array
    seeds: Array
    members: int
    parts: int


@dataclass
class Entry:
    path: Path
    points: pa.Table
    #: The files of the commit, and those among them, or the entry itself, that are damaged or missing.
    files: list[Path]
    damaged: list[Path]


def staged(path: Path) -> Path:
    """Where a file waits until its commit has an entry."""
    return path.with_name(f".{path.stem}.staged")


def encode_entry(points: pa.Table, root: Path, files: Iterable[Path]) -> bytes:
    listed = {}
    for path in files:
        status = staged(path).stat()
        listed[path.relative_to(root).as_posix()] = [status.st_size, status.st_mtime_ns, checksum(staged(path))]
    sink = pa.BufferOutputStream()
    table = points.replace_schema_metadata({"files": json.dumps(listed)})
    pq.write_table(table, sink, compression="zstd", write_page_checksum=True)
    return sink.getvalue().to_pybytes()


def _intact(path: Path, size: int, time: int, expected: int) -> bool:
    for candidate in (path, staged(path), path):  # a running sweep may rename it meanwhile
        try:
            status = candidate.stat()
            unchanged = status.st_mtime_ns == time and size > _ALWAYS_CHECKED_BYTES
            return status.st_size == size and (unchanged or checksum(candidate) == expected)
        except FileNotFoundError:
            continue
    return False


def entries(root: Path) -> Iterator[Entry]:
    for path in sorted((root / FOLDER).glob("*.entry")):
        data = path.read_bytes()
        try:
            table = from_parquet(data)
            listed = {root / name: facts for name, facts in json.loads(table.schema.metadata[b"files"]).items()}
            points = table.replace_schema_metadata().cast(LEDGER)
            if any(file.parent.parent != root or not file.name.startswith(f"part-{path.stem}-") for file in listed):
                raise ValueError("the entry names a file that is not its own")
        except (pa.ArrowException, OSError, ValueError, KeyError, TypeError):
            yield Entry(path, LEDGER.empty_table(), [], [path])
            continue
        # Times are no results, so losing them is no reason to compute again.
        damaged = [
            file for file, facts in listed.items() if file.parent.name != "_timings" and not _intact(file, *facts)
        ]
        yield Entry(path, points, list(listed), damaged)


class Holdings:
    """The points of some entries, by series."""

    def __init__(self, tables: Iterable[pa.Table]) -> None:
        table = pa.concat_tables([LEDGER.empty_table(), *tables]).sort_by("series")
        self._series, self._beta, self._seed, self._member, self._parts = (
            column.to_numpy() for column in table.columns
        )

    @property
    def points(self) -> int:
        return int(np.count_nonzero(self._parts & MAIN))

    def _of(self, series: int) -> slice:
        return slice(np.searchsorted(self._series, series), np.searchsorted(self._series, series, "right"))

    def has(self, points: list[tuple[int, float, int, int]]) -> list[bool]:
        """Whether each (series, β, seed, member) is held."""
        held: set[tuple[Any, ...]] = set()
        for series in {point[0] for point in points}:
            rows = self._of(series)
            columns = [column[rows][self._parts[rows] & MAIN > 0] for column in (self._beta, self._seed, self._member)]
            near = np.isin(columns[2], [point[3] for point in points]) if len(columns[2]) > len(points) else slice(None)
            held.update((series, *row) for row in zip(*(column[near].tolist() for column in columns), strict=True))
        return [point in held for point in points]

    def missing(self, blocks: Iterable[Wanted]) -> Iterator[Array]:
        """For each block, the parts that each point lacks, as an array [β, seed, member].

        A point of two blocks falls to the first.
        """
        earlier: dict[int, list[Wanted]] = {}
        for block in blocks:
            lacking = np.full((len(block.betas), len(block.seeds), block.members), block.parts, np.uint8)
            rows = self._of(block.series)
            (beta, has_beta), (seed, has_seed) = (
                _find(block.betas, self._beta[rows]),
                _find(block.seeds, self._seed[rows]),
            )
            held = has_beta & has_seed
            np.bitwise_and.at(lacking, (beta[held], seed[held], self._member[rows][held]), ~self._parts[rows][held])
            for other in earlier.setdefault(block.series, []):
                common = np.ix_(np.isin(block.betas, other.betas), np.isin(block.seeds, other.seeds))
                lacking[common] &= ~np.uint8(other.parts)
            earlier[block.series].append(block)
            yield lacking


def _find(values: Array, wanted: Array) -> tuple[Array, Array]:
    places = np.minimum(np.searchsorted(values, wanted), len(values) - 1)
    return places, values[places] == wanted


def point_name(series: int, beta: float, seed: int, member: int) -> str:
    """The column `point` of `failures`."""
    return f"{series & (2**64 - 1):016x}/{beta!r}/{seed}/{member}"


def parse_point(name: str) -> tuple[int, float, int, int]:
    series, beta, seed, member = name.split("/")
    return int.from_bytes(bytes.fromhex(series), signed=True), float(beta), int(seed), int(member)


def encode_plan(blocks: Iterable[Wanted]) -> bytes:
    """The latest grid, which `status` compares with the entries."""
    lists: dict[bytes, int] = {}
    values: list[list[Any]] = []

    def number(array: Array) -> int:
        key = array.dtype.char.encode() + array.tobytes()
        if key not in lists:
            lists[key] = len(values)
            values.append(["inf" if value == math.inf else value for value in array.tolist()])
        return lists[key]

    rows = [[block.series, number(block.betas), number(block.seeds), block.members, block.parts] for block in blocks]
    return json.dumps({"lists": values, "blocks": rows}).encode()


def decode_plan(data: bytes) -> list[Wanted]:
    plan = json.loads(data)
    lists = [np.array([math.inf if value == "inf" else value for value in values]) for values in plan["lists"]]
    return [
        Wanted(series, lists[betas], lists[seeds], members, parts)
        for series, betas, seeds, members, parts in plan["blocks"]
    ]
