"""Copying one store's points into another, each point once. The source is only read.

Each commit of the source becomes one commit of the target, less the points that the target has. So a merge that is
killed has lost nothing, and goes on where it was.
"""

import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from toposweep.analysis.storage import Place
from toposweep.analysis.storage.damage import StorageError
from toposweep.analysis.storage.pair_tables import FOLDER as PAIR_TABLES
from toposweep.analysis.storage.pair_tables import united
from toposweep.core.errors import InputError, shorten
from toposweep.sweep.plan.columns import AXES, PAIR
from toposweep.sweep.plan.series import identity
from toposweep.sweep.plan.tag import Tag
from toposweep.sweep.store import census, encoding, journal, ledger
from toposweep.sweep.store.backends import backend_of, write_atomically
from toposweep.sweep.store.commits import Store, commit_name
from toposweep.sweep.store.failures import Failures, parse_point, point_name
from toposweep.sweep.store.holdings import Holdings
from toposweep.sweep.store.ledger import Entry
from toposweep.sweep.store.schemas import FAILURES, LEDGER, TIMINGS_FOLDER
from toposweep.sweep.store.transaction import Transaction, transaction
from toposweep.sweep.store.upkeep import columns, format1, replacing
from toposweep.sweep.store.upkeep.rows import SERIES_AXES, by_series, key_of, read_columns


class Commit(NamedTuple):
    points: pa.Table
    #: Each file's table, and what reads its bytes.
    files: list[tuple[str, Callable[[], bytes]]]


class Source:
    """A store that is to be copied, with the results that a killed run has left in its journal."""

    def __init__(self, root: Place) -> None:
        self.root, entries = root, ledger.entries(root)
        if any(entry.orphan or entry.damaged for entry in entries):
            raise InputError(f"{root} is damaged, as its status shows; run its sweep again before you merge it")
        self.commits = [
            Commit(
                entry.points,
                [(path.parent.name, self._reader(entry, path)) for path in entry.files if path not in entry.strays],
            )
            for entry in entries
        ]
        self.commits += self._journals({entry.path.stem for entry in entries})
        self.tags = Holdings([Entry(root, commit.points) for commit in self.commits], {}).tags
        self.cells = census.read_cells(root)

    def share_outdated(self, revisions: Mapping[str, float]) -> float:
        """Of its points. Those of format 1 count as such."""
        holdings = Holdings([Entry(self.root, commit.points) for commit in self.commits], revisions)
        untagged = sum(commit.points["tag"].null_count for commit in self.commits)
        return float(np.count_nonzero(holdings.outdated) + untagged) / max(len(holdings.outdated), 1)

    def _reader(self, entry: Entry, path: Place) -> Callable[[], bytes]:
        def read() -> bytes:
            backend = backend_of(self.root)
            staged = backend.staged(path, backend.manifest_under_way().token)
            for place in (path, staged, ledger.staged_in_format_1(path), path):  # it may not be published yet
                if place.exists() and zlib.crc32(data := place.read_bytes()) == entry.files[path][2]:
                    return data  # type: ignore[no-any-return]
            raise StorageError(f"{path} has changed while it was merged; nothing is lost, so merge again")

        return read

    def _journals(self, committed: set[str]) -> Iterator[Commit]:
        paths = sorted((self.root / ledger.FOLDER).glob("*.journal"))
        for name, pieces in groupby(paths, lambda path: path.name.partition(".")[0]):
            parts = defaultdict(list)
            for streams in journal.records(piece.open("rb") for piece in pieces) if name not in committed else ():
                for table, data in streams.items():
                    parts[table].append(encoding.from_stream(data))
            if points := parts.pop(ledger.FOLDER, None):
                whole = {table: pa.concat_tables(some, promote_options="permissive") for table, some in parts.items()}
                files = [(table, partial(encoding.to_parquet, rows)) for table, rows in whole.items()]
                yield Commit(ledger.joined(points), files)  # type: ignore[arg-type]


