"""A commit: some points, and the files that hold their rows. A part of one is a commit that reads only its rows."""

from __future__ import annotations

import secrets
import time
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from toposweep.analysis.store import parquet
from toposweep.analysis.store.cell import Cell
from toposweep.analysis.store.columns import Layout, cell_digests, own_columns, point_digests
from toposweep.analysis.store.damage import StorageError, reading
from toposweep.analysis.store.format import (
    ALL_PARTS,
    CELL_ID,
    MEMBER,
    OWN_WRITER,
    POINT,
    POINTS,
    TEXT,
    TIMINGS,
    UNKNOWN_MEMBER,
)
from toposweep.analysis.store.manifest import Manifest
from toposweep.analysis.store.places import Place
from toposweep.core.arrays import Array, Mask

#: The size, time and checksum that no file has.
LOST = [-1, 0, 0]
_BATCH_ROWS = 1 << 18


def commit_name() -> str:
    """A new name. Names sort by the time at which they were made."""
    return f"{time.time_ns() // 1000:014x}{secrets.token_hex(3)}"


class Rows:
    """Rows of one table in one commit. Each has at least its table's own columns and those of `format.POINT`."""

    table: str
    is_damaged = False

    @property
    def existing_path(self) -> Place | None:
        """The file that holds them, if that is there."""
        return None

    @property
    def is_repetitive(self) -> bool:
        """Whether they are in a file from our own writer, whose columns are mostly constant."""
        return False

    def own_columns(self) -> pa.Schema:
        raise NotImplementedError

    def batches(self, names: Sequence[str], categories: bool, cells: set[int] | None) -> Iterator[pa.Table]:
        """The rows in pieces, with those of these columns that they have. Pieces of other `cells` may be left out."""
        raise NotImplementedError

    def bytes_as(self, schema: pa.Schema) -> bytes | None:
        """The rows as a Parquet file, if they are one already that has these columns."""
        return None


@dataclass(eq=False)
class StoredFile(Rows):
    table: str
    path: Place
    #: Its size, time and checksum, as its commit's entry gives them.
    facts: list[int]
    #: The change that was under way when its store was read.
    manifest: Manifest
    #: Whether it is damaged or missing.
    is_damaged: bool = False
    #: Whether its `facts` have a later time than its entry, by which it would be checked more quickly.
    has_new_time: bool = False

    @property
    def place(self) -> Place:
        return self.manifest.place_of(self.path)

    @property
    def existing_path(self) -> Place | None:
        return self.path if self.place.exists() else None

    @property
    def is_repetitive(self) -> bool:
        with parquet.opened(self.place) as file:
            return bool(file.metadata.created_by == OWN_WRITER)

    def schema(self) -> pa.Schema:
        with parquet.opened(self.place) as file:
            return file.schema_arrow.remove_metadata()

    def own_columns(self) -> pa.Schema:
        with reading(self.path):
            return own_columns(self.schema())

    def batches(self, names: Sequence[str], categories: bool, cells: set[int] | None) -> Iterator[pa.Table]:
        texts = [item.name for item in self.schema() if item.name in names and item.type == TEXT] if categories else []
        with parquet.opened(self.place, texts) as file:
            groups = [group for group in range(file.num_row_groups) if _may_hold(file, group, cells)]
            present = [name for name in names if name in file.schema_arrow.names]
            if not groups:
                return
            for batch in file.iter_batches(_BATCH_ROWS, groups, present, use_threads=False):
                batch.validate(full=True)
                yield pa.Table.from_batches([batch])

    def bytes_as(self, schema: pa.Schema) -> bytes | None:
        if self.schema() != schema:
            return None
        with reading(self.path):
            data = self.manifest.read_bytes(self.path)
        if self.facts and zlib.crc32(data) != self.facts[2]:
            raise StorageError(f"{self.path} has changed while it was copied; nothing is lost, so try again")
        return data


def _may_hold(file: pq.ParquetFile, group: int, cells: set[int] | None) -> bool:
    """Whether a row group may have rows of these cells, by the least and the greatest id in it."""
    if cells is None:
        return True
    bounds = file.metadata.row_group(group).column(file.schema_arrow.names.index(CELL_ID)).statistics
    if not bounds or not bounds.has_min_max or bounds.min != bounds.max:
        return True
    return bounds.min in cells


@dataclass(eq=False)
class LostFile(Rows):
    """Stands for the rows that some points of a commit should have in a table, and have lost."""

    table: str
    is_damaged = True


@dataclass(eq=False)
class Streams(Rows):
    """Rows as the workers return them and the journal keeps them: Arrow streams."""

    table: str
    streams: list[bytes]

    def own_columns(self) -> pa.Schema:
        schemas = [pa.ipc.open_stream(data).schema for data in self.streams]
        together = pa.unify_schemas(schemas, promote_options="permissive")
        return pa.schema(item for item in together if item.name not in POINT)

    def batches(self, names: Sequence[str], categories: bool, cells: set[int] | None) -> Iterator[pa.Table]:
        for data in self.streams:
            rows = parquet.from_stream(data)
            yield rows.select([name for name in names if name in rows.schema.names])


@dataclass(eq=False)
class EncodedFile(Rows):
    """A whole Parquet file that a worker has made, and that is not stored yet."""

    table: str
    data: bytes

    def _opened(self) -> pq.ParquetFile:
        return pq.ParquetFile(pa.BufferReader(self.data), pre_buffer=False)

    def own_columns(self) -> pa.Schema:
        return own_columns(self._opened().schema_arrow)

    def batches(self, names: Sequence[str], categories: bool, cells: set[int] | None) -> Iterator[pa.Table]:
        file = self._opened()
        present = [name for name in names if name in file.schema_arrow.names]
        for batch in file.iter_batches(_BATCH_ROWS, columns=present, use_threads=False):
            yield pa.Table.from_batches([batch])

    def bytes_as(self, schema: pa.Schema) -> bytes | None:
        return self.data if self._opened().schema_arrow == schema else None


