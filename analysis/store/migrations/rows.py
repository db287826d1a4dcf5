"""The rows of formats 1 and 2, which name neither their cell's id nor their member, and may lack later columns.

A commit's rows of one cell lie in the order of that cell's points in its entry. That, or a row's own pair, tells its
member. Rows for which neither does get `UNKNOWN_MEMBER`, and their points are lumped.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toposweep.analysis.store.cell import Cell
from toposweep.analysis.store.commit import Rows
from toposweep.analysis.store.damage import Damaged
from toposweep.analysis.store.format import AXES, CELL_ID, MEMBER, PAIR, ROWS, TIMINGS, UNKNOWN_MEMBER
from toposweep.analysis.store.migrations.records import LABELS
from toposweep.analysis.store.pair_tables import members_of, text_digests
from toposweep.analysis.store.places import Place
from toposweep.core.arrays import Array
from toposweep.core.model.configuration import Configuration

#: A shard with so many rows had a file of its own, which came before the commit's other files.
_OWN_FILE_ROWS = 100_000
#: The tables of single records, whose M is no axis.
RECORD_TABLES = ("descriptors", "sites", "contacts")
#: By table, the columns that earlier releases did not store, and those from which they follow.
_LATER_COLUMNS = {
    "paths": {"E_exact": ["E", "exact"], "E_lower": ["E", "exact", "beta"]},
    "histogram": {"converged": ["solver"]},
    "distances": {"n_shared": ["kept", "matched", "lost", "gained"]},
    "descriptors": {"cell": ["name", "chromosome"]},
}

#: The measure of some rows, their `LABELS`, their β with ∞ for none, and their seed.
Labels = tuple[Any, ...]


class Point(NamedTuple):
    cell: Cell
    member: int
    parts: int
    #: For a shard, its number of pairs, if the entry has that.
    size: int | None


class Run(NamedTuple):
    """Rows that follow each other in a file, and have the same labels."""

    labels: Labels
    #: The values of the columns `PAIR`, or a record's number; empty for the rows of shards.
    pair: tuple[Any, ...]
    length: int


def changes(rows: pa.Table, names: Sequence[str]) -> Array:
    """The places of the rows that differ from the one before in one of these columns, the first among them."""
    differs = np.zeros(len(rows), bool)
    differs[:1] = True
    for name in names:
        column = rows[name].combine_chunks()
        if not pa.types.is_dictionary(column.type):
            column = column.dictionary_encode()
        codes = column.indices.fill_null(-1).to_numpy()
        differs[1:] |= codes[1:] != codes[:-1]
    return np.flatnonzero(differs)


def labels_of(measure: str, axes: dict[str, Any], beta: float | None, seed: int) -> Labels:
    return measure, *(axes[name] for name in LABELS), math.inf if beta is None else beta, seed


@dataclass(eq=False)
class EarlierRows(Rows):
    """A file or a journal's streams of an earlier format, read as today's."""

    table: str
    stored: Rows
    #: The measure whose table it is, and whether that is a user's.
    measure: str
    is_users: bool
    #: What finds the points of all the rows of its commit.
    tracer: Tracer = field(init=False)

    def __post_init__(self) -> None:
        self.is_damaged = self.stored.is_damaged

    @property
    def existing_path(self) -> Place | None:
        return self.stored.existing_path

    @property
    def path(self) -> Place:
        return getattr(self.stored, "path", self.table)

    @property
    def is_repetitive(self) -> bool:
        return self.stored.is_repetitive

    @property
    def is_of_records(self) -> bool:
        return self.table in RECORD_TABLES and not self.is_users

    def cells(self, names: Sequence[str] = ()) -> Iterator[tuple[Labels, pa.Table]]:
        """The rows in pieces that each belong to one cell, with its labels, and with those of these columns."""
        axes = [name for name in AXES if name != "M" or not self.is_of_records]
        if self.table == TIMINGS:
            axes.append("measure")
        for rows in self.stored.batches([*axes, *names], True, None):
            starts = changes(rows, axes)
            firsts = rows.select(axes).take(starts).to_pylist()
            for start, end, first in zip(starts, [*starts[1:], len(rows)], firsts, strict=False):
                labels = labels_of(
                    first.get("measure", self.measure), {"M": None} | first, first["beta"], first["seed"]
                )
                yield labels, rows.slice(start, end - start)

    def runs(self, is_sharded: Callable[[Labels], bool]) -> list[Run]:
        pair_names = ["number"] if self.is_of_records else list(PAIR)
        found: list[Run] = []
        for labels, rows in self.cells(pair_names):
            present = [name for name in pair_names if name in rows.schema.names]
            if is_sharded(labels) or not present:
                found.append(Run(labels, (), len(rows)))
                continue
            starts = changes(rows, present)
            pairs = rows.select(present).take(starts).to_pylist()
            for pair, length in zip(pairs, np.diff(starts, append=len(rows)).tolist(), strict=True):
                found.append(Run(labels, tuple(map(pair.get, pair_names)), length))
        return found

    @cached_property
    def counts(self) -> dict[Labels, Array]:
        """By cell, the column `count` of its rows. Empty for a table that has none."""
        found = defaultdict(list)
        for labels, rows in self.cells(["count"]):
            if "count" in rows.schema.names:
                found[labels].append(rows["count"].to_numpy())
        return {labels: np.concatenate(pieces) for labels, pieces in found.items()}

    def batches(self, names: Sequence[str], categories: bool, cells: set[int] | None) -> Iterator[pa.Table]:
        later = {} if self.is_users else _LATER_COLUMNS.get(self.table, {})
        later = {name: sources for name, sources in later.items() if name in names}
        needed = [*names, "seed", *(source for sources in later.values() for source in sources)]
        ids, members, ends = self.tracer.points_of(self)
        start = 0
        for rows in self.stored.batches(list(dict.fromkeys(needed)), categories, None):
            for name, sources in later.items():
                if name not in rows.schema.names and set(sources) <= set(rows.schema.names):
                    rows = rows.append_column(name, _later_column(name, rows))
            run = np.searchsorted(ends, np.arange(start, start + len(rows)), "right")
            start += len(rows)
            rows = rows.drop_columns([name for name in (CELL_ID, MEMBER) if name in rows.schema.names])
            yield rows.append_column(CELL_ID, pa.array(ids[run])).append_column(MEMBER, pa.array(members[run]))


def _later_column(name: str, rows: pa.Table) -> Any:
    if name == "converged":
        return pc.if_else(pc.equal(rows["solver"].cast(pa.string()), "exact"), True, None)
    if name == "n_shared":
        return pa.array(
            map(_shared_contacts, rows.select(["kept", "matched", "lost", "gained"]).to_pylist()), pa.int32()
        )
    if name == "cell":
        names = zip(rows["name"].to_pylist(), rows["chromosome"].to_pylist(), strict=True)
        cells = [name.rpartition(f"/{chromosome}")[0] if chromosome else "" for name, chromosome in names]
        return pa.array([cell or None for cell in cells], pa.string())
    is_exact = pc.if_else(pc.is_valid(rows["E"]), rows["exact"], None)
    return is_exact if name == "E_exact" else pc.if_else(pc.and_(is_exact, pc.is_inf(rows["beta"])), rows["E"], None)


def _shared_contacts(row: dict[str, list[str]]) -> int | None:
    if row["kept"] is None:
        return None
    sides = [text.split("→") for text in row["matched"]]
    leaving, arriving = {*row["lost"], *(a for a, _ in sides)}, {*row["gained"], *(b for _, b in sides)}
    return len(row["kept"]) + len(leaving & arriving)


def member_in_table(pair: tuple[Any, ...]) -> int:
    """The member of a pair of a table of pairs, from its columns `PAIR`."""
    source, target, source_name, target_name, sites = pair
    ends = [word if name is None else f"{word}@{name}" for word, name in ((source, source_name), (target, target_name))]
    digests = text_digests([end.encode() for end in ends])
    return int(members_of(digests[:1], digests[1:], None if sites is None else np.array([sites], np.int64))[0])


class Tracer:
    """Finds the point of each row of one commit. A table is read for that once, when its rows are first needed."""

    def __init__(self, points: dict[Labels, list[Point]], files: Sequence[EarlierRows]) -> None:
        """`points` are those of each cell, in the order of the entry."""
        self._points, self._files = points, files
        self._traced: dict[EarlierRows, tuple[Array, Array, Array]] = {}
        #: By table and cell: the point of each pair. And the cells of which some rows have an unknown member.
        self._by_pair: dict[tuple[str, Labels], dict[Any, Point]] = defaultdict(dict)
        self._lumped: set[Labels] = set()
        for file in files:
            file.tracer = self

    def points_of(self, file: EarlierRows) -> tuple[Array, Array, Array]:
        """For each run of a file's rows: the id of its cell, its member, and the number of rows up to its end."""
        if file not in self._traced:
            self._trace(file.table)
        return self._traced[file]

    @cached_property
    def lumped(self) -> set[Labels]:
        """The cells whose points cannot be parted."""
        doubtful = [labels for labels, points in self._points.items() if not _is_plain(points)]
        for table in {table for labels in doubtful for table in self._points[labels][0].cell.tables}:
            for file in self._files:
                if file.table == table and not file.is_damaged and file not in self._traced:
                    try:
                        self._trace(table)
                    except Damaged:  # whoever reads its rows is told of that
                        break
        return self._lumped

    def _is_sharded(self, labels: Labels) -> bool:
        return labels in self._points and self._points[labels][0].cell.is_sharded

    def _trace(self, table: str) -> None:
        files = [file for file in self._files if file.table == table and not file.is_damaged]
        runs = [(file, run) for file in files for run in file.runs(self._is_sharded)]
        places = defaultdict(list)
        for place, (_, run) in enumerate(runs):
            places[run.labels].append(place)
        pieces: list[list[tuple[int, int, int]]] = [[] for _ in runs]
        for labels, own in places.items():
            traced = self._trace_cell(table, labels, [runs[place][1] for place in own], files)
            for place, found in zip(own, traced, strict=True):
                pieces[place] = found
        by_file: dict[object, list[pa.Table]] = defaultdict(list)
        for (file, _), found in zip(runs, pieces, strict=True):
            by_file[file] += found
        for file in files:
            ids, members, lengths = np.array(by_file[file], np.int64).reshape(-1, 3).T
            self._traced[file] = ids, members, np.cumsum(lengths)

    def _trace_cell(
        self, table: str, labels: Labels, runs: list[Run], files: list[EarlierRows]
    ) -> list[list[tuple[int, int, int]]]:
        """For each run of one cell's rows, its pieces: each with a cell's id, a member and a length."""
        everyone = self._points.get(labels, [])
        if table == TIMINGS:  # the times of a cell with no point get an id that no record has, and are left out
            owner = (everyone[0].cell.id, everyone[0].member) if everyone else (0, 0)
            return [[(*owner, run.length)] for run in runs]
        if not everyone:
            raise Damaged(f"the table {table} is damaged: it has rows that its ledger does not list")
        points = [point for point in everyone if point.parts & point.cell.tables[table]] or everyone
        if len(points) == 1:
            ends = [(points[0], sum(run.length for run in runs))]
        elif points[0].cell.is_sharded:
            ends = self._shard_ends(table, labels, points, files)
        else:
            ends = self._pair_ends(table, labels, points, runs)
        if sum(length for _, length in ends) != sum(run.length for run in runs):
            self._lumped.add(labels)
            return [[(*_owner_by_sizes(run.pair, points), run.length)] for run in runs]
        return self._cut(table, labels, runs, ends)

    def _cut(
        self, table: str, labels: Labels, runs: list[Run], ends: list[tuple[Point, int]]
    ) -> list[list[tuple[int, int, int]]]:
        """The runs in pieces, given how many rows each point has, one point after another."""
        owners, found, left = iter(ends), [], 0
        for run in runs:
            pieces, length = [], run.length
            while length:
                if not left:
                    point, left = next(owners)
                    continue
                pieces.append((point.cell.id, point.member, taken := min(left, length)))
                self._by_pair[table, labels][run.pair] = point
                left, length = left - taken, length - taken
            found.append(pieces)
        return found

    def _shard_ends(
        self, table: str, labels: Labels, points: list[Point], files: list[EarlierRows]
    ) -> list[tuple[Point, int]]:
        """The rows of each shard follow from its size. A row with a `count` stands for so many pairs."""
        all_files = [file for file in self._files if file.table == table]
        is_of_rows = points[0].cell.tables[table] == ROWS
        if not all(point.size for point in points) or (len(all_files) > 1 and not (is_of_rows and files == all_files)):
            return []
        if len(all_files) > 1:
            points = sorted(points, key=lambda point: (point.size or 0) < _OWN_FILE_ROWS)
        sizes = [point.size or 0 for point in points]
        if is_of_rows or labels not in files[0].counts:
            return list(zip(points, sizes, strict=True))
        reached = np.cumsum(files[0].counts[labels])
        ends = np.searchsorted(reached, np.cumsum(sizes), "right")
        if reached[-1] != sum(sizes) or not np.array_equal(reached[ends - 1], np.cumsum(sizes)):
            return []
        return list(zip(points, np.diff(ends, prepend=0).tolist(), strict=True))

    def _pair_ends(self, table: str, labels: Labels, points: list[Point], runs: list[Run]) -> list[tuple[Point, int]]:
        """The rows of each point of listed or drawn pairs. Empty if they cannot be told."""
        cell, by_member = points[0].cell, {point.member: point for point in points}
        first_table = min(cell.tables, key=lambda name: name not in ("paths", "descriptors", "kinetics"))
        pairs: list[list[Any]] = []
        for run in runs:  # a batch may end within a pair's rows
            if pairs and pairs[-1][0] == run.pair:
                pairs[-1][1] += run.length
            else:
                pairs.append([run.pair, run.length])
        has_one_row_each = table in ("paths", "distances", "descriptors", "kinetics") and not cell.is_users
        if has_one_row_each:
            return [(point, 1) for point in points]
        if cell.pairs_kind == "random":
            owners = [by_member.get(pair[-1]) for pair, _ in pairs]
        elif cell.pair_table:
            owners = [by_member.get(member_in_table(pair)) for pair, _ in pairs]
        elif len(pairs) == len(points):
            owners = list(points)
        elif table != first_table:  # some points have no rows here, but each has one there
            for file in self._files:
                if file.table == first_table and not file.is_damaged:
                    self.points_of(file)
            known = self._by_pair[first_table, labels]
            owners = [known.get(pair) if len(known) >= len(points) else None for pair, _ in pairs]
        else:
            return []
        return [(owner, length) for owner, (_, length) in zip(owners, pairs, strict=True) if owner]


def _owner_by_sizes(pair: tuple[Any, ...], points: list[Point]) -> tuple[int, int]:
    """The cell and the member of a row, as far as the sizes of its ends tell. Records of each size are a cell apart."""
    if points[0].cell.sizes and len(pair) == len(PAIR) and None not in pair[:2]:
        sizes = tuple(Configuration.parse(word).M if word else 0 for word in pair[:2])
        if fitting := [point for point in points if point.cell.sizes == sizes]:
            return fitting[0].cell.id, fitting[0].member if len(fitting) == 1 else UNKNOWN_MEMBER
    return points[0].cell.id, UNKNOWN_MEMBER


def _is_plain(points: list[Point]) -> bool:
    """Whether it is certain without reading them that the rows of a cell can be traced to its points."""
    cell = points[0].cell
    return len(points) == 1 or (not cell.is_sharded and (cell.pairs_kind == "random" or bool(cell.pair_table)))