class _Names:
    """The ids and labels that a source's series have in the target. One that is spelt otherwise there keeps that."""

    def __init__(self, source: Source, known: list[tuple[int, Tag]]) -> None:
        by_id, by_label = dict(known[::-1]), {(tag.content, key_of(tag.axes)): number for number, tag in known}
        self.ids: dict[int, int] = {}
        self.axes: dict[tuple[Any, ...], dict[str, Any]] = {}
        claimed = {by_label.get((tag.content, key_of(tag.axes))) for _, tag in source.tags}
        for number, tag in source.tags:
            if (same := by_label.get((tag.content, key_of(tag.axes)))) is not None:
                self.ids[number] = same
            elif number in by_id and (number in claimed or by_id[number].names != tag.names):  # two files fold alike
                self.ids[number] = identity(
                    tag.content, tag.axes["pairs"], tag.axes["settings"], tag.axes["energy"] or ""
                )
            elif number in by_id:
                self.axes[key_of(tag.axes), tag.measure] = by_id[number].axes
        ours, theirs = defaultdict(set), defaultdict(set)
        for number, tag in known:
            ours[number].add((tag.names, tag.extent))
        for number, tag in source.tags:
            theirs[self.ids.get(number, number)].add((tag.names, tag.extent))
        for number in (number for number in ours.keys() & theirs.keys() if not ours[number] & theirs[number]):
            raise InputError(
                f"in {source.root}, pairs={shorten(by_id[number].axes['pairs'])} has other names for its records, or "
                "other frames; run its sweep on both stores with one version of the file, and merge again"
            )

    def id(self, number: int) -> int:
        return self.ids.get(number, number)

    def labelled(self, row: dict[str, Any]) -> dict[str, Any]:
        """Of a row with the axes and its `measure`."""
        return row | self.axes.get((key_of(row), row["measure"]), {})

    def points(self, points: pa.Table) -> pa.Table:
        codes, tags = ledger.tags_of(points)
        tags = [tag and replace(tag, axes=self.axes.get((key_of(tag.axes), tag.measure), tag.axes)) for tag in tags]
        numbers, back = np.unique(points["series"].to_numpy(), return_inverse=True)
        series = pa.array(np.array(list(map(self.id, numbers.tolist())), np.int64)[back])
        return ledger.with_tags(points.set_column(0, LEDGER.field("series"), series), codes, tags)

    def rows(self, rows: pa.Table, measures: set[str]) -> pa.Table:
        """Of a table of these measures."""
        groups = by_series(rows) if self.axes else {}
        for (key, measure), axes in self.axes.items():
            chosen = np.isin(np.arange(len(rows)), groups.get(key, ())) & (measure in measures)
            if "measure" in rows.column_names and "points" in rows.column_names:
                chosen &= pc.equal(rows["measure"], measure).to_numpy()
            for name, old in zip(SERIES_AXES, key, strict=True) if chosen.any() else ():
                if axes[name] != old:
                    column = pc.if_else(chosen, pa.scalar(axes[name], AXES[name]), rows[name])
                    rows = rows.set_column(rows.schema.get_field_index(name), name, column)
        return rows


def merge(source: Source, store: Store, revisions: Mapping[str, float], tell: Callable[[str], None]) -> int:
    """Returns the number of points that were new."""
    root, holdings = store.root, Holdings(store.entries, revisions)
    names, before = _Names(source, holdings.tags), holdings.count(holdings.sound).total()
    _merge_records(source, root, names, tell)
    for path in source.root.glob(f"[A-Za-z]*/{columns.EMPTY}"):
        store.begin_table(path.parent.name, encoding.from_file(path).schema)
    held_rows, tags = _held_rows(list(store.entries)), dict(holdings.tags)
    wanted = [names.points(commit.points) for commit in source.commits]
    for commit, points in zip(source.commits, wanted, strict=True):
        gone = holdings.parts_of(points) & points["parts"].to_numpy()
        if (gone != points["parts"].to_numpy()).any():
            for table, read in commit.files:
                if table not in columns.FIXED:
                    store.begin_table(table, encoding.from_parquet(read()).schema)
            with transaction(root) as changes:
                entry = _copied(commit._replace(points=points), store, names, changes)
                _leave_out(entry, gone, tags, held_rows, changes, source.root)
                changes.record(entry, is_new=True)
            store.entries.append(entry)
    holdings = Holdings(store.entries, revisions)
    if lacking := sum(np.count_nonzero(one["parts"].to_numpy() & ~holdings.parts_of(one)) for one in wanted):
        tell(
            f"warning: {lacking:,} shards of {source.root} lie in one file with others that {root} has already, and "
            "cannot be told from those. They count as pending there; run their sweep on it"
        )
    failures, theirs = Failures(root, holdings, tell), Failures(source.root, Holdings([], {}), tell).records()
    for row in map(names.labelled, theirs):
        series, *rest = parse_point(row["point"])
        row["point"] = point_name(names.id(series), *rest)  # type: ignore[arg-type]
        failures.keep(tuple(row[name] for name in FAILURES.names))
    failures.forget_held(holdings)
    failures.save()
    return holdings.count(holdings.sound).total() - before


