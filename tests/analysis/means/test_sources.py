"""The statistics of a folder rest on its cells' records. Those of bare rows must come out the same."""

import warnings
from pathlib import Path

import pandas as pd
import pytest
from support import sweep

from toposweep.analysis import statistics

GRIDS = [
    ("M=3", "moves=II,II+Mpm", "pairs=all,x3:all,all:p3,random:5,x3:p3,folds.dbn", "seed=0,1"),
    ("M=3", "pairs=random:5,x3:p3", "solver=search", "search.effort=0.05,0.1", "seed=0,1"),
    ("pairs=folds.dbn", "measure=distance,mine.py:size", "min_length=2", "+params.k=1,2.5"),
]


@pytest.fixture
def out(cli):
    Path("folds.dbn").write_text(">a\n(((...)))\n>b\n(.)(.)(..)\n>c\n([{..)]}\n")
    Path("mine.py").write_text("def size(point): return {'size': point.M}")
    for grid in GRIDS:
        sweep("out", *grid)
    return "out"


def test_a_folder_and_its_rows_agree(out):
    asked = [("paths", ("moves", "solver")), ("paths", []), ("paths", None), ("distances", []), ("size", "k")]
    with warnings.catch_warnings(action="ignore"):
        for table, by in asked:
            ours = statistics(out, by=by, table=table)
            theirs = statistics(pd.read_parquet(f"{out}/{table}"), by=by, table=table)
            names = [name for name in ours if name.startswith(("n", "mean_", "std_", "se_")) and name in theirs]
            names = [name for name in names if name not in ("n_failed", "n_pending")]
            assert len(names) > 3
            pd.testing.assert_frame_equal(ours[names], theirs[names], check_dtype=False)


def test_one_energy_under_two_names_is_one_problem(cli):
    Path("mine.yaml").write_text("pair: {p: -1}")
    sweep("out", "pairs=x3:p3", "energy=parallel,mine.yaml,uncross")
    assert statistics("out", by="pairs")["n"].tolist() == [2]
