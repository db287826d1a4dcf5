"""The door of the statistics: a folder or a DataFrame becomes one thing, the rows of a table with their cells."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from toposweep.analysis.caveats import caveats, warn
from toposweep.analysis.means import coverage
from toposweep.analysis.means.coverage import CELL
from toposweep.analysis.means.moments import hashed, run_starts, summed
from toposweep.analysis.reading.end_counts import count_names, with_counts
from toposweep.analysis.reading.expressions import mentioned, select
from toposweep.analysis.reading.stores import CellTest, Folder, Stores, opened
from toposweep.analysis.reading.view import ORIGIN, View
from toposweep.analysis.store import bare_rows
from toposweep.analysis.store.cell import PARAMS, STRATIFIED, UNKNOWN_KEYS, Cell
from toposweep.analysis.store.columns import key_columns
from toposweep.analysis.store.declarations import USERS, Results, Table, built_in_owner, declared
from toposweep.analysis.store.format import AXES, CELL_ID, FAILURES, MAIN, PAIR, PAIR_TABLE_ID, ROWS
from toposweep.core.arrays import Array
from toposweep.core.errors import InputError

Source: TypeAlias = Folder | Stores | pd.DataFrame


class Rows(ABC):
    """The rows of one table."""

    table: str
    #: The declaration of the table's measure.
    results: Results
    #: The columns that can be asked for, and by column the further key that each of some of them holds.
    names: list[str]
    keys: dict[str, str]
    #: Those of the columns that the measure has made, as far as they can be told.
    own_names: list[str]
    #: The columns that number and weigh the rows of a table of pairs, if there are such.
    row: str | None
    weight: str | None
    #: As `coverage.stored_cells`, with a null `failed` where that is not known. None for rows that lack the axes.
    cells: pd.DataFrame | None
    #: The rows themselves, where the user has given them, and so may have copied, joined or resampled them.
    given: pd.DataFrame | None = None
    #: The store that they are from, if that is known.
    stores: Stores | None
    #: The `Cell.axes_digest` of the only cells whose rows can pass the conditions of a scan; None for any.
    candidates: set[int] | None = None

    @property
    def is_users(self) -> bool:
        return self.results.measure == USERS

    @cached_property
    def declaration(self) -> Table:
        return self.results.tables.get(self.table, Table(PAIR))

    @abstractmethod
    def empty(self) -> pd.DataFrame:
        """The table with every column, and no rows."""

    @abstractmethod
    def holds_lists(self, name: str) -> bool:
        """Whether a column holds lists."""

    @abstractmethod
    def _scan(
        self, columns: Sequence[str], where: str | None, optional: Sequence[str], by_pair: bool
    ) -> Iterator[pd.DataFrame]: ...

    def scan(
        self, columns: Sequence[str], where: str | None, optional: Sequence[str] = (), by_pair: bool = False
    ) -> Iterator[pd.DataFrame]:
        """The rows for which `where` holds, in pieces, with these columns and with `CELL`.

        Whole spaces come from their histogram, with a column `count`, unless they are wanted `by_pair`. A histogram may
        lack the `optional` columns, or have their means. Where M is each record's own, it comes as `record_M`.
        """
        for piece in self._scan(columns, where, optional, by_pair):
            if "M" in self.declaration.columns and "M" in piece and "record_M" not in piece:
                piece = piece.assign(record_M=piece["M"], M=np.nan)
            yield piece


def rows_of(source: Source, table: str, asked: Sequence[str] = ()) -> Rows:
    """`asked` are the names and the expressions in which the user may have named further columns."""
    if isinstance(source, pd.DataFrame):
        return GivenRows(source, table, asked)
    return StoredRows(opened(source), table)


class StoredRows(Rows):
    stores: Stores

    def __init__(self, stores: Stores, table: str) -> None:
        self.stores, self.table, self.results = stores, table, stores.results_of(table)
        for name, declaration in self.results.tables.items():
            if declaration.histogram == table:
                self.table = name
        self._view, self._histogram = View(stores, self.table), None
        if self.declaration.histogram and stores.has(self.declaration.histogram, self.results.measure):
            self._histogram = View(stores, self.declaration.histogram)
        self._main = self._view if self._view.stored or not self._histogram else self._histogram
        self.names, self.row, self.weight = self._main.names or list(AXES), self._main.row, self._main.weight
        layouts = filter(None, (stores.layout(name) for name in (self.declaration.histogram, self.table) if name))
        columns = [(field.name, key, layout) for layout in layouts for key, field in layout.keys.items()]
        self.keys = {name: key for name, key, _ in columns}
        #: For each column of a key, the layout of a table that has it.
        self._layout_with = {name: layout for name, _, layout in columns}
        self.names = list(dict.fromkeys([*self.names, *self.keys]))
        layout = stores.layout(self.table)
        self.own_names = layout.own.names if layout else []
        self.cells = coverage.stored_cells(stores, self.table, self.declaration)

    def empty(self) -> pd.DataFrame:
        return self._main.empty().reindex(columns=self.names) if self._main.stored else pd.DataFrame(columns=self.names)

    def holds_lists(self, name: str) -> bool:
        layout = self.stores.layout(self.table)
        return layout is not None and name in layout.own.names and pa.types.is_list(layout.own.field(name).type)

    def _pieces(
        self, view: View, columns: Sequence[str], where: str | None, cells: CellTest | None = None
    ) -> Iterator[pd.DataFrame]:
        """A table in pieces, with `CELL`, and with the keys that only the cells of the other table have changed."""
        lacking = [
            name for name in self.keys if name not in view.names and name in (*columns, *mentioned(where, self.names))
        ]
        before = None if lacking else where
        for piece in view.scan([*columns, *mentioned(where, view.names), CELL_ID, "beta", "seed"], before, cells):
            starts = run_starts(piece[[CELL_ID, "beta", "seed"]])
            lengths, firsts = np.diff(starts, append=len(piece)), piece[[CELL_ID, "beta", "seed"]].iloc[starts]
            ids, record = np.unique(firsts[CELL_ID].to_numpy(), return_inverse=True)
            records = [self.stores.cells[number] for number in ids.tolist()]
            keys = coverage.cell_keys(records, record, firsts["beta"].to_numpy(float), firsts["seed"].to_numpy())
            piece = piece.assign(**{CELL: np.repeat(keys, lengths)})
            for name in lacking:
                labels = self._layout_with[name].completed(pa.table({CELL_ID: ids}), self.stores.cells, [name])
                piece[name] = labels[name].to_pandas().iloc[np.repeat(record, lengths)].set_axis(piece.index)
            if len(piece := select(piece, where) if lacking else piece):
                yield piece

    def _scan(
        self, columns: Sequence[str], where: str | None, optional: Sequence[str], by_pair: bool
    ) -> Iterator[pd.DataFrame]:
        if self._histogram is None:
            yield from self._pieces(self._view, [*columns, *optional], where)
            return
        needed = [*columns, *mentioned(where, self.names)]
        beyond = [name for name in needed if name not in (*self._histogram.names, *self.keys)]
        if (beyond or by_pair) and not self._are_rows_kept:
            if beyond and any(bare_rows.kind_of(cell.pairs) == STRATIFIED for cell in self._counted_cells.values()):
                raise InputError(
                    f"{beyond[0]} is not in the histogram, and stratified pairs have no other rows; leave those cells "
                    "out by where"
                )
            if beyond:
                raise InputError(
                    f"{beyond[0]} is not in the histogram, and the rows were not kept; run with keep_pairs=true"
                )
            warn("A:all and all:B share a pair, which counts twice here, since their rows were not kept")
        elif beyond or by_pair:
            yield from self._pieces(self._view, [*columns, *optional], where)
            return
        further = ["count", "draw", *(f"mean_{name}" for name in optional)]
        yield from map(summed, self._pieces(self._histogram, [*columns, *further], where))
        yield from self._pieces(self._view, [*columns, *optional], where, lambda cell: not self._has_histogram(cell))

    def _has_histogram(self, cell: Cell) -> bool:
        return self.declaration.histogram in cell.tables

    @cached_property
    def _counted_cells(self) -> dict[int, Cell]:
        """By id, the candidates that have a histogram."""
        return {
            number: cell
            for number, cell in self.stores.cells.items()
            if self._has_histogram(cell) and (self.candidates is None or cell.axes_digest in self.candidates)
        }

    @cached_property
    def _are_rows_kept(self) -> bool:
        """Whether every pair that the histogram counts has its row too."""
        surplus = 0
        for commit in self.stores.commits:
            is_counted = commit.for_each_point({number: number in self._counted_cells for number in commit.cells})
            parts = commit.parts * is_counted if commit.is_orphan else (commit.parts & ~commit.lost) * is_counted
            surplus += int(np.count_nonzero(parts & MAIN) - np.count_nonzero(parts & ROWS))
        return surplus == 0

    def failures(self) -> Iterator[pd.DataFrame]:
        """The rows of `failures` that belong to its cells."""
        tables = {self.table, self.declaration.histogram}
        view = View(self.stores, FAILURES)
        return self._pieces(view, list(PAIR), None, lambda cell: not tables.isdisjoint(cell.tables))


class GivenRows(Rows):
    """The rows of a DataFrame. Unless `load` gave them, only their columns tell their cells, and what those lack."""

    given: pd.DataFrame

    def __init__(self, rows: pd.DataFrame, table: str, asked: Sequence[str]) -> None:
        counts = [name for text in asked for name in mentioned(text, count_names(list(rows)))]
        self.given = rows = with_counts(rows, counts)
        self.stores = None
        with contextlib.suppress(InputError), caveats():
            self.stores = Stores(rows.attrs[ORIGIN]) if ORIGIN in rows.attrs else None
        self.table, self.results, self.names = table, self._results_of(table), list(rows.columns)
        for name, declaration in self.results.tables.items():
            if declaration.histogram == table:
                self.table = name
        self.own_names, self.keys, self.cells = self.names, {}, None
        self._keys_of_rows: Array | None = None
        if set(AXES) <= set(self.names):
            self._find_cells()
        if self.cells is not None:
            is_of_table = (self.cells["pairs_kind"] == "table").any()
        else:
            is_of_table = "row" in rows or bool(self.stores and self.stores.contents.pair_tables)
        self.row, self.weight = (
            next((one for one in (f"pairs.{name}", name) if is_of_table and one in rows), None)
            for name in ("row", "weight")
        )

    def _results_of(self, table: str) -> Results:
        """A user's measure may have the name of a table of ours. Its store tells that, or else its columns."""
        if self.stores and self.stores.has(table):
            return self.stores.results_of(table)
        owner = built_in_owner(table)
        if owner is None:
            return declared()[USERS]
        names = list(self.given.columns)
        declared_names = owner.tables[table].columns.keys() - AXES.keys() - PAIR.keys()
        has_ours = 2 * len(declared_names.intersection(names)) > len(declared_names)
        # Rows that still have their ids have all the columns of their table. Any others may be a choice of ours.
        if (
            not has_ours
            and (CELL_ID in names or declared_names.isdisjoint(names))
            and not owner.tables[table].histogram
        ):
            return declared()[USERS]
        return owner

    def _key_columns(self) -> list[str] | None:
        """The columns that hold further keys; None if the rows do not tell."""
        found = key_columns(self.names)
        if found is None and (
            dotted := [name for name in self.names if "." in str(name) and not name.startswith("pairs.")]
        ):
            return dotted
        return found

    def _find_cells(self) -> None:
        rows, columns = self.given, self._key_columns()
        axes = [name for name in AXES if name != "M" or "M" not in self.declaration.columns]
        starts = run_starts(rows[axes]) if len(rows) else np.zeros(0, np.int64)
        lengths, firsts = np.diff(starts, append=len(rows)), rows.iloc[starts]
        labels = hashed(firsts, [name for name in axes if name not in ("beta", "seed")])
        _, first, record = np.unique(labels, return_index=True, return_inverse=True)
        records = [self._record(row, columns) for row in self._values(firsts.iloc[first], columns)]
        beta, seed = firsts["beta"].to_numpy(float, na_value=np.nan), firsts["seed"].to_numpy(np.int64)
        keys = coverage.cell_keys(records, record, beta, seed)
        self._keys_of_rows = np.repeat(keys, lengths)
        if self.stores and (self.stores.has(self.table) or self.stores.has(self.declaration.histogram or "")):
            stored = StoredRows(self.stores, self.table)
            assert stored.cells is not None
            if np.isin(keys, stored.cells[CELL]).all():
                self.cells = stored.cells[np.isin(stored.cells[CELL], keys)].reset_index(drop=True)
                self.keys = {name: key for name, key in stored.keys.items() if name in self.names}
                return
        for name in columns or ():
            is_parameter = any(PARAMS + name in cell.keys for cell in records)
            self.keys[name] = PARAMS + name if is_parameter else name.removeprefix("keys.")
        _, first, cell = np.unique(keys, return_index=True, return_inverse=True)
        cells = coverage.table_of_cells(records, record[first], beta[first], seed[first])
        cell = np.repeat(cell, lengths)
        stored_pairs = np.bincount(cell, self._pairs_of_rows(), len(cells))
        takes_sources = "target" not in self.declaration.columns
        planned = np.array([bare_rows.expected_pairs(one, takes_sources) for one in records], float)[record[first]]
        cells["estimates"] = coverage.estimates_in(cells, stored_pairs, planned)
        stored_pairs = stored_pairs / cells["estimates"].to_numpy()
        last = np.zeros(len(cells))
        np.maximum.at(last, cell, np.arange(len(rows)))  # tables lie in the order of their commits
        failed = np.where(stored_pairs >= planned, 0, np.nan)
        self.cells = cells.assign(planned=planned, stored=stored_pairs, failed=failed, age=-last)

    def _pairs_of_rows(self) -> Array:
        """The number of pairs that each row counts for."""
        rows = self.given
        if self.declaration.one_row:
            return rows.eval(self.declaration.one_row).to_numpy(float)
        if self.declaration.histogram and "count" in rows:
            return rows["count"].to_numpy(float, na_value=1.0)
        return np.ones(len(rows))

    def _values(self, rows: pd.DataFrame, key_names: list[str] | None) -> list[dict[str, object]]:
        """The labels of some rows as plain values, with None for null."""
        further = [name for name in (*(key_names or ()), PAIR_TABLE_ID, "row") if name in rows]
        values = rows[[*AXES, *further]].astype(object)
        return values.where(values.notna(), None).to_dict("records")

    def _record(self, row: dict[str, object], key_names: list[str] | None) -> Cell:
        if "M" in self.declaration.columns:
            row["M"] = None
        if row["loops"] is not None:
            row["loops"] = bool(row["loops"])
        keys = None if key_names is None else bare_rows.keys_in_columns(row, key_names, self.is_users)
        if keys is not None and CELL_ID not in self.names and row["settings"]:
            keys[UNKNOWN_KEYS] = row["settings"]
        cell = bare_rows.cell_of(
            row,
            keys,
            measure=self.results.measure,
            is_users=self.is_users,
            tables={self.table: MAIN},
            takes_sources="target" not in self.declaration.columns,
        )
        has_table_rows = PAIR_TABLE_ID not in row and row.get("row") is not None and not self.is_users
        return (
            replace(cell, pairs_kind="table", of_files=False)
            if has_table_rows and cell.pairs_kind == "listed"
            else cell
        )

    def empty(self) -> pd.DataFrame:
        return self.given.head(0)

    def holds_lists(self, name: str) -> bool:
        column = self.given[name]
        return column.dtype == object and any(isinstance(value, list | np.ndarray) for value in column.dropna()[:1])

    def _scan(
        self, columns: Sequence[str], where: str | None, optional: Sequence[str], by_pair: bool
    ) -> Iterator[pd.DataFrame]:
        rows = self.given if self._keys_of_rows is None else self.given.assign(**{CELL: self._keys_of_rows})
        if len(rows := select(rows, where)):
            yield rows