def _merge_records(source: Source, root: Place, names: _Names, tell: Callable[[str], None]) -> None:
    """All that is no result. It goes first, so that the target knows what it lacks if the merge is cut short."""
    for path in (source.root / PAIR_TABLES).glob("*.parquet"):
        table, note = encoding.from_file(path), ""
        if (ours := root / PAIR_TABLES / path.name).exists():
            table, note = united(encoding.from_file(ours), table)
        write_atomically(root, f"{PAIR_TABLES}/{path.name}", encoding.to_parquet(table))
        if note:
            tell(f"note: {note}")
    cells = [names.labelled(row) | {"series": names.id(row["series"])} for row in source.cells]
    census.add(root, cells, [block._replace(series=names.id(block.series)) for block in census.read_plan(source.root)])
    runs = {path.read_bytes(): path for path in (root / "runs").glob("*.json")}
    last = max((int(path.stem) for path in runs.values() if path.stem.isdigit()), default=0)
    new = [data for path in sorted((source.root / "runs").glob("*.json")) if (data := path.read_bytes()) not in runs]
    for number, data in enumerate(new, last + 1):
        write_atomically(root, f"runs/{number:04d}.json", data)


def _copied(commit: Commit, store: Store, names: _Names, changes: Transaction) -> Entry:
    """Staged, with the target's labels and columns."""
    name, tags = commit_name(), list(filter(None, ledger.tags_of(commit.points)[1]))
    entry = Entry(store.root / ledger.FOLDER / f"{name}.entry", commit.points)
    for number, (table, read) in enumerate(commit.files):
        data, path = read(), store.root / table / f"part-{name}-{number}.parquet"
        if names.axes or pq.read_schema(pa.BufferReader(data)).remove_metadata() != store.schema(table):
            rows = columns.with_later_columns(encoding.from_parquet(data), table, store.schema(table))
            measures = {tag.measure for tag in tags if table in (*tag.tables, TIMINGS_FOLDER)}
            data = encoding.to_parquet(names.rows(rows, measures))
        with changes.stage(path, is_new=True) as stream:
            stream.write(data)
        entry.files[path] = changes.facts(path)
    return entry


def _held_rows(entries: list[Entry]) -> Callable[[Tag, str], pa.Table]:
    """What gives the labels of the target's rows in one series and table."""

    @cache
    def of_table(table: str) -> tuple[pa.Table, dict[tuple[Any, ...], Any]]:
        labels = [*AXES, *PAIR, *["name", "number"] * (table in columns.FIXED)]
        pieces = [read_columns(path, labels) for entry in entries for path in entry.sound(table)]
        rows = pa.concat_tables(pieces) if pieces else pa.schema(AXES | PAIR).empty_table()
        return rows, by_series(rows)

    def held(tag: Tag, table: str) -> pa.Table:
        rows, groups = of_table(next(name for name, part in _in_order(tag) if part == tag.tables[table]))
        rows = rows.take(groups.get(key_of(tag.axes), np.zeros(0, np.int64)))
        return rows.rename_columns({"number": "draw"}) if "number" in rows.column_names else rows

    return held


def _in_order(tag: Tag) -> list[tuple[str, int]]:
    """Its tables, with that first in which every point has a row."""
    return sorted(tag.tables.items(), key=lambda item: item[0] != "paths")


def _leave_out(
    entry: Entry, gone: Any, tags: dict[int, Tag], held: Callable[[Tag, str], pa.Table], changes: Transaction,
    source: Place,
) -> None:  # fmt: skip
    """A point of format 1 has no tag to find its rows by, so it borrows that of the target's."""
    codes, own = entry.tags()
    is_untagged, series = entry.points["tag"].is_null().to_numpy(), entry.points["series"].to_numpy()
    for number in np.unique(series[is_untagged & (gone > 0)]).tolist():
        if number not in tags:
            raise InputError(f"{source} is of format 1 and overlaps another such store; run its sweep again first")
        codes[is_untagged & (series == number)] = len(own)
        own.append(format1.as_migrated(tags[number]))
    entry.points = ledger.with_tags(entry.points, codes, own)
    replacing.remove(entry, gone, lambda tag, table, _: held(tag, table), changes)