@dataclass(frozen=True, eq=False, kw_only=True)
class Commit:
    name: str
    #: As `format.POINTS`.
    points: pa.Table
    #: By id, the record of each of its cells as it was when the points were made.
    cells: Mapping[int, Cell]
    files: Sequence[Rows]
    #: Whether it lies aside, outside the tables.
    is_superseded: bool = False
    #: Whether its entry in the ledger is damaged or missing. Its points are then read from its rows, untrusted.
    is_orphan: bool = False
    #: Whether its files have rows of other points too.
    is_partial: bool = False
    #: By the id that some rows have in its files, the id of their cell, where a merge has found them to be one.
    renumbered: Mapping[int, int] = field(default_factory=dict)

    @cached_property
    def parts(self) -> Array:
        """For each point, the parts of it that this commit holds."""
        return self.points["parts"].to_numpy()

    def for_each_point(self, values: Mapping[int, int]) -> Array:
        """Small numbers or truth values by the id of a cell, as an array over the points."""
        ids, back = self._cell_ids
        return np.array([values[number] for number in ids], np.uint8)[back]

    @cached_property
    def _cell_ids(self) -> tuple[list[int], Array]:
        ids, back = np.unique(self.points[CELL_ID].to_numpy(), return_inverse=True)
        return ids.tolist(), back

    @cached_property
    def lost(self) -> Array:
        """For each point, the parts that must be computed again, since a file of theirs is damaged or missing."""
        if self.is_orphan:
            return self.parts
        tables = {file.table for file in self.files if file.is_damaged}
        masks = {number: sum({cell.tables.get(table, 0) for table in tables}) for number, cell in self.cells.items()}
        return self.for_each_point(masks) & self.parts

    def only(self, parts: Array) -> Commit:
        """The commit with just these parts of each point."""
        parts = self.parts & parts.astype(np.uint8)
        if (parts == self.parts).all():
            return self
        points = self.points.set_column(POINTS.get_field_index("parts"), POINTS.field("parts"), pa.array(parts))
        points = points.filter(parts > 0)
        cells = {number: self.cells[number] for number in points[CELL_ID].unique().to_pylist()}
        return replace(self, points=points, cells=cells, is_partial=True)

    def with_lumps(self, parts: Array) -> Array:
        """Extend these parts of each point to the points whose rows cannot be told from theirs."""
        is_lumped = self.points["is_lumped"].to_numpy()
        if not is_lumped.any():
            return parts
        cells, back = np.unique(cell_digests(self.points), return_inverse=True)
        of_cell = np.zeros(len(cells), np.uint8)
        np.bitwise_or.at(of_cell, back[is_lumped], parts[is_lumped])
        return np.where(is_lumped, of_cell[back] & self.parts, parts)

    def points_in(self, table: str, cells: Mapping[int, Cell]) -> Mask:
        """Whether each point has a part that this table holds. The times of a point go with its last part."""
        masks = {number: cells[number].tables.get(table, 0) for number in self.cells}
        if table == TIMINGS:
            masks = dict.fromkeys(self.cells, ALL_PARTS)
        return self.for_each_point(masks) & self.parts > 0

    def read(
        self,
        file: Rows,
        layout: Layout,
        cells: Mapping[int, Cell],
        names: Sequence[str] | None = None,
        *,
        of_cells: set[int] | None = None,
        categories: bool = False,
    ) -> Iterator[pa.Table]:
        """The commit's rows in one of its files, in pieces, with these columns of the layout; by default with all.

        `cells` are the store's records, and `of_cells` picks some of them by their ids.
        """
        names = layout.schema.names if names is None else names
        needed = [CELL_ID, *(name for name in names if name not in layout.label_names)]
        if self.is_partial:
            needed += POINT
            points = self.points.filter(self.points_in(file.table, cells))
            held_points, held_cells = point_digests(points), cell_digests(points)
        if of_cells is not None and of_cells.issuperset(self.cells):
            of_cells = None
        for rows in file.batches(list(dict.fromkeys(needed)), categories, None if self.renumbered else of_cells):
            rows = with_ids(rows, self.renumbered)
            if of_cells is not None:
                rows = rows.filter(np.isin(rows[CELL_ID].to_numpy(), list(of_cells)))
            if self.is_partial:
                is_held = np.isin(point_digests(rows), held_points)
                if (is_unknown := rows[MEMBER].to_numpy() == UNKNOWN_MEMBER).any():
                    is_held |= is_unknown & np.isin(cell_digests(rows), held_cells)
                rows = rows.filter(is_held)
            elif file.table == TIMINGS:  # a cell of which every point has failed has no record here
                rows = rows.filter(np.isin(rows[CELL_ID].to_numpy(), list(self.cells)))
            if len(rows):
                with reading(getattr(file, "path", file.table)):
                    completed = layout.completed(rows, cells, names, categories)
                yield completed


def with_ids(rows: pa.Table, new_ids: Mapping[int, int]) -> pa.Table:
    """Some rows or points with other ids for some of their cells."""
    if not new_ids:
        return rows
    ids, back = np.unique(rows[CELL_ID].to_numpy(), return_inverse=True)
    column = np.array([new_ids.get(number, number) for number in ids.tolist()], np.int64)[back]
    return rows.set_column(rows.schema.get_field_index(CELL_ID), CELL_ID, pa.array(column))
