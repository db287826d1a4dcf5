from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from support import sweep

from toposweep.analysis import fit_energy, load
from toposweep.core import Configuration, InputError, TooLarge, configuration_energy, configurations, evolve, read
from toposweep.core.ends.boltzmann import boltzmann
from toposweep.core.model.energy import Energy
from toposweep.core.model.space import Space

PLANTED = {"pair": {"p": -0.3, "x": 0.2}, "length": {1: 0.5}}
TERMS, VALUES = ["pair.p", "pair.x", "length.1"], [-0.3, 0.2, 0.5]
#: Exact draws at any M need weights that depend on no distance.
PLAIN, PLAIN_VALUES = {"pair": {"p": -0.03, "x": 0.05}}, [-0.03, 0.05, 0]
STEPS = {"pair": {"p": -0.3}, "transition": {"x_to_p": 0.6}}
RNA = ["((..))(())", "(((...)))()", "()()((.))", "((()()))", "(())()()", "(((())))", "(()())()", "()()()()"]


def draws(M, count, seed, weights=PLANTED):
    law, random = boltzmann(Space(M, M), Energy.from_weights(weights), 1.0), np.random.default_rng([M, seed])
    return [law.draw(random) for _ in range(count)]


def scores(fit, values):
    return ((fit.table["value"] - values) / fit.table["error"]).to_numpy()


def assert_calibrated(found):
    assert 0.9 <= np.mean(np.abs(found) < 2) <= 0.99 and 0.82 < np.sqrt(np.mean(np.square(found))) < 1.15
    assert (np.abs(np.mean(found, axis=0)) < 0.4).all()


@pytest.mark.verify
def test_planted_weights():
    fit = fit_energy(records := draws(6, 2000, 0), terms=TERMS)
    assert list(fit.table) == ["term", "value", "error"] and list(fit.table["term"]) == TERMS
    assert (fit.n, fit.method, fit.notes) == (2000, "likelihood", [])
    assert np.abs(scores(fit, VALUES)).max() < 3 and fit.table["error"].max() < 0.05
    levels = np.array([configuration_energy(one, fit.weights) for one in (*records, *configurations(6))])
    assert fit.log_likelihood == pytest.approx(-levels[:2000].sum() - 2000 * np.log(np.exp(-levels[2000:]).sum()))
    z = fit.comparison.set_index("term")["z"]
    assert z[TERMS].abs().max() < 1e-3 and 0.3 < z.abs().max() < 3.5
    assert fit_energy(records, terms="pair.p,pair.x").comparison.set_index("term")["z"]["length.1"] < -5
    assert evolve("x4", "p4", energy=fit.weights, beta=1).status == "ok"


def test_records_of_many_sizes():
    records = [one for M in (4, 7, 12, 25) for one in draws(M, 150, 0, PLAIN)]
    with pytest.warns(UserWarning, match="2 records with fewer than two contacts"):
        fit = fit_energy([*records, "AA", "...."], terms=TERMS)
    assert (fit.n, fit.method, fit.log_likelihood) == (600, "likelihood and pseudo-likelihood", None)
    assert np.abs(scores(fit, PLAIN_VALUES)).max() < 3 and fit.comparison["z"].abs().max() < 3.5
    assert fit.comparison["observed"][0] == pytest.approx(np.mean([one.counts[0] for one in records]))


def test_the_errors_of_the_exact_likelihood_are_calibrated():
    assert_calibrated([scores(fit_energy(draws(6, 200, seed), terms=TERMS), VALUES) for seed in range(100)])


@pytest.mark.verify
@pytest.mark.parametrize(("M", "count", "repeats"), [(25, 100, 150), (10, 20, 50)])
def test_the_errors_of_the_pseudo_likelihood_are_calibrated(M, count, repeats):
    fits = (fit_energy(draws(M, count, seed, PLAIN), terms=TERMS) for seed in range(repeats))
    assert_calibrated([scores(fit, PLAIN_VALUES) for fit in fits])


def test_a_simulation_that_does_not_settle(monkeypatch):
    monkeypatch.setattr("toposweep.core.inference.metropolis.draws", lambda *arguments: None)
    with pytest.warns(UserWarning, match="the errors are rough"):
        found = [scores(fit_energy(draws(12, 12, seed, PLAIN), terms=TERMS), PLAIN_VALUES) for seed in range(100)]
    assert 0.9 <= np.mean(np.abs(found) < 2) <= 0.99
    with pytest.warns(UserWarning, match="the errors are unknown"):
        fit = fit_energy(draws(25, 3, 0, PLAIN), terms=TERMS[:2])
    with pytest.warns(UserWarning, match="its counts are unknown"):
        assert fit.table["error"].isna().all() and fit.comparison["model"].isna().all() and fit.figure().axes


