"""All that a store holds at one moment. It is never changed: a writer makes a new one, and stores the difference."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import pyarrow as pa

from toposweep.analysis.store.cell import Cell, with_opened
from toposweep.analysis.store.columns import Layout, cell_digests, joined
from toposweep.analysis.store.commit import Commit, StoredFile
from toposweep.analysis.store.failures import Failures
from toposweep.analysis.store.format import FAILURE_COLUMNS, FAILURES, TIMING_COLUMNS, TIMINGS
from toposweep.analysis.store.pair_tables import PairTable
from toposweep.analysis.store.places import Place
from toposweep.analysis.store.plan import Request
from toposweep.core.arrays import Array
from toposweep.core.errors import CodeFault


@dataclass(frozen=True, eq=False, kw_only=True)
class Contents:
    #: Oldest first. Those that lie aside are among them.
    commits: Sequence[Commit] = ()
    #: The latest first.
    plan: Sequence[Request] = ()
    pair_tables: Mapping[str, PairTable] = field(default_factory=dict)
    failures: Failures = field(default_factory=dict)
    #: The own columns of each table of results.
    own_columns: Mapping[str, pa.Schema] = field(default_factory=dict)
    #: Records that neither a commit nor the plan has, as those of failures where the plan is damaged.
    further_cells: Mapping[int, Cell] = field(default_factory=dict)

    #: The files that are damaged and hold no result, or that belong to nothing. A writer moves them to `_damaged`.
    useless: Sequence[Place] = ()
    #: Whether the store has an earlier format; and if none of its files can stay, all those that are replaced.
    is_earlier_format: bool = False
    earlier_files: Sequence[Place] | None = None

    @cached_property
    def cells(self) -> dict[int, Cell]:
        """By id, the latest record of each cell that is stored, asked for or failed."""
        failed = {point[0] for point in self.failures}
        cells = {number: cell for number, cell in self.further_cells.items() if number in failed}
        for commit in sorted(self.commits, key=lambda commit: not commit.is_orphan):
            cells |= commit.cells
        cells |= {request.cell.id: request.cell for request in self.plan[::-1]}
        for commit in self.commits:
            for number, cell in commit.cells.items():
                if cell.opened:
                    cells[number] = with_opened(cells[number], cell.opened)
                if not cell.tables.keys() <= cells[number].tables.keys():
                    cells[number] = replace(cells[number], tables=cell.tables | cells[number].tables)
        return cells

    @cached_property
    def cells_by_table(self) -> dict[str, list[Cell]]:
        """The records of the cells that each table is for. `failures` and the times are for all."""
        found = defaultdict(list)
        for cell in self.cells.values():
            for table in (*cell.tables, FAILURES, TIMINGS):
                found[table].append(cell)
        return found

    @cached_property
    def layouts(self) -> dict[str, Layout]:
        """The columns of each table, with `failures` and the times."""
        own = {**self.own_columns, FAILURES: FAILURE_COLUMNS, TIMINGS: TIMING_COLUMNS}
        return {table: Layout.of(columns, self.cells_by_table[table]) for table, columns in own.items()}

    @property
    def current(self) -> list[Commit]:
        """The commits whose rows are in the tables."""
        return [commit for commit in self.commits if not commit.is_superseded]

    def current_cells(self) -> Array:
        """For each point in the tables, the digest of its cell, β and seed."""
        return joined(cell_digests(commit.points) for commit in self.current)

    def stored_files(self) -> Iterator[StoredFile]:
        return (file for commit in self.commits for file in commit.files if isinstance(file, StoredFile))

    @cached_property
    def earlier_versions(self) -> set[int]:
        """The ids of the cells whose files or code a later run has found changed."""
        last_asked: dict[tuple[int, str], float] = defaultdict(float)
        latest: dict[int, float] = defaultdict(float)
        for request in self.plan:
            cell = request.cell
            last_asked[cell.origin, cell.inputs] = max(last_asked[cell.origin, cell.inputs], request.time)
            latest[cell.origin] = max(latest[cell.origin], request.time)
        return {cell.id for cell in self.cells.values() if last_asked[cell.origin, cell.inputs] < latest[cell.origin]}

    def check_owners(self) -> None:
        """Refuse a table that two measures would share. Some file systems do not tell capitals from small letters."""
        owners: dict[str, tuple[str, str, bool]] = {}
        for cell in self.cells.values():
            for table in cell.tables:
                ours = table, cell.measure, cell.is_users
                if (first := owners.setdefault(table.lower(), ours)) != ours:
                    names = (
                        f"your function {name}" if is_users else f"measure={name}"
                        for _, name, is_users in (first, ours)
                    )
                    raise CodeFault(
                        f"{' and '.join(names)} cannot share a store, since each has a table {table}; use another out="
                    )


def with_columns(known: Mapping[str, pa.Schema], table: str, new: pa.Schema) -> dict[str, pa.Schema]:
    """The own columns of each table, with room for these in one. Whole numbers may become floats, and null anything."""
    fields = {item.name: item for item in known.get(table, ())}
    for item in new:
        old = fields.get(item.name, item)
        try:
            both = [pa.schema([old]), pa.schema([item])]
            fields[item.name] = old if old == item else pa.unify_schemas(both, promote_options="permissive")[0]
        except pa.ArrowException:
            raise CodeFault(
                f"the column {item.name!r} of {table} has held {in_words(old.type)}, and now holds "
                f"{in_words(item.type)}; give it one type, or use another name or out="
            ) from None
    return {**known, table: pa.schema(fields.values())}


def in_words(kind: pa.DataType) -> str:
    """The type of a column, for a message."""
    if pa.types.is_list(kind):
        return f"lists of {in_words(kind.value_type)}"
    return {pa.bool_(): "true or false", pa.string(): "text", pa.null(): "nothing"}.get(kind, "numbers")
