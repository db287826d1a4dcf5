import numpy as np
import pandas as pd
import pytest
from scipy.stats import skew
from support import assert_same, counts, sweep

from toposweep.analysis import IncompleteWarning, load, statistics
from toposweep.analysis.digest import error_of
from toposweep.core import evolve

FIGURES = [f"{kind}_{name}" for kind in ("mean", "std") for name in ("T", "g", "gap", "log_g")]
FIGURES += ["r_T_g", "r_T_gap", "r_g_gap", "r_T_log_g", "r_log_g_gap"]
KEYS = ("M=5", "pairs=stratified:200")
PAIRS = 945 * 944


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    out = tmp_path_factory.mktemp("stratified") / "out"
    sweep(out, "M=5", "pairs=all", "keep_pairs=false")
    sweep(out, *KEYS, "seed=0,1")
    return out


def test_every_figure_is_that_of_all_pairs_within_its_error(store):
    exact, *estimates = statistics(store).to_dict("records")
    assert estimates[0]["mean_g"] != estimates[1]["mean_g"]
    for found in estimates:
        assert (found["n"], found["n_draws"], found["n_pending"]) == (PAIRS, 32, 0) and found["se_g"] < 0.15
        for name in FIGURES:
            assert abs(found[name] - exact[name]) < 4 * found[error_of(name)], name


def test_plain_pandas_gets_the_means_and_their_errors(store):
    rows = pd.read_parquet(store / "histogram").query("pairs != 'all' and seed == 1")
    found = statistics(store, where="pairs != 'all' and seed == 1").iloc[0]
    assert set(rows.groupby("draw")["count"].sum()) == {PAIRS}
    by_draw = (rows["g"] * rows["count"]).groupby(rows["draw"]).sum() / PAIRS
    error = by_draw.sem() * (1 + 14 * skew(by_draw) ** 2 / 32)
    assert [np.average(rows["g"], weights=rows["count"]), error] == pytest.approx(found[["mean_g", "se_g"]])
    for given in (rows, load(store, "histogram", where="pairs != 'all' and seed == 1")):
        again = statistics(given).iloc[0]
        assert again[["n", "mean_g", "se_g", "se_r_T_g"]].tolist() == pytest.approx(
            found[["n", "mean_g", "se_g", "se_r_T_g"]].tolist()
        )


@pytest.mark.verify
def test_pooling_averages_the_draws_unless_all_pairs_are_there(store):
    exact, *apart = statistics(store).to_dict("records")
    pooled = statistics(store, by="M", where="pairs != 'all'").iloc[0]
    assert (pooled["n"], pooled["n_draws"]) == (PAIRS, 64)
    assert pooled["mean_g"] == pytest.approx(np.mean([one["mean_g"] for one in apart]))
    assert statistics(store, by="M").iloc[0][["n", "mean_g"]].tolist() == pytest.approx([PAIRS, exact["mean_g"]])
    by_length = statistics(store, by="T", where="pairs != 'all'")
    assert by_length["n"].sum() == pytest.approx(PAIRS, abs=20) and by_length["se_g"].notna().sum() > 10


def test_extremes_name_the_pairs_of_greatest_g(store):
    rows, histogram = load(store, "extremes"), load(store, "histogram", where="pairs == 'all'").nlargest(100, "g")
    greatest = np.repeat(histogram["g"], histogram["count"]).tolist()
    assert rows.query("pairs == 'all'")["g"].nlargest(100).tolist() == greatest[:100]
    found = rows.query("pairs != 'all' and seed == 0").nlargest(20, "g")
    assert found["g"].tolist() == greatest[:20]
    for row in found.iloc[::7].itertuples():
        path = evolve(row.source, row.target)
        assert (path.T, path.E, path.g, path.gap or 0) == (row.T, row.E, row.g, np.nan_to_num(row.gap))


@pytest.mark.parametrize("keys", [("pairs=all:x4", "energy.transition.x_to_p=1"), ("M=3", "T=shortest+2")])
def test_extremes_are_rows_of_paths(tmp_path, keys):
    sweep(tmp_path, *keys)
    names = ["source", "target", "T", "E", "g", "gap"]
    paths, extremes = load(tmp_path)[names], load(tmp_path, "extremes")[names]
    assert len(extremes.merge(paths)) == 100 and sorted(extremes["g"]) == sorted(paths["g"])[-100:]


