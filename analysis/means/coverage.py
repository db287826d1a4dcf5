"""The table of cells behind some means: how many pairs each should have, has stored, and has failed on."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from toposweep.analysis.reading.stores import Stores
from toposweep.analysis.store.bare_rows import expected_pairs
from toposweep.analysis.store.cell import STRATIFIED, Cell
from toposweep.analysis.store.columns import digests, point_columns
from toposweep.analysis.store.declarations import Table
from toposweep.analysis.store.format import AXES, CELL_ID, MAIN, MEMBER
from toposweep.core.arrays import Array

#: The column that ties each row to its cell in the table of cells.
CELL = "_cell_key"
#: There, the column of a further key has this before its name.
KEY = "key:"


def cell_keys(records: Sequence[Cell], record: Array, beta: Array, seed: Array) -> Array:
    """The column `CELL` of some rows, each of which has the place of its record, a β or NaN, and a seed."""
    axes = np.array([cell.axes_digest for cell in records], np.int64)[record]
    return digests(axes, np.where(np.isnan(beta), np.inf, beta) + 0.0, seed.astype(np.int64))


def table_of_cells(records: Sequence[Cell], record: Array, beta: Array, seed: Array) -> pd.DataFrame:
    """A row for each of some cells, with its `record`, its axes, and what the pooling must know of it."""
    facts = pd.DataFrame(
        {name: [cell.axes[name] for cell in records] for name in AXES if name not in ("beta", "seed")}
        | {
            "record": pd.Series(records, dtype=object),
            "pairs_kind": [cell.pairs_kind for cell in records],
            "fixed_end": [cell.fixed_source or cell.fixed_target for cell in records],
            "of_files": np.array([cell.of_files for cell in records], bool),
            "resizes": np.array(["Mpm" in cell.moves for cell in records], bool),
            "uses_seed": np.array([cell.uses_seed for cell in records], bool),
            "problem": [cell.problem for cell in records],
            "origin": [cell.origin for cell in records],
            "reading": [json.dumps(cell.reading, sort_keys=True) for cell in records],
            "tuning": [json.dumps(cell.tuning, sort_keys=True) for cell in records],
            "effort": [float(cell.value(f"{cell.solver}.effort") or 1) for cell in records],
            "has_beta": np.array([cell.has_beta for cell in records], bool),
        }
    )
    cells = facts.iloc[record].reset_index(drop=True)
    beta = np.where(cells["has_beta"], beta, np.nan)
    return cells.assign(beta=beta, seed=seed.astype(np.int64), **{CELL: cell_keys(records, record, beta, seed)})


def estimates_in(cells: pd.DataFrame, counted: Array, planned: Array) -> Array:
    """How often each cell has `counted` the pairs that were `planned`: once for each stratified draw, and else once."""
    is_stratified = (cells["pairs_kind"] == STRATIFIED).to_numpy(bool) & (planned > 0)
    return np.where(is_stratified, np.ceil(counted / np.fmax(planned, 1) - 1e-9), 1).clip(1)


def stored_cells(stores: Stores, table: str, declaration: Table) -> pd.DataFrame:
    """The cells of a table, with `planned`, `stored` and `failed` in pairs.

    `age` is the higher the longer ago a cell was asked for, and `estimates` is as `estimates_in` gives it.
    """
    counting = {}
    for cell in stores.cells.values():
        if names := [name for name in (declaration.histogram, table) if name in cell.tables]:
            counting[cell.id] = names[0]
    records, places = [stores.cells[number] for number in counting], pd.Index(list(counting), dtype=np.int64)
    counts = pd.concat(
        [_asked(stores, counting), *_stored(stores, counting), _failed(stores, counting)], ignore_index=True
    )
    counts = counts.reindex(
        columns=[CELL_ID, "beta", "seed", "planned", "members", "is_latest", "time", "stored", "failed"]
    )
    record = places.get_indexer(counts[CELL_ID])
    beta, seed = counts["beta"].to_numpy(float), counts["seed"].to_numpy(np.int64)
    _, first, back = np.unique(cell_keys(records, record, beta, seed), return_index=True, return_inverse=True)
    cells = table_of_cells(records, record[first], beta[first], seed[first])

    def total(name: str) -> Array:
        return np.bincount(back, np.nan_to_num(counts[name].to_numpy(float)), len(cells))

    planned, members, stored, failed = map(total, ("planned", "members", "stored", "failed"))
    time = np.zeros(len(cells))
    np.fmax.at(time, back, counts["time"].to_numpy(float))
    for place in np.flatnonzero(time == 0):  # the plan does not have it
        expected = expected_pairs(cells["record"][place], takes_sources="target" not in declaration.columns)
        planned[place] = stored[place] + failed[place] if expected is None else expected
    estimates = estimates_in(cells, stored, planned)
    # A stratified draw stands for its share of the pairs, as a shard does.
    stored = np.where(cells["pairs_kind"] == STRATIFIED, np.round(stored / np.maximum(members, estimates)), stored)
    is_wanted = (total("is_latest") > 0) | (stored + failed > 0)
    # A failed shard stands for its share of the pairs, and the last ones for all that are missing.
    is_sharded = np.array([cell.is_sharded for cell in records], bool)[record[first]]
    share = np.where(is_sharded, planned / np.maximum(members, 1), 1)
    missing = np.maximum(planned - stored, 0)
    are_the_last = is_sharded & (failed > 0) & ((failed + 0.5) * share > missing)
    failed = np.where(are_the_last, missing, np.round(failed * share))
    cells = cells.assign(planned=planned, stored=stored, failed=np.fmin(failed, missing), age=-time)
    cells["estimates"] = estimates * (stored > 0)
    return cells[is_wanted & (planned != 0)].reset_index(drop=True)


def _asked(stores: Stores, ids: Iterable[int]) -> pd.DataFrame:
    """A row for each cell that a run has asked for."""
    requests = [request for request in stores.plan if request.cell.id in ids]
    sizes = [len(request.betas) * len(request.seeds) for request in requests]
    rows_in_table: dict[int, int] = {}
    for cell in (request.cell for request in requests):
        if cell.id not in rows_in_table and (pairs := stores.contents.pair_tables.get(cell.pair_table or "")):
            rows_in_table[cell.id] = len(pairs.members_in(cell))
    columns: dict[str, Any] = {
        CELL_ID: np.array([request.cell.id for request in requests], np.int64),
        "planned": [rows_in_table.get(request.cell.id, request.n_pairs) for request in requests],
        "members": [request.members for request in requests],
        "is_latest": [float(request.is_latest) for request in requests],
        "time": [request.time for request in requests],
    }
    asked = pd.DataFrame({name: np.repeat(values, sizes) for name, values in columns.items()})
    asked["beta"] = np.concatenate([np.zeros(0), *(np.repeat(one.betas, len(one.seeds)) for one in requests)])
    asked["seed"] = np.concatenate([np.zeros(0, np.int64), *(np.tile(one.seeds, len(one.betas)) for one in requests)])
    return asked.drop_duplicates([CELL_ID, "beta", "seed"])


def _pairs_of(stores: Stores, ids: Array, members: Array, usual: Array) -> Array:
    """How many pairs some points stand for. One of a table of pairs stands for each row that has its pair."""
    counts = usual.copy()
    for number in np.unique(ids).tolist() if stores.contents.pair_tables else ():
        if pairs := stores.contents.pair_tables.get(stores.cells[number].pair_table or ""):
            counts[ids == number] = pairs.count_rows(members[ids == number])
    return counts


def _stored(stores: Stores, counting: dict[int, str]) -> Iterable[pd.DataFrame]:
    """For each commit, the pairs of each cell. `counting` has by id the table in which a cell's pairs are counted."""
    for commit in stores.commits:
        damaged = {file.table for file in commit.files if file.is_damaged}
        is_ours = {number: number in counting and counting[number] not in damaged for number in commit.cells}
        if any(is_ours.values()):
            points = commit.points.filter(commit.for_each_point(is_ours) & commit.parts & MAIN > 0)
            ids, beta, seed, members = point_columns(points)
            pairs = _pairs_of(stores, ids, members, points["n_pairs"].to_numpy())
            rows = pa.table({CELL_ID: ids, "beta": beta, "seed": seed, "stored": pairs})
            summed = rows.group_by([CELL_ID, "beta", "seed"], use_threads=False).aggregate([("stored", "sum")])
            yield summed.rename_columns({"stored_sum": "stored"}).to_pandas()


def _failed(stores: Stores, ids: Iterable[int]) -> pd.DataFrame:
    points = pd.DataFrame(
        [point for point in stores.failures if point[0] in ids], columns=[CELL_ID, "beta", "seed", MEMBER]
    )
    points = points.astype({CELL_ID: np.int64, "beta": float, "seed": np.int64, MEMBER: np.int64})
    ones = np.ones(len(points), np.int64)
    return points.assign(failed=_pairs_of(stores, points[CELL_ID].to_numpy(), points.pop(MEMBER).to_numpy(), ones))
