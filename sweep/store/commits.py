"""The driver's commits. Every point is in each of its tables exactly once, wherever the last driver stopped."""

import contextlib
import secrets
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import pyarrow as pa

from toposweep.analysis.storage import Place
from toposweep.sweep.plan.blocks import Block, Grid
from toposweep.sweep.store import census, encoding, journal, ledger, pair_tables
from toposweep.sweep.store.backends import backend_of
from toposweep.sweep.store.backends.backend import STAGING
from toposweep.sweep.store.folder import locked
from toposweep.sweep.store.heartbeat import Heartbeat, beating
from toposweep.sweep.store.holdings import Holdings
from toposweep.sweep.store.ledger import Entry
from toposweep.sweep.store.schemas import ARRIVALS, LEDGER
from toposweep.sweep.store.transaction import transaction
from toposweep.sweep.store.upkeep import columns, renaming, replacing
from toposweep.sweep.store.upkeep.matching import match

_JOURNAL_BYTES = 1 << 28
_ROW_GROUP_BYTES = 1 << 25


@dataclass
class Result:
    """What is to be stored, all or nothing."""

    #: An Arrow stream of `ARRIVALS`.
    ledger: bytes
    #: Arrow streams by table.
    streams: dict[str, bytes]
    #: Whole Parquet files, each with its table.
    files: list[tuple[str, Any]]


@contextlib.contextmanager
def open_store(root: Place, revisions: Mapping[str, float], tell: Callable[[str], None]) -> Iterator["Store"]:
    """The store, locked and recovered. `revisions` are today's."""
    with locked(root, tell), beating(backend_of(root)) as heartbeat:
        yield Store(root, revisions, tell, heartbeat)


