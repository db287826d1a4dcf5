"""A store that is open for writing. Every change is the same: it is given new `Contents`, and stores the difference."""

import contextlib
import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace

import pyarrow as pa

from toposweep.analysis.store import journal, parquet
from toposweep.analysis.store.arrangement import arranged
from toposweep.analysis.store.commit import Commit, StoredFile
from toposweep.analysis.store.contents import Contents
from toposweep.analysis.store.damage import Damaged
from toposweep.analysis.store.failures import failure_rows
from toposweep.analysis.store.format import (
    DAMAGED,
    EMPTY,
    FAILURES,
    FAILURES_FILE,
    FORMAT,
    MARKER,
    PAIR_TABLES,
    PLAN,
    STAGING,
)
from toposweep.analysis.store.manifest import Manifest
from toposweep.analysis.store.opening import read_contents
from toposweep.analysis.store.outdated import todays_revisions
from toposweep.analysis.store.pair_tables import encode_pair_tables
from toposweep.analysis.store.places import Place
from toposweep.analysis.store.plan import encode_plan
from toposweep.sweep.writer import commit_files
from toposweep.sweep.writer.backends import backend_of
from toposweep.sweep.writer.folder import locked, write_error
from toposweep.sweep.writer.heartbeat import Heartbeat, beating
from toposweep.sweep.writer.transaction import Transaction, transaction

Tell = Callable[[str], None]
#: Writing so many bytes again takes several seconds.
_NOTICEABLE_BYTES = 2e7


@contextlib.contextmanager
def open_store(root: Place, tell: Tell) -> Iterator["Store"]:
    """The store, locked, in today's format, and with all that a killed run has left in its journal."""
    try:
        with locked(root, tell), beating(backend_of(root)) as heartbeat:
            yield Store(root, tell, heartbeat)
    except OSError as error:
        raise write_error(root, error) from None


class Store:
    def __init__(self, root: Place, tell: Tell, heartbeat: Heartbeat) -> None:
        self.root, self.heartbeat, self.backend = root, heartbeat, backend_of(root)
        self._tell = tell
        journals, leftovers = journal.files_of(Manifest(root)), list((root / STAGING).iterdir())
        found = read_contents(root, verify=True, with_journals=True)
        self.backend.confirm()
        self._set_aside(found)
        #: What is stored now.
        self.contents = Contents()
        earlier, marker = found.earlier_files, {}
        if earlier is None:
            stored = [commit for commit in found.commits if all(isinstance(file, StoredFile) for file in commit.files)]
            self.contents = replace(found, commits=stored, useless=())
        if found.is_earlier_format:
            tell(f"note: {root} is brought up to format {FORMAT}, which earlier releases cannot open")
            marker = {MARKER: json.dumps({"format": FORMAT}).encode()}
        #: By table, the columns that its files have.
        self._schemas = _schemas_in_files(self.contents)
        if journals:
            found = replace(found, commits=arranged(found.commits, found, todays_revisions()))
        if marker or journals:
            self.write(found, further=marker, remove=[*journals, *(earlier or ())], check_all=True)
        for path in leftovers:
            path.unlink(missing_ok=True)

    def _set_aside(self, found: Contents) -> None:
        """A damaged file would keep pandas from reading the sound ones beside it."""
        damaged = [file.path for file in found.stored_files() if file.is_damaged]
        for path in dict.fromkeys([*damaged, *found.useless]):
            if path.exists():
                self.backend.move(path, self.root / DAMAGED / f"{path.parent.name}-{path.name}.bad")
                self._tell(f"damaged: {path}; it is moved to {DAMAGED}")

    def write(
        self,
        wanted: Contents,
        *,
        further: Mapping[str, bytes] | None = None,
        remove: Iterable[Place] = (),
        check_all: bool = False,
    ) -> None:
        """Make the store hold these contents, in one transaction that also writes and removes some further files.

        With `check_all`, the small files are restored too where they differ from what they should hold.
        """
        schemas = {table: layout.schema for table, layout in wanted.layouts.items()}
        widened = {table for table, schema in schemas.items() if self._schemas.get(table) != schema}
        size = sum(file.facts[0] for file in self.contents.stored_files() if file.table in widened and file.facts)
        if size > _NOTICEABLE_BYTES:
            self._tell(f"note: {size / 1e6:,.0f} MB of stored rows are written again, since their columns change")
        with transaction(self.root) as changes:
            changes.remove(remove)
            for name, data in (further or {}).items():
                changes.write(self.root / name, data)
            self._write_small_files(wanted, changes, set(schemas) if check_all else widened, check_all)
            commits = self._write_commits(wanted, changes, widened)
        self.contents = replace(wanted, commits=commits, useless=(), is_earlier_format=False, earlier_files=None)
        self._schemas = schemas

    def _write_commits(self, wanted: Contents, changes: Transaction, widened: set[str]) -> list[Commit]:
        stored, commits = {commit.name: commit for commit in self.contents.commits}, []
        for commit in wanted.commits:
            if stored.get(commit.name) is commit:
                # Rows that lie aside get the present columns when they come back.
                needs_columns = not commit.is_superseded and any(file.table in widened for file in commit.files)
                if not needs_columns and not any(getattr(file, "has_new_time", False) for file in commit.files):
                    commits.append(commit)
                    continue
            if len(commit.points):
                is_stored = commit.name in stored
                commits.append(
                    commit_files.written(self.root, commit, wanted, changes, is_stored=is_stored, widened=widened)
                )
        now = {commit.name: commit for commit in commits}
        for name, commit in stored.items():
            if now.get(name) is not commit:
                staying = set(commit_files.paths_of(self.root, now[name])) if name in now else set()
                changes.remove(path for path in commit_files.paths_of(self.root, commit) if path not in staying)
        return commits

    def _write_small_files(self, wanted: Contents, changes: Transaction, tables: set[str], check_all: bool) -> None:
        """The plan, the failures, the tables of pairs, and the empty file of each of these tables."""
        before, root = self.contents, self.root
        for table in wanted.own_columns.keys() & tables:
            changes.write_if_changed(root / table / EMPTY, parquet.to_bytes(wanted.layouts[table].schema.empty_table()))
        changes.remove(root / table / EMPTY for table in before.own_columns.keys() - wanted.own_columns.keys())
        if wanted.plan is not before.plan:
            changes.write(root / PLAN, encode_plan(wanted.plan))
        if FAILURES in tables or wanted.failures != before.failures:
            rows = wanted.layouts[FAILURES].completed(failure_rows(wanted.failures, wanted.cells), wanted.cells)
            changes.write_if_changed(root / FAILURES_FILE, parquet.to_bytes(rows))
        if wanted.pair_tables != before.pair_tables:
            changes.remove(
                root / PAIR_TABLES / f"{name}.parquet" for name in before.pair_tables.keys() - wanted.pair_tables.keys()
            )
            taken = {
                name
                for layout in wanted.layouts.values()
                if "target" in layout.own.names
                for name in layout.schema.names
            }
            for name, data in encode_pair_tables(wanted.pair_tables.values(), taken).items():
                changes.write_if_changed(root / PAIR_TABLES / f"{name}.parquet", data)


def _schemas_in_files(contents: Contents) -> dict[str, pa.Schema]:
    """By table, the columns of one of its files. All of them have the same."""
    schemas: dict[str, pa.Schema] = {}
    for file in (file for commit in contents.current for file in commit.files):
        if isinstance(file, StoredFile) and not file.is_damaged and file.table not in schemas:
            with contextlib.suppress(Damaged):
                schemas[file.table] = file.schema()
    return schemas
