"""The commits of formats 1 and 2 as today's.

Their entries list points by `series`, `beta`, `seed`, `member` and `parts`. Format 2 adds each point's `tag` and a
shard's `size`. Format 1 does not say what a series is, but its times list the same points in the same order, with
labels.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from toposweep.analysis.store import ledger
from toposweep.analysis.store.cell import Cell
from toposweep.analysis.store.commit import Commit, LostFile, Rows
from toposweep.analysis.store.damage import Damaged
from toposweep.analysis.store.format import MAIN, TIMINGS, UNKNOWN_MEMBER
from toposweep.analysis.store.migrations.records import LABELS
from toposweep.analysis.store.migrations.rows import EarlierRows, Labels, Point, Tracer, labels_of

#: Gives the record of a series, from its id, its measure, its axes and any tag.
Recorder = Callable[[int, str, dict[str, Any], dict[str, Any] | None], Cell]
#: A measure, and the values of `LABELS`.
_Name = tuple[Any, ...]
_FIRST_TABLES = ("paths", "histogram", "distances", "shells", "commuting")


def _rows_by_cell(files: Sequence[EarlierRows], tables: Sequence[str] | None = None) -> dict[Labels, Counter[str]]:
    """How many rows each cell has in each of these tables, by default in all. A file that cannot be read is marked."""
    found: dict[Labels, Counter[str]] = defaultdict(Counter)
    for file in files:
        if file.table != TIMINGS and not file.is_damaged and (tables is None or file.table in tables):
            try:
                for labels, rows in list(file.cells()):
                    found[labels][file.table] += len(rows)
            except Damaged:
                file.is_damaged = True
    return found


def _names_by_times(points: list[dict[str, Any]], files: Sequence[EarlierRows]) -> dict[int, _Name]:
    """The labels of each series of format 1. The times count the points that failed too, which the entry lacks."""
    rows, taken = _rows_by_cell(files, _FIRST_TABLES), Counter[Labels]()
    has_lost_rows = any(file.is_damaged and file.table in _FIRST_TABLES for file in files)
    names: dict[int, _Name] = {}
    place = 0
    for file in (file for file in files if file.table == TIMINGS and not file.is_damaged):
        for labels, times in file.cells(["points"]):
            for count in times["points"].to_pylist():
                first = points[place] if place < len(points) else None
                if first is None or (first["beta"], first["seed"]) != labels[-2:]:
                    continue
                if taken[labels] >= rows[labels].total() and not has_lost_rows:
                    continue
                if names.setdefault(first["series"], labels[:-2]) != labels[:-2]:
                    continue
                for point in points[place : place + count]:
                    if any(point[name] != first[name] for name in ("series", "beta", "seed")):
                        break
                    place += 1
                    taken[labels] += 1
    return names


def _listed_points(entry: pa.Table, files: Sequence[EarlierRows], record: Recorder) -> dict[Labels, list[Point]]:
    """By cell, the points of an entry in its order. Those of a series that cannot be named are left out."""
    names = [name for name in ("series", "beta", "seed", "member", "parts", "size") if name in entry.schema.names]
    points = entry.select(names).to_pylist()
    codes, tags = [None] * len(entry), []
    if "tag" in entry.schema.names:
        coded = entry["tag"].combine_chunks()
        codes, tags = coded.indices.to_pylist(), list(map(json.loads, coded.dictionary.to_pylist()))
    named = _names_by_times(points, files) if None in codes else {}
    cells: dict[tuple[int, int | None], tuple[Cell, dict[str, Any]]] = {}
    found = defaultdict(list)
    for point, code in zip(points, codes, strict=True):
        series = point["series"]
        if (series, code) not in cells:
            if code is not None:
                measure, axes, tag = tags[code]["measure"], tags[code]["axes"], tags[code]
            elif series in named:
                measure, axes, tag = named[series][0], dict(zip(LABELS, named[series][1:], strict=True)), None
            else:
                continue
            cells[series, code] = record(series, measure, axes, tag), axes
        cell, axes = cells[series, code]
        labels = labels_of(cell.measure, axes, point["beta"], point["seed"])
        found[labels].append(Point(cell, point["member"], point["parts"], point.get("size")))
    return dict(found)


def _add_unlisted(points: dict[Labels, list[Point]], files: Sequence[EarlierRows], record: Recorder) -> None:
    """Rows whose points are not known get one outdated point for each cell. Their sweep then supersedes them."""
    for labels, tables in _rows_by_cell(files).items():
        if labels not in points:
            cell = record(0, labels[0], dict(zip(LABELS, labels[1:-2], strict=True)), None)
            cell = replace(cell, id=~cell.id, faults=("their entry in the ledger was lost",))
            parts = sum({cell.tables[table] for table in tables})
            points[labels] = [Point(cell, UNKNOWN_MEMBER, parts, None)]


def _emptied_files(points: dict[Labels, list[Point]], files: Sequence[EarlierRows]) -> list[Rows]:
    """A lost file for each table that lacks records which the entry claims.

    A release that sealed no entries could take a record's rows out of one table while it repaired the other.
    """
    lost: list[Rows] = []
    of_records = {labels: some for labels, some in points.items() if some[0].cell.pairing == "records"}
    for table in {table for some in of_records.values() for table in some[0].cell.tables}:
        own = [file for file in files if file.table == table]
        if any(file.is_damaged for file in own):
            continue
        records = Counter(labels for labels, _ in {run[:2] for file in own for run in file.runs(lambda _: False)})
        for labels, some in of_records.items():
            if records[labels] < sum(bool(point.parts & point.cell.tables[table]) for point in some):
                lost.append(LostFile(table))
                break
    return lost


def _pairs_of(labels: Labels, points: list[Point], files: Sequence[EarlierRows]) -> list[int]:
    """How many pairs each point stands for. Where the shards' sizes were not kept, the first has those of all."""
    cell = points[0].cell
    if points[0].member == UNKNOWN_MEMBER and not cell.is_sharded:
        return [0]
    if not cell.is_sharded:
        return [1] * len(points)
    if all(point.size for point in points):
        return [point.size or 0 for point in points]
    histograms = [file for file in files if file.table == "histogram" and not file.is_damaged]
    sizes = [0] * len(points)
    first = next((place for place, point in enumerate(points) if point.parts & MAIN), 0)
    sizes[first] = sum(int(file.counts[labels].sum()) for file in histograms if labels in file.counts)
    return sizes


