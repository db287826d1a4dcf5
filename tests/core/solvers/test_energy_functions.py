"""The user's own E(t), weights of any digits, and the variance of E."""

import math
import random
from collections import Counter
from fractions import Fraction

import naive
import numpy as np
import pytest

from toposweep.core import InputError, Settings, TooLarge, configuration_energy, evolve, spectrum
from toposweep.core.model.energy import Energy
from toposweep.core.model.space import Space


def stiff(configuration):
    return round(math.sin(sum((j - i) ** 2 * (i + 1) for i, j in configuration.links)), 1)


def model_of(moves):
    model = naive.Model(moves, 3, {})
    model.level = lambda chain: Fraction(str(configuration_energy(naive.word(chain), stiff)))
    return model


@pytest.mark.parametrize(("moves", "T"), [("II", 7), ("I", 4), ("II+Mpm", 4), ("coarse", 5), ("Mstar", 3)])
@pytest.mark.parametrize("loops", [False, True])
def test_against_brute_force(moves, T, loops):
    model, ends = model_of(moves), (naive.chain_of("ABCABC"), naive.chain_of("ABCCBA"))
    options = {"moves": moves, "T": T, "loops": loops, "energy": stiff}
    best, warm = evolve("x3", "p3", **options), evolve("x3", "p3", beta=0.7, samples=3, **options)
    assert (best.E, best.g, best.gap) == pytest.approx(model.optimum(*ends, T, loops))
    assert (warm.log_Z, warm.E) == pytest.approx(model.ensemble(*ends, T, loops, 0.7)[:2])
    assert all(E == pytest.approx(sum(map(stiff, path[1:-1]))) for E, path in warm.samples)
    levels = spectrum("x3", "p3", **options)
    assert levels.thermodynamics(0.7)[2] == pytest.approx(0.49 * warm.var_E) and levels.count[0] == best.g


@pytest.mark.parametrize(("M", "moves", "T"), [(9, "II", "shortest+2"), (9, "I", "shortest"), (7, "coarse", 7)])
def test_it_equals_weights_and_is_called_once(M, moves, T):
    calls, pair = Counter(), Space(M, M).random_pair(0, 1)

    def parallel(configuration):
        calls[configuration] += 1
        return -configuration.counts[0]

    ours, theirs = (evolve(*pair, moves=moves, T=T, energy=energy) for energy in (parallel, "parallel"))
    assert (ours.E, ours.g, ours.gap) == (theirs.E, theirs.g, theirs.gap) and set(calls.values()) == {1}


def test_a_function_in_a_file(tmp_path):
    (tmp_path / "mine.py").write_text("def wall(c):\n    return 1e9 * (c.counts[1] > 0) - c.counts[0] / 10\n")
    assert evolve("x4", "p4", energy=f"{tmp_path}/mine.py:wall").E == -1.5


@pytest.mark.parametrize(
    ("energy", "options", "words"),
    [
        (lambda c: math.nan, {}, "energy=<lambda> returned nan for A"),
        (lambda c: None, {}, "returned None"),
        (lambda c: 1 / 0, {}, r"raised ZeroDivisionError for \w+: division by zero \(test_energy_functions.py, line"),
        (stiff, {"solver": "search"}, "solver=search needs weights, and energy=stiff is a function"),
        (stiff, {"solver": "sample", "beta": 1}, "solver=sample needs weights"),
        (stiff, {"solver": "bethe", "moves": "coarse", "T": 4}, "solver=bethe needs weights"),
        (stiff, {"moves": "direct"}, "moves=direct needs weights"),
        ("nowhere.py:f", {}, "cannot be imported"),
    ],
)
def test_refusals(energy, options, words):
    with pytest.raises(InputError, match=words):
        evolve("x3", "p3", energy=energy, **options)


def test_values_that_cannot_be_added_exactly():
    with pytest.raises(TooLarge, match="too many digits"):
        evolve("x3", "p3", energy=lambda c: 1e8 * (c.counts[0] == 1) + math.sqrt(c.counts[0]))


@pytest.mark.parametrize(
    ("solver", "beta", "moves"),
    [("exact", math.inf, "II"), ("search", math.inf, "II"), ("search", math.inf, "I"), ("sample", 1, "II")],
)
def test_any_float_is_a_weight(solver, beta, moves):
    weights = {"pair": {"p": np.float64(-1 / 3), "x": 0.1 * math.pi}, "length": {1: 1e-17}}
    rounded = {"pair": {"p": "-1/3", "x": 0.314159265359}}
    quick = Settings.of({"search.effort": 0.1, "sample.effort": 0.1})
    options = {"moves": moves, "T": "shortest+2", "beta": beta}
    found = evolve("x5", "p3s2", solver=solver, energy=weights, settings=quick, **options)
    assert found.E == pytest.approx(evolve("x5", "p3s2", energy=rounded, **options).E, abs=5 * (found.E_error or 1e-13))


def variance(energies, beta):
    energies = np.array(energies, float)
    return np.cov(energies, aweights=np.exp(-beta * (energies - energies.min())), bias=True)


@pytest.mark.parametrize(("moves", "T", "loops"), [("II", 8, True), ("II", 8, False), ("I+Mpm", 4, True)])
def test_the_exact_variance(moves, T, loops):
    weights = naive.random_weights(random.Random(T))
    model = naive.Model(moves, 4, weights)
    energies = list(map(model.energy, model.paths(naive.chain_of("ABCDABCD"), naive.chain_of("ABCDDCBA"), T, loops)))
    for beta in (0, 0.6, 40):
        found = evolve("x4", "p4", moves=moves, T=T, loops=loops, beta=beta, energy=weights)
        assert found.var_E == pytest.approx(variance(energies, beta), rel=1e-9, abs=1e-15)


def test_the_variance_of_direct_paths():
    ends, options = (
        ("(((...)))((...))", "..((((......))))"),
        {"moves": "direct", "energy": {"pair": {"p": -1, "s": 0.3}}},
    )
    low, middle, high = (evolve(*ends, beta=beta, **options) for beta in (0.4999, 0.5, 0.5001))
    assert middle.var_E == pytest.approx((low.E - high.E) / 2e-4, rel=1e-6) and middle.var_E > 0


@pytest.mark.parametrize(
    ("moves", "method"),
    [
        ("II", "sequential_monte_carlo"),
        ("II", "reciprocal_importance_sampling"),
        ("II", "population_annealing"),
        ("coarse", "annealed_importance_sampling"),
    ],
)
def test_the_sampled_variance(moves, method):
    options = {"moves": moves, "T": 12 if moves == "II" else 7, "beta": 0.5}
    settings = Settings.of({"sample.method": method, "sample.effort": 0.3})
    found, exact = evolve("x5", "p5", solver="sample", settings=settings, **options), evolve("x5", "p5", **options)
    assert abs(found.var_E - exact.var_E) <= 4 * found.var_E_error + 1e-4 < exact.var_E


def test_weights_that_cannot_be_added_exactly_say_what_would_fit():
    with pytest.raises(TooLarge, match="round its weights to 10 decimals"):
        Energy.from_weights({"pair": {"p": -1, "x": math.pi / 10}}).check_range(100, 2000)
    Energy.from_weights({"pair": {"p": -1, "x": round(math.pi / 10, 10)}}).check_range(100, 2000)