class Store:
    def __init__(
        self, root: Place, revisions: Mapping[str, float], tell: Callable[[str], None], heartbeat: Heartbeat
    ) -> None:
        self.root, self._revisions, self._tell = root, revisions, tell
        self.heartbeat, self._backend = heartbeat, backend_of(root)
        self._opened = self._flushed = time.monotonic()
        self._journal: str | None = None
        self._journal_size = 0
        self._columns = columns.Columns(root)
        #: The entries that the store had when it was opened, and those that new points may replace some of.
        self.entries: list[Entry] = []
        self._replaceable: list[Entry] = []
        self._recover()

    def _recover(self) -> None:
        self._load()
        known = {entry.path for entry in self.entries if not entry.orphan}
        unknown = sorted(set((self.root / ledger.FOLDER).glob("*.entry")) - known)
        leftovers = {*(self.root / STAGING).iterdir(), *self.root.glob("*/.part-*.staged")}
        journals = sorted((self.root / ledger.FOLDER).glob("*.journal"))
        self._backend.confirm()
        for path in (path for entry in self.entries for path in entry.files):
            waiting = [
                one for one in (self._backend.staged(path, ""), ledger.staged_in_format_1(path)) if one in leftovers
            ]
            if waiting and not path.exists():
                self._backend.move(waiting[0], path)
        for path in (*(path for entry in self.entries for path in (*entry.damaged, *entry.strays)), *unknown):
            self._set_aside(path)
        for path in leftovers:
            path.unlink(missing_ok=True)
        with transaction(self.root) as changes:
            for entry in (entry for entry in self.entries if entry.is_touched):
                changes.record(entry)
        for name, pieces in groupby(journals, lambda path: path.name.partition(".")[0]):
            self._replay(name, list(pieces))
        columns.update_built_in(self.root, self.entries)

    def _replay(self, name: str, pieces: list[Place]) -> None:
        """A driver that has lost the store may still leave a journal, so what is already held is passed over."""
        holdings = Holdings(self.entries, self._revisions)

        def records() -> Iterator[dict[str, bytes]]:
            for streams in journal.records(piece.open("rb") for piece in pieces):
                if not holdings.has_any(encoding.from_stream(streams[ledger.FOLDER])):
                    yield streams

        if not (self.root / ledger.FOLDER / f"{name}.entry").exists():
            for streams in records():
                self._admit(streams)
            self.entries.append(self._commit(name, records(), []))
        for piece in pieces:
            piece.unlink()

    def _load(self) -> None:
        self.entries = ledger.entries(self.root)
        self._find_replaceable()

    def _find_replaceable(self) -> None:
        self._replaceable = [
            entry
            for entry in self.entries
            if entry.orphan or entry.damaged or any(tag and tag.is_outdated(self._revisions) for tag in entry.tags()[1])
        ]

    def _set_aside(self, path: Place) -> None:
        """A damaged file would keep pandas from reading the sound ones beside it."""
        if path.exists():
            self._backend.move(path, self.root / "_damaged" / f"{path.parent.name}-{path.name}.bad")
            self._tell(f"damaged: {path}; it is moved to _damaged")

    @property
    def may_replace(self) -> bool:
        return bool(self._replaceable)

    def prepare(self, grid: Grid) -> tuple[Grid, Holdings]:
        """Take on a grid. Returns it as the store knows it, and what the store holds."""
        grid, retagged = match(pair_tables.under_stored_names(self.root, grid), self.entries, self._revisions)
        self._columns.check(_schemas(grid.blocks))
        with transaction(self.root) as changes:
            renamed = [entry for entry in self.entries if renaming.rename(entry, grid.blocks, changes)]
            for entry in {id(entry): entry for entry in (*retagged, *renamed)}.values():
                changes.record(entry)
        if renamed:
            self._tell("note: records have been renamed in their files, and their stored rows now have the new names")
        self._find_replaceable()
        return grid, Holdings(self.entries, self._revisions)

    def begin(self, grid: Grid, holdings: Holdings) -> None:
        """Record the grid, and give each table an empty file, so that pandas finds its columns before its first row."""
        for name, schema in _schemas(grid.blocks):
            self._widen(name, schema)
        for name in {name for block in grid.blocks for name in block.series.tables}:
            self.begin_table(name, self.schema(name))
        pair_tables.write(self.root, grid)
        census.write(self.root, grid.blocks, holdings)

    def begin_table(self, name: str, schema: pa.Schema) -> None:
        """With room for these columns."""
        self._widen(name, schema)
        path, empty = self.root / name / columns.EMPTY, encoding.to_parquet(self.schema(name).empty_table())
        if not path.exists() or path.read_bytes() != empty:
            self._backend.write(path, empty)

    def schema(self, table: str) -> pa.Schema:
        return self._columns[table]

    def _widen(self, table: str, schema: pa.Schema) -> None:
        if self._columns.widen(table, schema):
            self._load()

    def _admit(self, streams: dict[str, bytes]) -> None:
        """Make room for the columns of a user's measure, or refuse them."""
        for name, data in streams.items():
            if name != ledger.FOLDER:
                self._widen(name, pa.ipc.open_stream(data).schema)

    def add(self, result: Result) -> None:
        self._admit(result.streams)
        streams = result.streams | {ledger.FOLDER: result.ledger}
        if result.files:
            self._commit(commit_name(), [streams], result.files)
            return
        self._journal, record = self._journal or commit_name(), journal.record(streams)
        self._backend.append(self._journal, record)
        self._journal_size += len(record)

    @property
    def due(self) -> bool:
        """The wait between commits grows with the run, so that the number of files grows only as its logarithm."""
        if self.heartbeat.fault:
            raise self.heartbeat.fault
        now = time.monotonic()
        wait = min(max(2.0, (now - self._opened) / 10), 900.0)
        return now - self._flushed > wait or self._journal_size > _JOURNAL_BYTES

    def flush(self) -> None:
        """Move what is in the journal into the tables."""
        if self._journal:
            self._commit(self._journal, journal.records(self._backend.journal(self._journal)), [])
            for piece in (self.root / ledger.FOLDER).glob(f"{self._journal}*.journal"):
                piece.unlink()
            self._journal, self._journal_size = None, 0
        self._flushed = time.monotonic()

    def _commit(self, name: str, records: Iterable[dict[str, bytes]], files: list[tuple[str, Any]]) -> Entry:
        paths: list[Place] = []
        with transaction(self.root) as changes:

            def new_file(table: str) -> contextlib.AbstractContextManager[Any]:
                paths.append(self.root / table / f"part-{name}-{len(paths)}.parquet")
                return changes.stage(paths[-1], is_new=True)

            for table, data in files:
                with new_file(table) as stream:
                    stream.write(data)
            arrivals = _merge(records, new_file, self._columns)
            for old in self._replaceable:
                replacing.make_way(old, arrivals, changes)
            facts = {path: changes.facts(path) for path in paths}
            entry = Entry(self.root / ledger.FOLDER / f"{name}.entry", arrivals.select(LEDGER.names), facts)
            changes.record(entry, is_new=True)
        return entry


def _schemas(blocks: list[Block]) -> Iterator[tuple[str, pa.Schema]]:
    for block in blocks:
        for name in block.series.tables:
            yield name, block.series.measure.schema(name, block.series)


def commit_name() -> str:
    return f"{time.time_ns() // 1000:014x}{secrets.token_hex(3)}"


def _merge(
    records: Iterable[dict[str, bytes]],
    new_file: Callable[[str], contextlib.AbstractContextManager[Any]],
    schemas: columns.Columns,
) -> pa.Table:
    """Write the records' streams as one file for each table, a row group at a time. Returns their points."""
    waiting: dict[str, list[pa.Table]] = defaultdict(list)
    sizes: dict[str, int] = defaultdict(int)
    with contextlib.ExitStack() as stack:
        writers: dict[str, Any] = {}

        def write(table: str) -> None:
            if table not in writers:
                sink = stack.enter_context(new_file(table))
                writers[table] = stack.enter_context(encoding.parquet_writer(sink, schemas[table]))
            writers[table].write_table(
                pa.concat_tables(encoding.conformed(one, schemas[table]) for one in waiting.pop(table))
            )
            sizes[table] = 0

        for streams in records:
            for table, data in streams.items():
                waiting[table].append(encoding.from_stream(data))
                sizes[table] += waiting[table][-1].nbytes
                if table != ledger.FOLDER and sizes[table] > _ROW_GROUP_BYTES:
                    write(table)
        points = ledger.joined(waiting.pop(ledger.FOLDER, []), ARRIVALS)
        for table in list(waiting):
            write(table)
    return points
