"""A mean says what it leaves out, and counts nothing twice."""

import itertools

import numpy as np
import pandas as pd
import pytest
from support import sweep

from toposweep.analysis import IncompleteWarning, accuracy, distance_statistics, load, statistics
from toposweep.core import TooLarge
from toposweep.sweep.measures import distance, paths


def refuse_far_pairs(monkeypatch):
    solve = paths.PairByPair.solve

    def refusing(self, series, pair, beta, seed):
        if (solution := solve(self, series, pair, beta, seed)).T > 5 and series.solver == "exact":
            raise TooLarge("too far")
        return solution

    monkeypatch.setattr(paths.PairByPair, "solve", refusing)


def test_refused_pairs_are_counted(cli):
    grid = ("M=9", "pairs=random:40")
    sweep("out", *grid, "exact.memory=0.004")
    failed = len(load("out", "failures"))
    for source in ("out", load("out")):
        with pytest.warns(IncompleteWarning, match=f"{failed} .*failed"):
            (row,) = statistics(source).to_dict("records")
        assert (row["n"], row["n_failed"], row["n_pending"]) == (40 - failed, failed, 0) and 0 < failed < 40
    for form in ("text", "json", "csv", "markdown", "latex"):
        reply = cli("stats", "out", "--format", form)
        assert "warning:" in reply.err and "failed" in reply.out
    sweep("out", *grid)
    with pytest.warns(UserWarning, match="heavy tail") as caught:
        (row,) = statistics("out").to_dict("records")
    assert (len(caught), row["n"], row["n_failed"], round(load("out")["g"].mean())) == (1, 40, 0, 3087)


def test_pending_pairs_and_cells_with_no_rows(tmp_path):
    sweep(tmp_path, "M=4", "pairs=random:10", size=4, batches=1)
    sweep(tmp_path, "M=3,4", "pairs=random:10", batches=0)
    with pytest.warns(IncompleteWarning, match="16"):
        table = statistics(tmp_path)
    assert table[["M", "n", "n_pending"]].values.tolist() == [[3, 0, 10], [4, 4, 6]]
    with pytest.warns(IncompleteWarning):
        assert statistics(tmp_path, by=[])[["n", "n_pending"]].values.tolist() == [[4, 16]]
        assert statistics(tmp_path, where="M == 4 and T > 0")["n_pending"].tolist() == [6]
        assert statistics(tmp_path, by="T")["n_pending"].sum() == 16
        assert statistics(pd.read_parquet(tmp_path / "paths"))["n"].tolist() == [4]


def test_pending_shards_count_as_their_pairs(tmp_path):
    sweep(tmp_path, "M=4", "T=shortest+2", "loops=true", size=1, batches=1)
    with pytest.warns(IncompleteWarning):
        (row,) = statistics(tmp_path).to_dict("records")
    assert 0 < row["n"] == 105 * 104 - row["n_pending"] < 105 * 104


def test_distances_and_accuracy(tmp_path, monkeypatch):
    measure = distance.measure
    monkeypatch.setattr(
        distance,
        "measure",
        lambda series, pair, *rest: measure(series, pair, *rest) if pair != series.pairs.pair(2, 0) else 1 / 0,
    )
    refuse_far_pairs(monkeypatch)
    sweep(tmp_path, "M=4", "pairs=random:12", "measure=distance,evolution", "solver=exact,search", "search.effort=0.05")
    far = int((load(tmp_path)["T"] > 5).sum())
    with pytest.warns(IncompleteWarning):
        assert distance_statistics(tmp_path)[["n", "n_failed", "n_pending"]].values.tolist() == [[11, 1, 0]] * 2
    with pytest.warns(IncompleteWarning):
        assert dict(accuracy(tmp_path)[["solver", "n_failed"]].values) == {"exact": far, "search": 0} and far


def test_pairs_with_no_g(tmp_path):
    sweep(tmp_path, "M=4", "pairs=random:5")
    sweep(tmp_path, "M=5", "pairs=random:5", "solver=search", "search.effort=0.05")
    with pytest.warns(IncompleteWarning, match="no g or Δ"):
        assert statistics(tmp_path, by="moves")[["n", "n_no_g"]].values.tolist() == [[10, 5]]


def test_nested_draws_count_once(cli):
    sweep("out", "M=5", "pairs=random:50,random:100")
    (pooled,) = cli("stats", "out", "--by", "M", "--json").json
    (_, alone) = statistics("out").sort_values("n").to_dict("records")
    assert pooled["n"] == 100 and all(pooled[name] == pytest.approx(alone[name]) for name in ("mean_log_g", "se_T"))
    sweep("out", "M=5", "pairs=random:50", "seed=1")
    assert statistics("out", by="M")["n"].tolist() == statistics(load("out"), by="M")["n"].tolist() == [150]


SETS = ["all", "x3:all", "all:p3", "x3:p3", "ABCABC:s3", "random:20", "random:40"]


@pytest.mark.parametrize("sets", [*itertools.combinations(SETS, 2), SETS[1:], SETS], ids=",".join)
@pytest.mark.verify
def test_pooling_against_a_naive_count(tmp_path, sets):
    sweep(tmp_path, "M=3", f"pairs={','.join(sets)}", "seed=0,1")
    rows = load(tmp_path)
    drawn = rows["pairs"].str.startswith("random")
    fixed = rows[~drawn].drop_duplicates(["source", "target"])
    draws = rows[drawn].drop_duplicates(["seed", "draw"])

    def inside(some, others):
        return some.set_index(["source", "target"]).index.isin(others.set_index(["source", "target"]).index)

    # A pair of a whole space counts there. A single pair that was also drawn counts as that draw.
    whole = rows[rows["pairs"].str.contains("all")].drop_duplicates(["source", "target"])
    draws = draws[~inside(draws, whole)]
    wanted = pd.concat([whole, draws, fixed[~inside(fixed, whole) & ~inside(fixed, draws)]])
    for source in (tmp_path, rows):
        (row,) = statistics(source, by="M").to_dict("records")
        assert (row["n"], row["n_pending"]) == (len(wanted), 0)
        assert np.allclose([row["mean_T"], row["std_T"]], [wanted["T"].mean(), wanted["T"].std(ddof=0)])
        assert row["mean_log_g"] == pytest.approx(np.log(wanted["g"]).mean())
        if draws.empty:
            assert np.allclose(row["std_g"], wanted["g"].std(ddof=0))
        else:  # At most 80 draws, which are too few for the tail of g.
            assert np.isnan(row["std_g"]) and "heavy tail" in row["g_withheld"]


def test_a_random_solver_under_two_seeds_counts_twice(tmp_path):
    sweep(tmp_path, "pairs=x4:p4", "solver=exact,search", "seed=0,1", "search.effort=0.05")
    with pytest.warns(IncompleteWarning):
        assert dict(statistics(tmp_path, by="solver")[["solver", "n"]].values) == {"exact": 1, "search": 2}


def test_seeds_that_repeat_work_are_named_before_it_starts(cli):
    assert "2 seeds repeat identical work" in cli("run", "M=3", "seed=0,1", "dry_run=true").err
    assert "identical" not in cli("run", "M=3", "seed=0,1", "pairs=random:5", "dry_run=true").err
