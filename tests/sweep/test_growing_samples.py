import shutil

import pandas as pd
import pytest
from support import assert_same, contents, counts, raise_revision, sweep, without_ray

from toposweep.analysis import load, statistics
from toposweep.sweep import run
from toposweep.sweep.plan.ways.drawn import Drawn

pytestmark = pytest.mark.filterwarnings("ignore::toposweep.analysis.WithheldWarning")
PRECISE = ("M=3", "moves=I,II", "pairs=random", "precision=0.03", "seed=0,1")


@pytest.mark.parametrize(
    ("pairs", "keys"),
    [("random:{}", ("M=3", "beta=1,inf", "T=5")), ("x3:random:{}", ("measure=distance,shells", "seed=0,1"))],
)
def test_a_larger_sample_computes_only_its_further_draws(tmp_path, pairs, keys):
    first, then, fewer = (f"pairs={pairs.format(n)}" for n in (10, 15, 4))
    assert [sweep(tmp_path / "grown", one, *keys) for one in (first, then, fewer)] == [20, 10, 0]
    assert sweep(tmp_path / "fresh", f"{first},{then[6:]},{fewer[6:]}", *keys) == 58
    assert_same(tmp_path / "grown", tmp_path / "fresh")
    assert load(tmp_path / "grown", "timings")["points"].sum() == 30


def test_other_problems_and_outdated_draws_are_not_copied(tmp_path, monkeypatch):
    sweep(tmp_path, "M=3", "pairs=random:4")
    for other in ("seed=1", "energy.pair.x=1", "ends.distance=2", "moves=I", "T=shortest+2"):
        assert sweep(tmp_path, "M=3", "pairs=random:5", other) == 5
    raise_revision(monkeypatch, "exact")
    assert sweep(tmp_path, "M=3", "pairs=random:6") == 6


def test_a_copy_outlives_its_original(tmp_path, cli):
    sweep("out", "M=3", "pairs=random:4")
    sweep("out", "M=3", "pairs=random:6")
    assert cli("drop", "out", "--where", "pairs == 'random:4'", "--yes").status == 0
    assert sorted(load("out")["draw"]) == list(range(6)) and sweep("out", "M=3", "pairs=random:6") == 0


@pytest.mark.verify
def test_each_cell_stops_at_its_first_stage_with_the_precision(tmp_path, cli):
    sweep("whole", *PRECISE)
    found = statistics("whole")
    assert (found["se_T"] <= 0.03 * found["mean_T"]).all() and set(found["n"]) == {200, 400}
    for cell in found.itertuples():
        before = statistics("whole", where=f"moves == '{cell.moves}' and seed == {cell.seed} and draw < {cell.n // 2}")
        assert before["se_T"].item() > 0.03 * before["mean_T"].item()
    assert counts("whole") == {"done": found["n"].sum(), "failed": 0, "pending": 0} and not sweep("whole", *PRECISE)

    sweep("parts", *PRECISE, size=70, batches=8)
    shutil.copytree("parts", "early")
    sweep("parts", *PRECISE, size=130, batches=2, flush=False)
    sweep("parts", *PRECISE)
    assert_same("parts", "whole")
    assert cli("merge", "early", "whole", "-o", "both").status == 0 and not sweep("both", *PRECISE)
    pd.testing.assert_frame_equal(statistics("both"), found)
    assert sweep("whole", *PRECISE[:3], "precision=0.04") == 0


@pytest.mark.verify
def test_other_means_and_measures(tmp_path):
    with without_ray():
        found = run(M=3, pairs="random", precision=0.09, precision_of=["T", "log_g"], moves="I", out=tmp_path)
        distances = run("measure=distance", "M=3", "pairs=random:x3", "precision=0.03", out=tmp_path)
    means = found.statistics().iloc[0]
    assert means["se_log_g"] <= 0.09 * means["mean_log_g"] and means["n"] == found.computed > 100
    means = distances.statistics().iloc[0]
    assert means["se_D_II"] <= 0.03 * means["mean_D_II"] and means["n"] > 100


@pytest.mark.verify
def test_a_precision_that_only_some_cells_have_is_a_number(tmp_path, cli):
    sweep("out", "M=3", "keep_pairs=false")
    sweep("out", "M=4", "pairs=random", "precision=0.1", "precision_of=T")
    found = statistics("out")
    assert found["precision"].dtype == float and found["precision"].fillna(0).tolist() == [0, 0.1]
    assert cli("report", "out").status == 0 and list((tmp_path / "out" / "figures").glob("*distributions*"))


@pytest.mark.verify
def test_a_stratified_sample_grows_by_draws(tmp_path):
    keys = "M=5", "pairs=stratified:200"
    assert sweep(tmp_path, *keys) == 32 and sweep(tmp_path, *keys, "precision=0.013", "precision_of=g") == 32
    found = statistics(tmp_path, where="precision > 0").iloc[0]
    assert found["se_g"] <= 0.013 * found["mean_g"] and (found["n"], found["n_draws"]) == (945 * 944, 64)
    assert statistics(tmp_path, by="M").iloc[0][["n", "n_draws", "mean_g"]].tolist() == pytest.approx(
        found[["n", "n_draws", "mean_g"]].tolist()
    )


@pytest.mark.parametrize(
    ("keys", "draws", "cause"),
    [
        (("M=3", "precision=0.022"), 300, "the cap is 300, which it has hit"),
        (("M=3", "precision=0.001"), 100, "the cap is 300, so it has stopped at 100"),
        (("M=5", "precision=0.5", "precision_of=g"), 100, "use pairs=stratified"),
    ],
)
def test_it_says_when_the_cap_is_in_the_way(tmp_path, monkeypatch, capsys, keys, draws, cause):
    monkeypatch.setattr(Drawn, "most_draws", 300)
    with without_ray():
        done = run("pairs=random", *keys, out=tmp_path)
    assert (done.imprecise, len(contents(tmp_path)["paths"])) == (1, draws) and cause in capsys.readouterr().err


def test_a_cell_with_failed_points_does_not_grow(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text("def size(point):\n    return {'x': point.draw / (point.draw - 7)}\n")
    told = []
    assert sweep("out", "M=3", "measure=mine.py:size", "pairs=random", "precision=0.001", "precision_of=x", told=told)
    assert counts("out") == {"done": 99, "failed": 1, "pending": 0} and "some of its points failed" in told[-1]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("pairs=random", "needs a number of draws"),
        ("pairs=all precision=0.01", "for random pairs"),
        ("pairs=random precision=0", "above 0 and below 1"),
        ("pairs=random precision=5", "above 0 and below 1"),
        ("pairs=random precision=1e-9", "cannot be met"),
        ("pairs=random:9 precision_of=gap", "give that too"),
        ("pairs=random precision=0.1 precision_of=T,gapp", "precision_of=gapp is no mean"),
        ("pairs=random precision=0.1 precision_of=g beta=1", "precision_of=g is no mean"),
        ("pairs=random precision=0.1 measure=spectrum", "takes no precision"),
    ],
)
def test_bad_input(cli, keys, cause):
    done = cli("run", *keys.split())
    assert done.status == 2 and cause in done.err and done.err.count("\n") == 1
