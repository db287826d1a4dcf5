from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import assert_same, blocks, contents, counts, sweep

from toposweep import analysis
from toposweep.analysis import IncompleteWarning, load, statistics
from toposweep.core import InputError, kinetics
from toposweep.core.passage.exact import PassageTimes
from toposweep.core.revisions import REVISIONS

KINETICS = "measure=kinetics"


def test_rows_are_those_of_one_pair(cli):
    sweep("out", KINETICS, "M=4", "pairs=random:3,x3:p4", "beta=0,1.5", "ends.within=0,1", "energy.length.1=0,0.5")
    rows, profiles = load("out", "kinetics"), load("out", "kinetics_by_distance")
    assert len(rows) == 32 and rows[["T_rule", "loops", "runs"]].isna().all(axis=None) and rows["exact"].all()
    for row in rows.to_dict("records"):
        energy = {"pair": {"p": -1}, "length": {1: row["energy.length.1"]}}
        one = kinetics(row["source"], row["target"], beta=row["beta"], within=int(row["ends.within"]), energy=energy)
        assert (row["passage_time"], row["passage_time_std"], row["distance"]) == (
            one.passage_time,
            one.passage_time_std,
            one.distance,
        )
        assert (
            np.isnan(row["explained_D_II"])
            if one.explained["D_II"] is None
            else row["explained_D_II"] == one.explained["D_II"]
        )
        own = profiles.merge(pd.DataFrame([row])[["source", "target", "beta", "settings"]]).sort_values("distance")
        assert [0, *own["beta_F"]] == one.free_energy.tolist()
    assert sweep("out", KINETICS, "M=4", "pairs=random:3", "beta=1.5", "T=9", "sample.effort=2") == 0


def test_one_solve_serves_every_source(cli, monkeypatch):
    solves = []
    monkeypatch.setattr(
        "toposweep.sweep.measures.kinetics.PassageTimes", lambda one: solves.append(one) or PassageTimes(one)
    )
    assert sweep("out", KINETICS, "pairs=all:x5", "beta=1") == len(solves) == 1
    rows, profile = load("out", "kinetics").set_index("source"), load("out", "kinetics_by_distance")
    assert len(rows) == 944 and rows["passage_time"]["ABCDEEDCBA"] == kinetics("p5", "x5").passage_time
    assert profile["passage_time"].tolist() == pytest.approx(rows.groupby("distance")["passage_time"].mean().tolist())
    (means,) = statistics("out", table="kinetics").to_dict("records")
    assert (means["n"], means["n_pending"]) == (944, 0)
    assert means["mean_passage_time"] == pytest.approx(rows["passage_time"].mean())


@pytest.mark.parametrize("solver", ["exact", "sample"])
def test_whole_spaces(cli, solver):
    sweep("out", KINETICS, "M=3", "pairs=all,x3:all,all:p3", "beta=1", f"solver={solver}", "sample.effort=0.05")
    rows = load("out", "kinetics")
    assert rows.groupby("pairs").size().to_dict() == {"all": 210, "x3:all": 14, "all:p3": 14}
    assert rows.groupby(["source", "target"])["passage_time"].nunique().eq(1).all()
    assert statistics("out", by="beta", table="kinetics")["n"].tolist() == [210]


def test_unfinished_and_failed_shards(cli):
    sweep("out", KINETICS, "M=3", "beta=1", size=4, batches=1)
    sweep("out", KINETICS, "pairs=all:x3", "beta=500")
    with pytest.warns(IncompleteWarning):
        means = statistics("out", table="kinetics")
    assert means[["n", "n_pending", "n_failed"]].to_numpy().tolist() == [[56, 154, 0], [0, 0, 14]]
    assert "lower beta" in load("out", "failures")["message"][0]


def test_no_mean_where_runs_were_cut(cli):
    sweep("out", KINETICS, "M=4", "pairs=random:8", "beta=1", "solver=sample", "sample.hops=1000,100000")
    rows = load("out", "kinetics")
    assert (rows["passage_time"].isna() == (rows["n_cut"] > 0)).all() and (
        rows["hop_budget"] == rows["sample.hops"]
    ).all()
    with pytest.warns(IncompleteWarning, match="runs that were cut"):
        short, long = statistics("out", table="kinetics").sort_values("sample.hops").to_dict("records")
    assert 0 < short["n_cut"] < 8 == short["n"] and np.isnan(short["mean_passage_time"]) and long["n_cut"] == 0
    assert short["mean_passage_time_lower"] < long["mean_passage_time"] and np.isnan(long["mean_passage_time_lower"])


