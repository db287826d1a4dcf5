"""A run's results on their way into the store: first to the journal, and from there into the tables.

Every point ends up in each of its tables exactly once, wherever the driver stops.
"""

import contextlib
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa

from toposweep.analysis.store import journal
from toposweep.analysis.store.arrangement import arranged
from toposweep.analysis.store.columns import Layout
from toposweep.analysis.store.commit import Commit, commit_name
from toposweep.analysis.store.contents import with_columns
from toposweep.analysis.store.failures import Point
from toposweep.analysis.store.format import LEDGER, PAIR, POINT
from toposweep.analysis.store.outdated import why_outdated
from toposweep.core.errors import TooLarge
from toposweep.sweep.plan.work import Work
from toposweep.sweep.writer.result import Result
from toposweep.sweep.writer.run_record import RunRecord
from toposweep.sweep.writer.store import Store

_JOURNAL_BYTES = 1 << 28
#: The least and the most seconds between two commits of the journal.
_SHORTEST_WAIT, _LONGEST_WAIT = 2.0, 900.0


class Intake:
    def __init__(self, store: Store, record: RunRecord, today: Mapping[str, Any]) -> None:
        self._store, self._record, self._today = store, record, today
        self.heartbeat = store.heartbeat
        self.failures = dict(store.contents.failures)
        self._own_columns = store.contents.own_columns
        self._opened = self._flushed = time.monotonic()
        #: The journal: its name, its records, and their size.
        self._journal, self._waiting, self._size = commit_name(), list[journal.Record](), 0
        superseded = {number for request in store.contents.plan for number in request.supersedes}
        #: The names of the commits that new points may take the place of some of.
        self._contested = {
            commit.name
            for commit in store.contents.current
            if commit.lost.any()
            or any(cell.id in superseded or why_outdated(cell, today) for cell in commit.cells.values())
        }

    def add(self, result: Result) -> None:
        """Take in a task's result. If a user's measure has changed a column's type, it raises `CodeFault` instead."""
        for table, data in result.record.items():
            if table in self._own_columns and self._store.contents.cells_by_table[table][0].is_users:
                columns = pa.schema(item for item in pa.ipc.open_stream(data).schema if item.name not in POINT)
                self._own_columns = with_columns(self._own_columns, table, columns)
        if result.files:
            self._commit(journal.as_commit([result.record], result.files))
            return
        encoded = journal.encode(result.record)
        self._store.backend.append(self._journal, encoded)
        self._waiting.append(result.record)
        self._size += len(encoded)

    def layout(self, table: str) -> Layout:
        return self._store.contents.layouts[table]

    def fail(self, work: Work, point: Point, kind: str, message: str) -> None:
        """Note that a point has no result, and why."""
        _, _, seed, member = point
        label: Sequence[Any] = [None] * len(PAIR)
        if not work.measure.is_sharded:
            with contextlib.suppress(TooLarge):  # it may be the draw that has failed
                label = work.series.pairs.label(member, seed)
        message = message.encode(errors="backslashreplace").decode()  # Parquet holds no lone surrogate
        self.failures[point] = (*label, work.measure.name, kind, message)

    @property
    def is_due(self) -> bool:
        """Whether to `flush`. The wait grows with the run, so that the number of files grows only as its logarithm."""
        if self.heartbeat.fault:
            raise self.heartbeat.fault
        now = time.monotonic()
        wait = min(max(_SHORTEST_WAIT, (now - self._opened) / 10), _LONGEST_WAIT)
        return now - self._flushed > wait or self._size > _JOURNAL_BYTES

    def flush(self) -> None:
        """Move what is in the journal into the tables, and store the failures."""
        if self._waiting or self.failures != self._store.contents.failures:
            self._store.backend.end_journal()
            pieces = list((self._store.root / LEDGER).glob(f"{self._journal}*.journal"))
            self._commit(journal.as_commit(self._waiting), pieces)
            self._journal, self._waiting, self._size = commit_name(), [], 0
        self._flushed = time.monotonic()

    def _commit(self, arrivals: Commit, journals: Sequence[Any] = ()) -> None:
        """The rows that these supersede leave the tables in the same transaction, and the run's record counts them."""
        contents = self._store.contents
        others = [commit for commit in contents.commits if commit.name not in self._contested]
        changed = [commit for commit in contents.commits if commit.name in self._contested]
        if changed:
            changed = arranged([*changed, arrivals], contents, self._today)
        else:
            changed = [arrivals]
        commits = sorted([*others, *changed], key=lambda commit: commit.name)
        wanted = replace(contents, commits=commits, failures=dict(self.failures), own_columns=self._own_columns)
        record = self._record.counting(len(arrivals.points))
        self._store.write(wanted, further=record.file, remove=journals)
        self._record.facts = record.facts
