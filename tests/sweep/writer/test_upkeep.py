"""Stored rows when the world around them changes: other names in a file, and newer code."""

import contextlib
import itertools
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from support import Killed, assert_same, contents, counts, failing_after, raise_measure, raise_revision, sweep

from toposweep.analysis import OutdatedWarning, distance_matrix, load, statistics
from toposweep.core import distance, settings
from toposweep.sweep.measures import paths

FOLDS = {"a": "((..))(.)", "b": "(((..))).", "c": "(.)(.)(.)", "like-a": "((..))(.)"}


def write(path, names, folds=FOLDS):
    Path(path).write_text("".join(f">{name}\n{fold}\n" for name, fold in zip(names, folds.values(), strict=False)))


@pytest.mark.parametrize("names", [["b", "a", "c", "like-a"], ["like-a", "b", "c", "a"], ["w", "x", "y", "z"]])
def test_rows_have_their_records_present_names(cli, names):
    grid = ("measure=distance,evolution,shells", "pairs=f.dbn,f.dbn@3:f.dbn")
    write("f.dbn", FOLDS)
    sweep("out", *grid, size=5)
    write("f.dbn", names)
    assert sweep("out", *grid) == 0
    sweep("fresh", *grid)
    assert_same("out", "fresh")
    matrix = distance_matrix(load("out", "distances", where="pairs == 'f.dbn'"), "D_II")
    for (one, source), (other, target) in itertools.combinations(zip(names, FOLDS.values(), strict=True), 2):
        assert matrix.loc[one, other] == distance(source, target, moves="II+Mpm").D_II


def test_every_named_record_gets_a_row(cli):
    for name, fold in (("ref", "(.)(.)"), ("s1", "((..))"), ("s2", "((..))")):
        Path(f"{name}.dbn").write_text(f">{name}\n{fold}\n")
    sweep("together", "measure=distance", "pairs=ref.dbn:s1.dbn,ref.dbn:s2.dbn")
    assert [sweep("apart", "measure=distance", f"pairs=ref.dbn:s{k}.dbn") for k in (1, 2, 1, 2)] == [1, 1, 0, 0]
    assert_same("together", "apart")
    assert sorted(load("apart", "distances")[["target_name", "D_II"]].values.tolist()) == [["s1", 2], ["s2", 2]]


def test_a_file_that_has_moved_is_not_computed_again(cli):
    write("f.dbn", FOLDS)
    sweep("out", "measure=distance", "pairs=f.dbn")
    os.rename("f.dbn", "g.dbn")
    reply = cli("run", "measure=distance", "pairs=g.dbn", "out=out")
    assert "0 to compute" in reply.err and "pairs=g.dbn is the same as f.dbn" in reply.err


GRID = ("M=3", "pairs=all,random:8", "solver=exact,search", "search.effort=0.05")


def shift_energies(monkeypatch):
    """So that new rows can be told from old ones."""
    values = paths.path_values
    monkeypatch.setattr(paths, "path_values", lambda *given: (*(row := values(*given))[:3], row[3] + 1000, *row[4:]))


def test_outdated_points_are_named_and_replaced(cli, monkeypatch):
    sweep("out", *GRID)
    before, done = contents("out"), counts("out")["done"]
    assert "outdated" not in counts("out")
    raise_revision(monkeypatch, "search")
    old = counts("out")["outdated"]
    assert 8 < old < done == counts("out")["done"]
    for command in (
        ("run", *GRID, "out=out", "recompute=none"),
        ("run", *GRID, "out=out", "dry_run=true"),
        ("stats", "out"),
    ):
        assert f"{old} stored points are outdated (solver=search has changed)" in cli(*command).err
    for read in (load, statistics):
        with pytest.warns(OutdatedWarning, match=f"{old} stored points are outdated"):
            read("out")
    assert (
        "solver=search has changed" in cli("status", "out").out
        and cli("status", "out", "--json").json["outdated"] == old
    )
    assert all(table.equals(before[name]) for name, table in contents("out").items())
    with monkeypatch.context() as patch:
        shift_energies(patch)
        assert sweep("out", GRID[0], "pairs=random:8", *GRID[2:], size=3, told=(told := [])) == 8
    assert "The 8 in this grid are computed again; recompute=none" in told[0]
    assert len(load("out", superseded=True)) == 8 and load("out", superseded=True)["E"].max() < 500
    rows = pd.read_parquet("out/paths")
    assert len(rows) == len(before["paths"]) and counts("out")["outdated"] == old - 8
    assert ((rows["E"] > 500) == ((rows["solver"] == "search") & (rows["pairs"] == "random:8"))).all()
    assert sweep("out", *GRID) == old - 8 and "outdated" not in counts("out")
    assert len(load("out")) == len(rows) and len(load("out", "steps")) == len(before["steps"])


def test_a_changed_default_or_measure_outdates_what_it_bears_on(tmp_path, monkeypatch):
    grid = ("M=3", "pairs=random:4", "measure=evolution,shells", "solver=exact,bethe", "moves=coarse", "T=3", "beta=1")
    sweep(tmp_path, *grid, "bethe.damping=0.5,0.25")
    with monkeypatch.context() as patch:
        patch.setitem(settings.TUNING, "bethe.damping", 0.4)
        assert counts(tmp_path)["outdated"] == 4
    raise_measure(monkeypatch, "shells")
    assert counts(tmp_path)["outdated"] == 4 == sweep(tmp_path, *grid)


def test_an_old_point_stays_if_its_replacement_fails(tmp_path, monkeypatch):
    sweep(tmp_path, "M=3", "pairs=random:4")
    before = contents(tmp_path)
    raise_revision(monkeypatch, "exact")
    monkeypatch.setattr(paths.PairByPair, "solve", lambda *arguments: 1 / 0)
    assert sweep(tmp_path, "M=3", "pairs=random:4") == 4
    assert all(table.equals(before[name]) for name, table in contents(tmp_path).items())
    assert counts(tmp_path)["outdated"] == 4


@pytest.mark.parametrize("change", ["revision", "names"])
@pytest.mark.slow
def test_a_stop_at_every_step_of_a_replacement(cli, monkeypatch, change):
    grid = ("M=3", "pairs=all,random:5,f.dbn", "beta=inf,1")
    write("f.dbn", "ab")
    sweep("start", *grid)
    sizes = {name: len(table) for name, table in contents("start").items()}
    raise_revision(monkeypatch, "exact") if change == "revision" else write("f.dbn", "ba")
    sweep("fresh", *grid)
    for survived in itertools.count():
        out = shutil.copytree("start", str(survived))
        with failing_after(survived), contextlib.suppress(Killed):
            sweep(out, *grid, size=9)
            break
        assert all(len(table) <= sizes[name] for name, table in contents(out).items())
        assert counts(out)["pending"] == 0
        sweep(out, *grid, batches=0)
        assert {name: len(table) for name, table in contents(out).items()} == sizes
        sweep(out, *grid)
        assert_same(out, "fresh")
    assert survived > 5


def test_shards_are_replaced_one_by_one(tmp_path, monkeypatch):
    grid = ("M=4", "pairs=all", "T=shortest+2", "loops=true")
    shards = sweep(tmp_path, *grid)
    before = contents(tmp_path)
    raise_revision(monkeypatch, "exact")
    assert shards > 2 and sweep(tmp_path, *grid, size=1, batches=2) == 2
    assert counts(tmp_path)["outdated"] == shards - 2
    for name, table in contents(tmp_path).items():
        pd.testing.assert_frame_equal(table, before[name])
