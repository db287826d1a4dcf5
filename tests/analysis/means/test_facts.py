"""The statistics read what the planner stored. Without it, as in older stores, the labels must tell the same."""

import warnings
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
from support import sweep

from toposweep.analysis import accuracy, statistics
from toposweep.analysis.means import coverage, facts

GRIDS = [
    ("M=3", "moves=II,II+Mpm", "pairs=all,x3:all,all:p3,random:5,x3:p3,folds.dbn", "seed=0,1"),
    ("M=3", "pairs=random:5,x3:p3", "solver=search", "search.effort=0.05,0.1", "seed=0,1"),
    ("pairs=folds.dbn", "measure=distance,mine.py:size", "min_length=2", "+params.k=1,2.5"),
]


def forget_the_facts(out):
    path = Path(out, "_ledger", "cells.parquet")
    pq.write_table(pq.read_table(path).drop_columns(list(facts.FACTS)), path)


def every_mean(out):
    with warnings.catch_warnings(action="ignore"):
        tables = [(None, ("moves", "solver")), (None, []), ("distances", []), ("size", "k")]
        return [accuracy(out), *(statistics(out, by=by, table=table) for table, by in tables)]


@pytest.fixture
def out(cli):
    Path("folds.dbn").write_text(">a\n(((...)))\n>b\n(.)(.)(..)\n>c\n([{..)]}\n")
    Path("mine.py").write_text("def size(point): return {'size': point.M}")
    for grid in GRIDS:
        sweep("out", *grid)
    return "out"


def test_stored_facts_and_labels_agree(out, monkeypatch):
    with monkeypatch.context() as patch:
        for name in ("facts_by_label", "kind_of"):
            patch.setattr(facts, name, lambda *arguments: pytest.fail("a label was parsed"))
        stored, means = (
            {table: coverage.of_folder(out, table) for table in ("paths", "distances", "size")},
            every_mean(out),
        )
    forget_the_facts(out)
    for table, cells in stored.items():
        guessed = coverage.of_folder(out, table)
        assert pd.factorize(cells.pop("problem"))[0].tolist() == pd.factorize(guessed.pop("problem"))[0].tolist()
        assert cells.drop(columns="weights").to_csv() == guessed.drop(columns="weights").to_csv()
    for _ in range(2):  # and then with the facts of one grid alone
        for ours, theirs in zip(every_mean(out), means, strict=True):
            pd.testing.assert_frame_equal(ours, theirs)
        assert sweep(out, *GRIDS[1]) == 0
    assert len(coverage.of_folder(out, "paths")) == len(stored["paths"])


def test_one_energy_under_two_names_is_one_problem(cli):
    Path("mine.yaml").write_text("pair: {p: -1}")
    sweep("out", "pairs=x3:p3", "energy=parallel,mine.yaml,uncross")
    assert statistics("out", by="pairs")["n"].tolist() == [2]
