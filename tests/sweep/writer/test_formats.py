"""Kept stores, one or more for each format. They stand for users' stores, so none is ever made again."""

import dataclasses
import json
import tarfile
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
from support import contents, counts, raise_revision, sweep

from toposweep.analysis import distance_matrix, load, statistics
from toposweep.core.solvers import SOLVERS
from toposweep.sweep.measures.evolution import PATHS

FORMAT_1 = [
    # Each β by itself, since in one sweep β = ∞ would take the loops of the finite one.
    *(
        ("M=3", "moves=II,I+Mpm", "pairs=all,random:5,x3:p3,x3:all", "T=shortest,5", "energy=parallel,uncross", beta)
        for beta in ("beta=1", "beta=inf")
    ),
    ("M=4", "pairs=random:3,x4:p4", "measure=distance,shells,commuting", "seed=5"),
    ("pairs=x3:p3", "moves=coarse", "T=4", "solver=bethe,search", "search.effort=0.5"),
]
#: Half of this one's shards are stored, so the rest must still be cut the same way.
FORMAT_1_HALF = ("M=6", "moves=I", "keep_pairs=false")
#: The archives with files hold them beside the store, which is `out`.
WITH_FILES = [
    ("pairs=folds.dbn", "measure=distance,evolution,shells"),
    ("pairs=ref.dbn:s1.dbn", "measure=distance,evolution", "energy=mine.yaml"),
    ("M=3", "pairs=all,random:6,x3:p3,x3:all", "solver=search", "search.effort=0.1"),
]
FORMAT_2 = [*WITH_FILES, ("measure=mine.py:peak", "pairs=x3:p3,random:4", "M=3", "+params.scale=1,2.5")]


@pytest.fixture
def unpack(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(name):
        with tarfile.open(Path(__file__).with_name(f"{name}.tar.gz")) as archive:
            archive.extractall(tmp_path, filter="data")
        return tmp_path / "out" if (tmp_path / "out").exists() else tmp_path

    return call


def assert_unchanged(out, before):
    """In the columns that it had. Every file has today's."""
    assert all(table[before[name].columns].equals(before[name]) for name, table in contents(out).items())
    assert all(pq.read_schema(path).names == PATHS.names for path in (out / "paths").iterdir())
    exact = load(out, where="solver == 'exact' and beta == inf and status == 'ok'")
    assert len(exact) and exact["E_exact"].all() and exact["E_lower"].equals(exact["E"])


def test_a_store_of_format_1_opens_whole(unpack):
    out = unpack("format1")
    before, done = contents(out), counts(out)["done"]
    assert [sweep(out, *grid) for grid in FORMAT_1] == [0, 0, 0, 0]
    assert_unchanged(out, before)
    assert counts(out)["done"] == done and json.loads((out / "toposweep.json").read_text())["format"] == 2
    assert sweep(out, *FORMAT_1_HALF) == 27
    sweep(out / ".fresh", *FORMAT_1_HALF)
    pd.testing.assert_frame_equal(statistics(out, where="M == 6"), statistics(out / ".fresh"), rtol=1e-12)


@pytest.mark.parametrize(("name", "grids"), [("format1-files", WITH_FILES), ("format2", FORMAT_2)])
def test_a_store_of_files_opens_whole(unpack, cli, name, grids):
    out = unpack(name)
    before, files = contents(out), sorted(out.rglob("*"))
    assert all(cli(command, out).status == 0 for command in ("status", "stats")) and sorted(out.rglob("*")) == files
    assert [sweep(out, *grid) for grid in grids] == [0] * len(grids)
    assert_unchanged(out, before)
    assert counts(out)["failed"] == 1 == len(load(out, "failures"))


def test_renaming_in_a_store_of_format_1(unpack):
    out = unpack("format1-files")
    before = distance_matrix(load(out, "distances", where="pairs == 'folds.dbn'"), "D_II")
    Path("folds.dbn").write_text(Path("folds.dbn").read_text().replace(">", ">new-"))
    assert sweep(out, *WITH_FILES[0]) == 0
    after = distance_matrix(load(out, "distances", where="pairs == 'folds.dbn'"), "D_II")
    pd.testing.assert_frame_equal(after, before.rename(index="new-{}".format, columns="new-{}".format))


@pytest.mark.parametrize(
    ("name", "grids"),
    [("format1", FORMAT_1), ("format1-files", WITH_FILES), ("format2", FORMAT_2)],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_old_points_can_be_replaced(unpack, monkeypatch, name, grids):
    out = unpack(name)
    before, done = contents(out), counts(out)["done"]
    raise_revision(monkeypatch, "exact", "search", "bethe")
    outdated = counts(out)["outdated"]
    assert [sweep(out, *grid) for grid in grids] == [0] * len(grids) and counts(out)["outdated"] == outdated
    again = sum(sweep(out, *grid, "recompute=outdated", size=7) for grid in grids)
    assert 0 < again == outdated - counts(out).get("outdated", 0) and counts(out)["done"] == done
    for table, rows in contents(out).items():
        assert len(rows) == len(before[table]), table
        exact = [
            frame[frame["solver"] == "exact"].iloc[:, :14].reset_index(drop=True) for frame in (rows, before[table])
        ]
        pd.testing.assert_frame_equal(*exact)


def test_a_sweep_that_auto_began_with_search_goes_on_so(unpack, cli):
    out = unpack("format1-auto")
    keys = ("M=11", "pairs=random:3", "search.effort=0.02")
    assert "now takes solver=exact" in cli("run", *keys, f"out={out}").err
    assert sweep(out, *keys, "seed=0,1") == 3 and set(load(out)["solver"]) == {"search"}
    assert sweep(out, *keys, "solver=exact") == 3 and sweep(out, *keys) == 0


@pytest.mark.parametrize(("solver", "beta"), [("search", "inf"), ("sample", 1)])
def test_so_does_one_that_it_began_before_alignments(tmp_path, monkeypatch, cli, solver, beta):
    keys = ("M=9", "moves=I", "pairs=random:2", f"beta={beta}", f"{solver}.effort=0.02")
    with monkeypatch.context() as before:
        before.setitem(SOLVERS, solver, dataclasses.replace(SOLVERS[solver], revision=3))
        before.setattr("toposweep.core.solvers.exact.costs.can_be_aligned", lambda request: False)
        assert sweep(tmp_path / "old", *keys) == 2
    assert f"They go on with {solver}" in cli("run", *keys, "out=old").err
    assert sweep(tmp_path / "old", *keys, "seed=0,1") == 2 and set(load(tmp_path / "old")["solver"]) == {solver}
    # In a store of today, that solver was asked for by name.
    assert sweep(tmp_path / "new", *keys, f"solver={solver}") == sweep(tmp_path / "new", *keys) == 2
    assert set(load(tmp_path / "new")["solver"]) == {solver, "exact"}