def test_the_budget_of_hops_is_nothing_to_other_measures():
    one, other = (blocks("M=20", "pairs=random:2", "beta=1", *more)[0].cell for more in ([], ["sample.hops=5"]))
    assert one.text == other.text and "sample.hops" not in one.revisions


@pytest.mark.parametrize("pairs", ["all", "random:6"])
def test_outdated_points_are_replaced(cli, monkeypatch, pairs):
    keys = KINETICS, "M=3", f"pairs={pairs}", "beta=0,1"
    points = sweep("out", *keys), sweep("fresh", *keys)
    monkeypatch.setitem(REVISIONS, "kinetics.exact", 99)
    sweep("out", *keys, size=2, batches=2)
    assert counts("out")["outdated"] == points[0] - 4
    assert_same("out", "fresh")
    sweep("out", *keys)
    assert_same("out", "fresh")


def test_merge_and_drop(cli):
    keys = KINETICS, "M=3", "pairs=all,random:4"
    sweep("a", *keys, "beta=0,1", size=7, batches=3), sweep("b", *keys, "beta=0,1"), sweep("cold", *keys, "beta=1")
    assert cli("merge", "a", "b", "-o", "both").status == 0
    assert_same("both", "b")
    assert cli("drop", "both", "--where", "beta == 0", "-y").status == 0
    assert_same("both", "cold")


def test_a_table_of_pairs(cli):
    sweep(
        "out",
        KINETICS,
        "beta=1",
        pairs=pd.DataFrame({"source": ["x3", "s4"], "target": ["p3", "p4"], "weight": [3, 1]}),
    )
    wanted = (3 * kinetics("x3", "p3").passage_time + kinetics("s4", "p4").passage_time) / 4
    assert statistics("out", table="kinetics")["mean_passage_time"].tolist() == pytest.approx([wanted])


def test_a_measure_of_the_users_may_have_this_name(cli):
    Path("mine.py").write_text("def kinetics(point): return {'passage_time': 2.0, 'rate': point.M}")
    sweep("out", "measure=mine.py:kinetics", "M=3", "pairs=random:4")
    before = contents("out")["kinetics"]
    sweep("out", "pairs=x3:p3")
    with pytest.raises(InputError, match="cannot share a store"):
        sweep("out", KINETICS, "pairs=x3:p3", "beta=1")
    pd.testing.assert_frame_equal(contents("out")["kinetics"], before)
    for source in ("out", load("out", "kinetics")):
        assert analysis.statistics(source, table="kinetics")[["n", "mean_rate"]].to_numpy().tolist() == [[4, 3]]
    assert "Measure kinetics" in cli("stats", "out").out and cli("report", "out").status == 0


@pytest.mark.verify
def test_the_report_and_each_form_of_the_means(cli):
    sweep("out", KINETICS, "M=4", "pairs=random:6", "beta=0,1", "solver=exact,sample", "sample.effort=0.05")
    for form in ("text", "json", "csv", "markdown", "latex"):
        assert cli("stats", "out", "--format", form).status == 0
    assert cli("report", "out").status == 0
    names = {path.stem[3:] for path in Path("out/figures").glob("*.pdf")}
    assert names == {"passage-times", "distance", "simulated", "reaction-coordinates"}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (["pairs=x4:p4"], "finite beta"),
        (["beta=1", "moves=coarse"], "no kinetics"),
        (["beta=1", "M=7"], "too large"),
        (["beta=1", "pairs=all:x9"], "too large"),
        (["beta=1", "pairs=x9:p9", "solver=exact"], "use solver=sample"),
        (["beta=1", "pairs=x30:p15x15", "moves=Mstar", "ends.within=3"], "out of reach"),
    ],
)
def test_refusals(cli, keys, words):
    done = cli("run", KINETICS, *keys)
    assert done.status == 2 and words in done.err and len(done.err.splitlines()) == 1
