"""Files whose entry in the ledger is damaged or missing. Their rows stay readable until they are computed again."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa

from toposweep.analysis.store import bare_rows, ledger, parquet
from toposweep.analysis.store.cell import Cell
from toposweep.analysis.store.columns import key_columns, own_columns, point_columns, point_digests
from toposweep.analysis.store.commit import Commit, StoredFile
from toposweep.analysis.store.damage import Damaged
from toposweep.analysis.store.declarations import built_in_owner, results_of
from toposweep.analysis.store.format import CELL_ID, MAIN, PAIR, POINT, POINTS
from toposweep.core.arrays import Array


def record_of_row(row: dict[str, object], table: str, own: pa.Schema, may_lack: Collection[str]) -> Cell:
    """A cell's record as far as one of its stored rows tells it. Its file has the `own` columns."""
    owner = built_in_owner(table)
    if owner is not None:
        # A file with other columns than ours is of a user's function that has the same name.
        declared = owner.tables[table].columns.keys() - {"M"}
        if declared != {*own.names, *may_lack}:
            owner = None
    if owner is not None and "M" in owner.tables[table].columns:
        row = row | {"M": None}
    keys = bare_rows.keys_in_columns(row, key_columns(list(row)) or [], is_users=owner is None)
    if owner is None:
        return bare_rows.cell_of(row, keys, measure=table, is_users=True, tables={table: MAIN})
    tables = {table: owner.tables[table].part}
    return bare_rows.cell_of(row, keys, measure=owner.measure, is_users=False, tables=tables)


def _part_in(cell: Cell, table: str) -> int:
    declared = results_of(cell).tables.get(table)
    return declared.part if declared else MAIN


def _pairs(rows: pa.Table, table: str, point: Array) -> Array:
    """How many pairs each point has among some rows, where they tell that; and else 0. `point` is each row's."""
    owner = built_in_owner(table)
    if owner is not None and owner.is_histogram(table):
        return np.bincount(point, rows["count"].to_numpy()).astype(np.int64)
    has_one_row_a_pair = owner is not None and owner.tables[table].row_labels == tuple(PAIR)
    return np.bincount(point) if has_one_row_a_pair else np.zeros(point.max() + 1, np.int64)


def _points_in(
    file: StoredFile, known: Mapping[int, Cell], may_lack: Collection[str]
) -> tuple[list[pa.Table], dict[int, Cell]]:
    """The points that have rows in a file, and their cells. All of it is read, so that any damage shows."""
    points, cells = [], dict[int, Cell]()
    with parquet.opened(file.place) as opened:
        own, count = own_columns(opened.schema_arrow), 0
        for batch in opened.iter_batches(use_threads=False):
            batch.validate(full=True)
            rows, count = pa.Table.from_batches([batch]), count + len(batch)
            ids, first, back = np.unique(rows[CELL_ID].to_numpy(), return_index=True, return_inverse=True)
            for number, row in zip(ids.tolist(), rows.take(first).to_pylist(), strict=True):
                cells[number] = known.get(number) or record_of_row(row, file.table, own, may_lack)
            parts = np.array([_part_in(cells[number], file.table) for number in ids.tolist()], np.uint8)[back]
            _, first, point = np.unique(point_digests(rows), return_index=True, return_inverse=True)
            columns = [column[first] for column in point_columns(rows)]
            points.append(ledger.points_table(*columns, parts=parts[first], n_pairs=_pairs(rows, file.table, point)))
        if count != opened.metadata.num_rows:
            raise ValueError("it lacks rows")
    return points, cells


def orphan_commit(
    name: str, files: list[StoredFile], known: Mapping[int, Cell], may_lack: Mapping[str, Collection[str]]
) -> Commit:
    """The commit of some files, with the points that their rows name.

    `known` are the records that are at hand. `may_lack` has, by table, the columns that a file of ours need not have.
    """
    pieces, cells = [POINTS.empty_table()], dict[int, Cell]()
    for file in files:
        try:
            points, found = _points_in(file, known, may_lack.get(file.table, ()))
        except Damaged:
            file.is_damaged = True
            continue
        pieces += points
        for number, cell in found.items():
            tables = cells.get(number, cell).tables | {file.table: _part_in(cell, file.table)}
            cells[number] = replace(cell, tables=tables)
    by_part = pa.concat_tables(pieces).group_by([*POINT, "parts"], use_threads=False).aggregate([("n_pairs", "sum")])
    whole = by_part.group_by(POINT, use_threads=False).aggregate([("parts", "sum"), ("n_pairs_sum", "max")])
    n_pairs = np.maximum(whole["n_pairs_sum_max"].to_numpy(), 1)
    points = ledger.points_table(*point_columns(whole), parts=whole["parts_sum"].to_numpy(), n_pairs=n_pairs)
    return Commit(name=name, points=points, cells=cells, files=files, is_orphan=True)
