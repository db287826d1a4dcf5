import math
import random
from collections import Counter

import naive
import numpy as np
import pytest
from support import MOVE_SETS, sweep

from toposweep.analysis import load, statistics, thermodynamics
from toposweep.core import Settings, TooLarge, evolve, spectrum
from toposweep.core.model.space import Space
from toposweep.core.moves import MoveSet
from toposweep.core.solvers.sample.estimator import Rung
from toposweep.core.solvers.sample.multiple_histogram import _reweighted, overlaps

FINE = {"pair": {"p": -1.000001, "s": 0.314159265}, "length": {1: 0.2718281}}


@pytest.mark.parametrize("loops", [False, True])
@pytest.mark.parametrize("moves", MOVE_SETS)
def test_against_enumeration(moves, loops):
    for draw, weights in enumerate((naive.random_weights(random.Random(moves)), FINE)):
        pair, model = MoveSet.parse(moves).space(3).random_pair(2, draw), naive.Model(moves, 3, weights)
        found = spectrum(*pair, moves=moves, T="shortest+2", loops=loops, energy=weights, max_links=3)
        paths = model.paths(*(naive.chain_of(str(end)) for end in pair), found.T, loops)
        wanted = sorted(Counter(map(model.energy, paths)).items())
        assert list(found.count) == [count for _, count in wanted] and found.exact
        assert found.E == pytest.approx([float(E) for E, _ in wanted]) and found.log_count == pytest.approx(
            np.log(found.count)
        )


@pytest.mark.verify
@pytest.mark.parametrize(
    ("M", "moves", "T", "loops"), [(8, "II", "shortest+2", False), (6, "coarse", 8, True), (3, "coarse", 700, True)]
)
def test_all_else_follows_from_it(M, moves, T, loops):
    pair, options = Space(M, M).random_pair(0, 0), {"moves": moves, "T": T, "loops": loops, "solver": "exact"}
    found, cold = spectrum(*pair, **options), evolve(*pair, **options)
    assert (found.E[0], found.E[1] - found.E[0], found.log_count[0]) == (
        cold.E,
        cold.gap,
        pytest.approx(math.log(cold.g)),
    )
    for beta in (0, 0.3, 4):
        warm = evolve(*pair, beta=beta, **options)
        assert found.thermodynamics(beta)[:2] == pytest.approx((warm.log_Z, warm.E))


def test_no_path_and_too_many_levels():
    assert spectrum("x3", "p3", T=4).status == "no_path"
    with pytest.raises(TooLarge, match="too many distinct energies"):
        spectrum("x5", "p5", T=30, loops=True, energy=FINE, settings=Settings.of({"exact.memory": 0.02}))


@pytest.mark.parametrize(
    ("M", "moves", "T", "method", "most"),
    [
        (5, "I", 5, "auto", 0.2),
        *(
            pytest.param(*case, marks=pytest.mark.verify)
            for case in (
                (8, "II", "shortest+2", "population_annealing", 0.3),
                (8, "coarse", 8, "annealed_importance_sampling", 1),
            )
        ),
    ],
)
def test_the_estimate_against_exact(M, moves, T, method, most):
    pair, options = (
        Space(M, M).random_pair(0, 0),
        {"moves": moves, "T": T, "settings": Settings.of({"sample.effort": 0.4, "sample.method": method})},
    )
    exact, ours = (spectrum(*pair, solver=solver, **options) for solver in ("exact", "sample"))
    assert set(ours.E) <= set(exact.E) and len(ours.E) >= len(exact.E) - 2 and not ours.exact
    off = ours.log_count - exact.log_count[np.isin(exact.E, ours.E)]
    z = (off / ours.log_count_error)[np.isfinite(ours.log_count_error)]
    assert np.sqrt(np.mean(off**2)) < most and (z**2).sum() <= 2**2 * len(z)
    assert len(z) > len(off) / 2 or most >= 1


def test_the_overlap_of_ensembles():
    E, betas, levels = np.arange(40), np.array([0, 0.3, -0.05]), np.array([0, 10, 22, 39])
    chances = [np.exp(-beta * E) / np.exp(-beta * E).sum() for beta in betas]
    runs = [[Rung(E[half::2], np.log(chance[half::2]) + 7) for chance in chances] for half in (0, 1)]
    cold, hot = (np.minimum(chances[0], chances[k]).sum() for k in (1, 2))
    assert overlaps(runs, betas, levels) == pytest.approx([cold, cold, hot, hot])


def test_an_estimate_stores_its_overlap(tmp_path):
    sweep(tmp_path, "measure=spectrum", "pairs=x4:p4", "T=8", "solver=exact,sample", "sample.effort=0.05")
    rows = load(tmp_path, "spectrum").set_index("solver")["overlap"]
    assert rows["exact"].isna().all() and rows["sample"].between(0.5, 1).all()


def test_the_table_and_the_report(tmp_path, cli):
    assert (
        sweep(tmp_path / "o", "measure=spectrum", "M=4", "pairs=random:3", "T=shortest+2,shortest+1", "beta=1,2") == 6
    )
    rows = load(tmp_path / "o", "spectrum")
    assert rows["beta"].isna().all() and set(rows["T_rule"]) == {"shortest+2"}
    for row in thermodynamics(tmp_path / "o", 0.7).itertuples():
        assert row.log_Z == pytest.approx(evolve(row.source, row.target, T=row.T, beta=0.7, loops=False).log_Z)
    (means,) = statistics(tmp_path / "o", table="spectrum").to_dict("records")
    assert (means["n"], means["n_pending"], means["mean_levels"]) == (3, 0, len(rows) / 3)
    assert cli("report", "o").status == 0 and any((tmp_path / "o").glob("figures/*spectrum.pdf"))


def test_a_level_on_which_the_replicas_disagree_has_no_error():
    weights = [[1, 1 + k / 50, 20 ** (k % 2), k == 0] for k in range(12)]
    with np.errstate(divide="ignore"):
        found = _reweighted([[Rung(np.arange(4), np.log(one))] for one in weights], np.zeros(1))
    assert np.exp(found.log_count) == pytest.approx(np.mean(weights, axis=0))
    assert np.isnan(found.error).tolist() == [False, False, True, True]