@pytest.mark.verify
def test_it_resumes_and_merges(tmp_path, cli):
    sweep("whole", *KEYS)
    assert sweep("half", *KEYS, size=8, batches=2) == 16 and counts("half")["pending"] == 16
    with pytest.warns(IncompleteWarning):
        found = statistics("half").iloc[0]
    assert (found["n"], found["n_draws"], found["n_pending"]) == (PAIRS, 16, PAIRS // 2)
    assert cli("merge", "half", "whole", "-o", "both").status == 0
    assert sweep("half", *KEYS, size=5) == 16
    assert_same("half", "whole")
    assert_same("both", "whole")


def test_a_small_space_is_solved_whole_and_a_small_number_is_raised(tmp_path):
    told = []
    sweep(tmp_path, "M=4,5", "pairs=stratified:50", told=told)
    assert "is exact there" in told[0] and "takes 200 sources at M=5" in told[1]
    four, five = statistics(tmp_path).to_dict("records")
    assert (four["mean_g"], four["se_g"], four["n"]) == (pytest.approx(1.911722), 0, 105 * 104) and five["se_g"] > 0


def test_an_energy_without_a_mirror_takes_twice_the_sources(cli):
    assert "takes 400 sources at M=5" in cli("run", *KEYS, "energy.pair.x.1=1", "dry_run=true").err


@pytest.mark.verify
def test_beside_other_pairs_and_under_an_energy_function(tmp_path, cli):
    (tmp_path / "mine.py").write_text("def nested(configuration):\n    return -configuration.counts[0]\n")
    sweep("out", "M=5", "pairs=stratified:200,random:9", "energy=parallel,mine.py:nested")
    ours, builtin = statistics("out", where="pairs != 'random:9'").itertuples()
    assert abs(ours.mean_g - builtin.mean_g) < 4 * np.hypot(ours.se_g, builtin.se_g)
    assert "stratified pairs have no other rows" in cli("stats", "out", "--by", "source_N_p").err
    assert cli("stats", "out", "--by", "source_N_p", "--where", "pairs == 'random:9'").status == 0
    assert cli("report", "out").status == 0 and list((tmp_path / "out" / "figures").glob("*distributions*"))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("pairs=stratified:200 beta=1", "at beta=inf"),
        ("M=3 pairs=stratified:200 T=shortest+2", "T=shortest;"),
        ("pairs=stratified:200 solver=search", "leave out solver"),
        ("pairs=stratified:200 measure=kinetics beta=1", "for measure=evolution"),
        ("pairs=stratified:200 M=8 moves=II+Mstar", "whole graph"),
        ("pairs=stratified:200 M=5000", "whole graph"),
        ("pairs=stratified:200 ends.distance=3", "for random pairs"),
        ("pairs=stratified:5", "too few sources"),
        ("pairs=stratified:many", "a whole N"),
        ("pairs=x5:stratified:200", "no fixed end"),
    ],
)
def test_bad_input(cli, keys, cause):
    done = cli("run", *keys.split())
    assert done.status == 2 and cause in done.err and done.err.count("\n") == 1


@pytest.mark.verify
@pytest.mark.parametrize("keys", [("moves=II", "energy.pair.s=1"), ("moves=I", "energy=uncross")])
def test_the_errors_are_calibrated(tmp_path, keys):
    sweep(tmp_path, "M=5", "pairs=all", "keep_pairs=false", *keys)
    sweep(tmp_path, *KEYS, "seed=range(24)", *keys)
    found = statistics(tmp_path)
    z = pd.DataFrame({name: (found[name] - found[name][0]) / found[error_of(name)] for name in FIGURES})[1:]
    assert 0.88 < (z.abs() < 2).mean(axis=None) < 0.99 and (z.abs() < 2).mean().min() >= 0.75


def test_skewed_draws_widen_an_error_up_to_three_times():
    g = pd.Series([10.0, 11.0] * 15 + [10.0, 500.0])
    draws = pd.DataFrame({"T": 1, "g": g, "gap": 1.0, "count": 7, "draw": range(32)})
    assert statistics(draws, by=[])["se_g"][0] == pytest.approx(3 * g.sem())
    assert statistics(draws[:30], by=[])["se_g"][0] == pytest.approx(g[:30].sem())


def test_an_error_far_below_the_deviation_is_still_given():
    draws = [
        pd.DataFrame({"T": [1, 2, 3], "g": [1, 1e6 + k, 1e22], "gap": 1.0, "count": [10**15, 10**15, 1], "draw": k})
        for k in range(8)
    ]
    found = statistics(pd.concat(draws), by=[]).iloc[0]
    assert found["se_g"] == pytest.approx(pd.Series(range(8)).sem() / 2, rel=1e-3) and found["std_g"] > 1e14