def migrated_commit(name: str, entry: pa.Table | None, files: Sequence[EarlierRows], record: Recorder) -> Commit:
    """`entry` has the commit's points, and is None if it is lost."""
    points = {} if entry is None else _listed_points(entry, files, record)
    if entry is None or sum(map(len, points.values())) < len(entry):
        _add_unlisted(points, files, record)
    lumped = Tracer(points, files).lumped
    is_sealed = entry is None or b"seal" in (entry.schema.metadata or {b"seal": b""})
    rows = [
        (point.cell.id, *labels[-2:], point.member, point.parts, n_pairs, labels in lumped)
        for labels, some in points.items()
        for point, n_pairs in zip(some, _pairs_of(labels, some, files), strict=True)
    ]
    kinds = (np.int64, np.float64, np.int64, np.int64, np.uint8, np.int64, bool)
    *columns, parts, n_pairs, is_lumped = (np.array([row[k] for row in rows], kind) for k, kind in enumerate(kinds))
    return Commit(
        # Another name of the same time, so that no new file has the name of an earlier one.
        name=f"{name[:14]}{int(name[14:], 16) ^ 0x333333:06x}",
        points=ledger.points_table(*columns, parts=parts, n_pairs=n_pairs, is_lumped=is_lumped),
        cells={point.cell.id: point.cell for some in points.values() for point in some},
        files=[*files, *([] if is_sealed else _emptied_files(points, files))],
    )
