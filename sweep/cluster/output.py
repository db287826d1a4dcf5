"""The results of a batch, encoded for the driver. A point adds to them only once it has succeeded."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toposweep.analysis.store import journal, ledger, parquet
from toposweep.analysis.store.cell import with_opened
from toposweep.analysis.store.columns import Layout
from toposweep.analysis.store.commit import EncodedFile
from toposweep.analysis.store.format import FLOAT, LONG, POINT, POINTS, TIMING_COLUMNS, TIMINGS
from toposweep.sweep.cluster.batches import Point
from toposweep.sweep.plan.measure import Measure, Rows
from toposweep.sweep.plan.repetitive_rows import Repetitive
from toposweep.sweep.plan.work import Work
from toposweep.sweep.writer.repetitive import RepetitiveWriter
from toposweep.sweep.writer.result import Result

#: From this many rows on, a shard's rows in a table become a file of their own.
OWN_FILE_ROWS = 100_000
_POINT_COLUMNS = pa.schema(zip(POINT, (LONG, FLOAT, LONG, LONG), strict=True))

#: The values of the columns `format.POINT` in a point's rows.
_Place = tuple[int, float | None, int, int]


def _place_of(work: Work, point: Point) -> _Place:
    return work.cell.id, point.beta if work.cell.has_beta else None, point.seed, point.member


def _with_places(rows: pa.Table, places: list[_Place], counts: list[int]) -> pa.Table:
    """Some rows with the columns of their points, of which each has so many of them in turn."""
    columns = parquet.from_rows(_POINT_COLUMNS, places).take(np.repeat(np.arange(len(places)), counts))
    return pa.table([*rows.columns, *columns.columns], names=[*rows.column_names, *POINT])


def _pairs_in(rows: Rows) -> int:
    """The number of pairs that some rows of a shard's first table stand for."""
    if isinstance(rows, pa.Table) and "count" in rows.column_names:
        return int(pc.sum(rows["count"]).as_py() or 0)
    return len(rows)


class _Listed:
    """The rows of one table that came as tuples, with their points."""

    def __init__(self, measure: Measure) -> None:
        self.measure = measure
        self.rows: list[Any] = []
        self.places: list[_Place] = []
        self.counts: list[int] = []


class _OwnFile:
    """A Parquet file of one point's rows in one table, with all the columns of that table."""

    def __init__(self, layout: Layout, work: Work, place: _Place, is_repetitive: bool) -> None:
        self._layout, self._cell, self._place = layout, work.cell, place
        self._sink = pa.BufferOutputStream()
        self._writer = (RepetitiveWriter if is_repetitive else parquet.writer)(self._sink, layout.schema)

    def write(self, rows: pa.Table | Repetitive) -> None:
        layout = self._layout
        if isinstance(rows, Repetitive):
            constants = layout.labels(self._cell) | dict(zip(POINT, self._place, strict=True))
            self._writer.write_table(replace(rows, schema=layout.schema, columns=constants | rows.columns))
        else:
            placed = _with_places(rows, [self._place], [len(rows)])
            self._writer.write_table(layout.completed(placed, {self._cell.id: self._cell}))

    def close(self) -> bytes:
        self._writer.close()
        return self._sink.getvalue().to_pybytes()


class Output:
    def __init__(self, layouts: dict[str, Layout]) -> None:
        self._layouts = layouts
        self._listed: dict[str, _Listed] = {}
        self._tables: dict[str, list[pa.Table]] = defaultdict(list)
        self._files: list[EncodedFile] = []
        #: The rows of `format.POINTS`, and the work of each of their cells.
        self._points: list[tuple[Any, ...]] = []
        self._work: dict[int, Work] = {}
        #: By cell, β and seed: its measure, its points, their seconds, and the place of the last that succeeded.
        self._times: dict[tuple[Any, ...], list[Any]] = {}

    def add(self, work: Work, point: Point) -> None:
        """Compute a point."""
        measure, place = work.measure, _place_of(work, point)
        small: list[tuple[str, Rows]] = []
        files: dict[str, _OwnFile] = {}
        pairs: dict[str, int] = defaultdict(int)
        for table, rows in measure.compute(work.series, point.beta, point.seed, point.member, point.parts):
            if measure.is_sharded:
                pairs[table] += _pairs_in(rows)
            if isinstance(rows, list) or not (
                table in files or (table in self._layouts and len(rows) >= OWN_FILE_ROWS)
            ):
                small.append((table, rows))
                continue
            if table not in files:
                files[table] = _OwnFile(self._layouts[table], work, place, isinstance(rows, Repetitive))
            files[table].write(rows)
        self._files += [EncodedFile(table, file.close()) for table, file in files.items()]
        for table, rows in small:
            if isinstance(rows, list):
                listed = self._listed.get(table) or self._listed.setdefault(table, _Listed(measure))
                listed.rows += rows
                listed.places.append(place)
                listed.counts.append(len(rows))
            else:
                whole = rows.to_table() if isinstance(rows, Repetitive) else rows.cast(measure.columns(table))
                self._tables[table].append(_with_places(whole, [place], [len(whole)]))
        n_pairs = max(pairs.values(), default=1)
        self._points.append((work.cell.id, point.beta, point.seed, point.member, point.parts, n_pairs, False))
        self._work[work.cell.id] = work

    def add_time(self, work: Work, point: Point, seconds: float) -> None:
        """Note what a point has taken, whether or not it succeeded."""
        cell = work.cell.id, point.beta, point.seed
        times = self._times.get(cell) or self._times.setdefault(
            cell, [work.measure.name, 0, 0.0, _place_of(work, point)]
        )
        times[1] += 1
        times[2] += seconds
        if self._points and self._points[-1][:4] == (*cell, point.member):
            times[3] = _place_of(work, point)

    def result(self) -> Result:
        for table, listed in self._listed.items():
            if listed.rows:
                rows = listed.measure.tabulate(table, listed.rows)
                self._tables[table].append(_with_places(rows, listed.places, listed.counts))
        if self._times:
            times = list(self._times.values())
            rows = parquet.from_rows(TIMING_COLUMNS, [tuple(row[:3]) for row in times])
            self._tables[TIMINGS].append(_with_places(rows, [row[3] for row in times], [1] * len(times)))
        record = {table: parquet.to_stream(pa.concat_tables(pieces)) for table, pieces in self._tables.items()}
        cells = {}
        for number, work in self._work.items():
            cells[number] = work.cell
            for code in work.codes:
                cells[number] = with_opened(cells[number], code.opened)
        points = ledger.with_records(parquet.from_rows(POINTS, self._points), cells)
        return Result(record | {journal.POINTS_STREAM: parquet.to_stream(points)}, self._files)
