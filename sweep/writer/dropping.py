"""What a store is to hold once some cells have been dropped."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from toposweep.analysis.store.columns import Layout, cell_digests, digests
from toposweep.analysis.store.contents import Contents
from toposweep.analysis.store.format import AXES, CELL_ID
from toposweep.analysis.store.plan import without_cells
from toposweep.core.arrays import Array

#: The columns of `cells_of` that are no keys.
SUPERSEDED, POINTS, LEDGER_BETA = "superseded", "points", "_beta"


def cells_of(contents: Contents) -> pd.DataFrame:
    """A row for each cell that is stored, asked for or failed, and one for each that lies aside.

    It has the cell's `measure`, its axes and further keys, whether it is `superseded`, and its stored `points`.
    """
    points: Counter[tuple[int, float, int, bool]] = Counter()
    for commit in contents.commits:
        for row in commit.points.group_by([CELL_ID, "beta", "seed"]).aggregate([([], "count_all")]).to_pylist():
            points[row[CELL_ID], row["beta"], row["seed"], commit.is_superseded] += row["count_all"]
    for request in contents.plan:
        for beta in request.betas.tolist():
            points.update({(request.cell.id, beta, seed, False): 0 for seed in request.seeds.tolist()})
    points.update({(*point[:3], False): 0 for point in contents.failures})
    ids, betas, seeds, are_aside = map(list, zip(*points, strict=True)) if points else ([], [], [], [])

    records = contents.cells
    layout = Layout.of(
        pa.schema({"measure": pa.string(), SUPERSEDED: pa.bool_(), POINTS: pa.int64()}), list(records.values())
    )
    rows = {
        CELL_ID: pa.array(ids, pa.int64()),
        "beta": pa.array(
            [beta if records[number].has_beta else None for number, beta in zip(ids, betas, strict=True)], pa.float64()
        ),
        "seed": pa.array(seeds, pa.int64()),
        "measure": pa.array([records[number].measure for number in ids], pa.string()),
        SUPERSEDED: pa.array(are_aside, pa.bool_()),
        POINTS: pa.array(list(points.values()), pa.int64()),
    }
    names = ["measure", *AXES, *(field.name for field in layout.keys.values()), SUPERSEDED, POINTS, CELL_ID]
    cells = layout.completed(pa.table(rows), records, names).to_pandas()
    cells.attrs["keys"] = {key: field.name for key, field in layout.keys.items()}
    return cells.assign(**{LEDGER_BETA: np.array(betas, float)})


def without(contents: Contents, cells: pd.DataFrame) -> Contents:
    """The contents less some rows of `cells_of`. They also leave the plan, so that they do not count as pending."""

    def digests_of(rows: pd.DataFrame) -> Array:
        return digests(rows[CELL_ID].to_numpy(), rows[LEDGER_BETA].to_numpy(), rows["seed"].to_numpy())

    going = {is_aside: digests_of(cells[cells[SUPERSEDED] == is_aside]) for is_aside in (False, True)}
    commits = [
        commit.only(np.where(np.isin(cell_digests(commit.points), going[commit.is_superseded]), 0, commit.parts))
        for commit in contents.commits
    ]
    current = cells[~cells[SUPERSEDED]]
    gone = set(zip(current[CELL_ID].tolist(), current[LEDGER_BETA].tolist(), current["seed"].tolist(), strict=True))
    rest = replace(
        contents,
        commits=[commit for commit in commits if len(commit.points)],
        plan=without_cells(contents.plan, set(current[CELL_ID].tolist()), going[False]),
        failures={point: row for point, row in contents.failures.items() if point[:3] not in gone},
    )
    pair_tables = {cell.pair_table for cell in rest.cells.values()}
    return replace(
        rest,
        pair_tables={name: table for name, table in contents.pair_tables.items() if name in pair_tables},
        own_columns={table: columns for table, columns in contents.own_columns.items() if rest.cells_by_table[table]},
    )