def test_blocks_mend_the_errors_of_repeated_frames():
    found, naive = [], []
    for seed in range(60):
        frames = [one for one in draws(5, 120, seed) for _ in range(9)]
        found.append(scores(fit_energy(frames, terms=TERMS, block=135), VALUES))
        naive.append(scores(fit_energy(frames, terms=TERMS, block=1), VALUES))
    assert np.mean(np.abs(found) < 2) > 0.9 > 0.65 > np.mean(np.abs(naive) < 2)
    table = pd.DataFrame({"configuration": frames, "run": np.arange(1080) // 135})
    for groups in ("run", table["run"]):
        assert scores(fit_energy(table, terms=TERMS, groups=groups), VALUES) == pytest.approx(found[-1])


def test_every_form_of_records(cli):
    records = draws(5, 200, 0)
    words, wanted = list(map(str, records)), fit_energy(records, terms=TERMS).table
    Path("words.txt").write_text("\n".join(words))
    counted = pd.Series(words).value_counts().rename_axis("configuration").reset_index()
    counted.to_csv("counted.csv")
    counted.to_csv("counted.tsv", sep="\t", index=False, encoding="utf-16")
    counted.to_parquet("counted.parquet")
    files = ["words.txt", "counted.csv", Path("counted.tsv"), "counted.parquet"]
    for source in (words, np.array(words), pd.Series(words), iter(records), read("words.txt"), counted, *files):
        pd.testing.assert_frame_equal(fit_energy(source, terms=TERMS).table, wanted)


def test_the_frames_of_a_trajectory_are_blocked():
    beads = np.cumsum(np.random.default_rng(0).normal(size=(60, 30, 3)) * 2.8, axis=1)
    plain, slow = (fit_energy(np.repeat(beads, times, axis=0), terms=["pair.p"]) for times in (1, 10))
    assert slow.table["value"][0] == pytest.approx(plain.table["value"][0], rel=0.05) and plain.n_effective == plain.n
    assert 0.6 < slow.table["error"][0] / plain.table["error"][0] < 1.7


@pytest.mark.parametrize("copies", [1, 4])
def test_plain_rna(copies):
    folds = [a * copies + b * (copies > 1) for a in RNA for b in RNA]
    with pytest.raises(InputError, match=r"no finite best fit.* pair.x → \+∞, since no record has a crossing"):
        fit_energy(folds, terms=TERMS)
    with pytest.raises(InputError, match="pair.p → −∞ and pair.s → −∞, since no record has a crossing"):
        fit_energy(folds, terms=["pair.p", "pair.s"])
    with pytest.raises(InputError, match="pair.p and pair.s cannot be told apart"):
        fit_energy(folds, terms=["pair.p", "pair.s"], fixed={"pair.x": 40})
    with pytest.raises(InputError, match="pair.p → −∞; leave such a term out, or fix its weight"):
        fit_energy([f"p{5 * copies}"], terms=["pair.p"], fixed={"pair.x": 20})
    fit = fit_energy(folds, terms=["pair.p", "pair.x"], fixed={"pair.x": 20})
    assert list(fit.table["term"]) == ["pair.p"] and fit.weights["pair"]["x"] == 20 and fit.table["error"][0] < 0.5
    one_crossing = fit_energy([*folds * 20, "ABABCCDD"], terms=["pair.p", "pair.x"])
    assert 4 < one_crossing.weights["pair"]["x"] < 15 and one_crossing.table["error"][1] < 1.5


@pytest.mark.parametrize("M", [5, 12])
@pytest.mark.parametrize(
    ("terms", "words"),
    [
        (["pair.p", "length.1", "pair.s", "pair.x"], "^pair.p, pair.s and pair.x cannot be told apart.*leave out one"),
        (["pair.p", "length"], "^length cannot be fitted"),
        (["pair.p", "length.50"], "^length.50 cannot be fitted"),
        (["length.1", "length.2-99"], "^length.1 and length.2-99 cannot be told apart"),
        (["pair.p", "pair.s.1"], "^pair.s.1 cannot be fitted"),
        (["pair.p", "length.2"], r"as length.2 → \+∞, since length.2 never occurs"),
    ],
)
def test_terms_that_have_no_value(M, terms, words):
    records = [one for one in draws(M, 300, 0, PLAIN) if all(j - i != 2 for i, j in one.links)]
    with pytest.raises(InputError, match=words):
        fit_energy(records, terms=terms)


def some_paths(seed, moves="II", weights=STEPS, count=100, **options):
    pairs = [Space(4, 4).random_pair(seed, draw) for draw in range(4)]
    options |= {"T": "shortest+2", "beta": 1, "energy": weights, "samples": count, "seed": seed, "moves": moves}
    return [sample for pair in pairs for sample in evolve(*pair, **options).samples]


@pytest.mark.parametrize(
    ("moves", "options"),
    [("II", {}), ("II", {"loops": False}), ("I", {}), ("II+Mpm", {"max_links": 5}), ("II+Mstar", {}), ("coarse", {}),
     ("I+II", {})],
)  # fmt: skip
def test_planted_weights_on_paths(moves, options):
    paths = some_paths(1, moves, count=300, **options)
    fit = fit_energy(paths=paths, moves=moves, terms=["pair.p", "transition.x_to_p"], **options)
    assert np.abs(scores(fit, [-0.3, 0.6])).max() < 3 and fit.table["error"].max() < 0.25
    assert fit.comparison["z"].abs().max() < 4 and fit.comparison["term"].iloc[-1] == "transition.x_to_s"


@pytest.mark.verify
@pytest.mark.parametrize("moves", ["II", "I+Mpm"])
def test_the_errors_on_paths_are_calibrated(moves):
    terms = ["pair.p", "transition.x_to_p"]
    fits = (fit_energy(paths=some_paths(seed, moves), moves=moves, terms=terms) for seed in range(120))
    assert_calibrated([scores(fit, [-0.3, 0.6]) for fit in fits])


def test_terms_that_paths_cannot_tell():
    with pytest.raises(InputError, match="^transition.x_to_p and transition.p_to_x cannot be told apart"):
        fit_energy(paths=some_paths(0), terms=["pair.p", "transition.x_to_p", "transition.p_to_x"])
    with pytest.raises(InputError, match="^transition.p_to_s cannot be fitted"):
        fit_energy(paths=some_paths(0), terms=["pair.p", "transition.p_to_s"])
    with pytest.raises(InputError, match="no finite best fit.*pair.p → −∞"):
        fit_energy(paths=[evolve("x4", "p2x2", T="shortest+2", loops=True).path], terms=["pair.p"])
    # Mstar makes every swap for nothing, so no weight can make one dearer.
    paths = [one for one in some_paths(0, "II+Mstar", {"pair": {"p": 0}}) if _has_no_uncrossing(one.path)]
    with pytest.raises(InputError, match="^transition.x_to_p has no best value"):
        fit_energy(paths=paths, moves="II+Mstar", terms=["pair.p", "transition.x_to_p"])


def _has_no_uncrossing(path):
    return all(after.counts[0] != before.counts[0] + 1 for before, after in zip(path, path[1:], strict=False))


def test_the_table_of_samples(cli):
    keys = {"moves": ["II", "II+Mpm"], "T": "shortest+2", "samples": 150, "energy": STEPS, "max_links": 5}
    sweep("out", pairs=[("x4", "p4"), ("x4", "p4"), ("s4", "x2p2")], beta=2, **keys)
    terms = ["pair.p", "transition.x_to_p"]
    with pytest.warns(UserWarning, match="300 rows repeat a drawn path"):
        fit = fit_energy(paths=load("out", "samples"), terms=terms)
    assert fit.n == 600 and np.abs(scores(fit, [-0.6, 1.2])).max() < 3
    assert fit_energy(paths=pd.read_parquet("out/samples"), terms=terms).weights == fit.weights
    assert cli("fit", "out", "terms=pair.p,transition.x_to_p", "--json").json["weights"] == fit.weights
    sweep("out", pairs="x4:p4", beta=1, **keys)
    with pytest.raises(InputError, match="differ in beta"):
        fit_energy(paths="out")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "either records or paths"),
        ({"records": []}, "there are none"),
        ({"records": 3}, "not int"),
        ({"records": ["x3", None]}, "record 2: None is not a configuration"),
        ({"records": pd.DataFrame({"a": [1], "b": [2]})}, "needs a column configuration"),
        ({"records": pd.DataFrame({"configuration": ["x3"], "count": [0.5]})}, "row 1: count is"),
        ({"records": pd.DataFrame({"configuration": ["x3"], "count": [0]})}, "there are none"),
        ({"records": RNA, "terms": ["pair.q"]}, "is no term"),
        ({"records": RNA, "terms": ["length.3-2"]}, "the lower first"),
        ({"records": RNA, "terms": ["length.1-3", "length.3-4"]}, "overlap"),
        ({"records": RNA, "terms": ["pair.p", "pair.p"]}, "twice"),
        ({"records": RNA, "terms": []}, "no term to fit"),
        ({"records": RNA, "terms": ["transition.x_to_p"]}, "needs observed paths"),
        ({"records": RNA, "moves": "I"}, "are for paths"),
        ({"records": RNA, "block": 5}, "three groups or blocks"),
        ({"records": RNA, "block": 0}, "block=0"),
        ({"records": RNA, "groups": [1, 2]}, "2 labels for 8"),
        ({"records": RNA, "groups": "run"}, "there is no table"),
        ({"records": RNA, "fixed": {"pair.x": "high"}}, "must be a number"),
        ({"records": [Configuration.parse("x5001")]}, "up to 5,000 contacts"),
        ({"paths": [["x3", "p3"]]}, "step 1 of path 1, ABCABC → ABCCBA, is no step of moves=II"),
        ({"paths": [["x2", "p2", "x2"]], "loops": False}, "visits a configuration twice"),
        ({"paths": [["x2", "x3", "x2"]]}, "give the max_links"),
        ({"paths": [["x2", "x3"]], "moves": "II"}, "changes M"),
        ({"paths": [["x2", "p2"]], "moves": "direct"}, "moves=direct"),
        ({"paths": [["x2"]]}, "one step or more"),
        ({"paths": [None]}, "path 1: it is no list"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises((InputError, TooLarge), match=words):
        fit_energy(**arguments)


def test_the_command(cli):
    Path("folds.txt").write_text("\n".join(map(str, draws(6, 300, 0))))
    done = cli(
        "fit",
        "folds.txt",
        "terms=pair.p,length.1-2",
        "energy.pair.x=0.2",
        "T=3",
        "-o",
        "mine.yaml",
        "--plot",
        "fit.svg",
    )
    wanted = fit_energy("folds.txt", terms=["pair.p", "length.1-2"], fixed={"pair.x": 0.2})
    assert done.status == 0 and "300 observations, by likelihood" in done.out and "T has no effect" in done.err
    assert yaml.safe_load(Path("mine.yaml").read_text()) == wanted.weights and Path("fit.svg").stat().st_size > 5000
    for out, energy in (("file", "mine.yaml"), ("mapping", wanted.weights)):
        sweep(out, pairs="x4:p4", beta=1, energy=energy)
        assert load(out)["log_Z"][0] == pytest.approx(evolve("x4", "p4", beta=1, energy=wanted.weights).log_Z)
    for arguments in (["-o", "folds.txt"], ["terms=pair.p,pair.s,pair.x", "-o", "new.yaml"], ["block=many"]):
        refused = cli("fit", "folds.txt", *arguments)
        assert refused.status == 2 and len(refused.err.splitlines()) == 1 and not Path("new.yaml").exists()


def sticky(count, seed, stay=0.9):
    """Frames that each repeat the one before with the chance `stay`, so that 1 in 19 is independent."""
    is_new = np.random.default_rng(seed).random(count) >= stay
    fresh = draws(5, is_new.sum() + 1, seed)
    return [fresh[k] for k in np.cumsum(is_new)]


def test_frames_are_blocked_by_default(cli):
    frames = sticky(4000, 0)
    Path("frames.txt").write_text("\n".join(map(str, frames)))
    found, naive = fit_energy(frames, terms=TERMS), fit_energy(frames, terms=TERMS, block=1)
    assert 3 < (found.table["error"] / naive.table["error"]).min() and 80 < found.n_effective < 300
    assert found.comparison["z"].abs().max() < 3
    printed = cli("fit", "frames.txt", f"terms={','.join(TERMS)}", "--json").json
    assert printed["n_effective"] == pytest.approx(found.n_effective)


def test_independent_records_lose_nothing_in_any_order():
    records = draws(5, 1000, 1)
    for order in (records, sorted(records, key=str)):
        fit = fit_energy(order, terms=TERMS)
        assert fit.n_effective == 1000 and not fit.notes


def test_too_few_independent_frames_give_no_errors():
    with pytest.warns(UserWarning, match="errors are unknown"):
        fit = fit_energy([one for one in draws(6, 4, 2) for _ in range(200)], terms=["pair.p"])
    assert fit.table["error"].isna().all() and fit.comparison["z"].isna().all()


@pytest.mark.verify
def test_the_errors_of_frames_are_calibrated():
    assert_calibrated([scores(fit_energy(sticky(4000, seed), terms=TERMS), VALUES) for seed in range(100)])


@pytest.mark.parametrize(
    ("text", "keys", "n"),
    [
        ("configuration\nABBA\n1-2 3-4\n1-3,2-4\n1-3 2-4\n", [], 4),
        ("path\nABBA -> ABAB -> ABBA\nABAB -> AABB -> ABAB\nABAB -> ABBA -> ABAB\nABBA -> ABAB\n", [], 4),
        ("name  fold        count\na  ((.(...).))  3\nb  (...)(...)  2\nc  (...)  5\n", [], 5),
        ("structure;count\n((.(...).));3\n(...)(...);2\n((...));5\n", ["contacts=stems"], 5),
    ],
)
def test_tables_as_they_are_typed(cli, tmp_path, text, keys, n):
    (tmp_path / "seen.txt").write_text(text)
    assert cli("fit", "seen.txt", "terms=pair.p", *keys, "--json").json["n"] == n
