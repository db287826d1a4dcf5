"""The likelihoods against their definitions. Whole fits are in tests/analysis/test_fitting.py."""

import random
from itertools import combinations

import naive
import numpy as np
import pytest
from scipy.special import logsumexp

from toposweep.core import Configuration, Settings, configuration_energy, inference, random_configuration
from toposweep.core.inference import pseudo_likelihood
from toposweep.core.inference.enumeration import Enumerated
from toposweep.core.inference.pseudo_likelihood import PseudoLikelihood
from toposweep.core.inference.terms import CHANGES, Terms, summary_terms
from toposweep.core.moves import MoveSet
from toposweep.core.moves.path_energy import rows_of

NAMES = ["pair.p.1", "pair.p", "pair.x", "pair.s.2-4", "pair.x.3", "length.1-5", "length.2"]
TERMS = Terms(NAMES)


def some_weights(seed, count=7):
    return np.random.default_rng(seed).uniform(-0.6, 0.6, count).round(3)


def records(M, count):
    return [random_configuration(M, seed) for seed in range(count)]


def assert_is(part, loss, weights):
    """`loss` gives that of each observation. Its derivatives are taken by differences."""
    found, steps = part.evaluate(weights), 1e-5 * np.eye(len(weights))
    assert found.loss == pytest.approx(sum(loss(weights)), abs=1e-9)
    scores = [np.subtract(loss(weights + step), loss(weights - step)) / 2e-5 for step in steps]
    assert found.scores == pytest.approx(np.transpose(scores), abs=1e-6)
    slopes = [
        (part.evaluate(weights + step).scores - part.evaluate(weights - step).scores).sum(axis=0) for step in steps
    ]
    assert found.curvature == pytest.approx(np.array(slopes) / 2e-5, abs=1e-5)


def energy(chain, weights):
    return float(naive.state_energy(chain, TERMS.weights(weights)))


def test_a_narrow_term_takes_its_distances_from_a_wide_one():
    assert Terms(["length.2", "energy.length.1-3", "pair.p.1", "pair.p", "pair.x", "transition.x->p"]).weights(
        range(6)
    ) == {
        "length": {1: 1, 2: 0, 3: 1},
        "pair": {"p": {"default": 3, 1: 2}, "x": 4},
        "transition": {"x_to_p": 5},
    }
    weights, some = some_weights(0), records(9, 20)
    wanted = [configuration_energy(one, TERMS.weights(weights)) for one in some]
    assert TERMS.features(rows_of(some, 9)) @ weights == pytest.approx(wanted)


@pytest.mark.parametrize("M", [2, 5, 9, 40])
def test_the_summary_counts_everything_once(M):
    features = summary_terms(M, False).features(rows_of(some := records(M, 5), M))
    assert features[:, :3].tolist() == [list(one.counts) for one in some] and (features[:, 3:].sum(axis=1) == M).all()


def test_the_exact_likelihood():
    some = records(4, 3)

    def loss(weights):
        log_Z = logsumexp([-energy(chain, weights) for chain in naive.configurations(4)])
        return [energy(naive.chain_of(str(one)), weights) + log_Z for one in some]

    assert_is(Enumerated(TERMS, np.arange(3), rows_of(some, 4)), loss, some_weights(1))


def test_the_pseudo_likelihood():
    some = records(6, 3)

    def loss(weights):
        found = []
        for chain in (naive.chain_of(str(one)) for one in some):
            own, others = energy(chain, weights), [energy(other, weights) for other in naive.moved(chain, "I", 6)]
            found.append(sum(own + logsumexp([-own, -a, -b]) for a, b in np.reshape(others, (-1, 2))) / 5)
        return found

    assert_is(PseudoLikelihood(TERMS, np.arange(3), rows_of(some, 6), 1.0, 0), loss, some_weights(2))


def test_a_stride_takes_each_pair_of_links_under_one_offset():
    rows, columns = rows_of(records(11, 1) * 7, 11), TERMS.columns(11)
    (whole,) = pseudo_likelihood._exchanges(rows[:1], columns, 1, np.zeros(1, int))
    parts = pseudo_likelihood._exchanges(rows, columns, 7, np.arange(7)).swapaxes(0, 1).reshape(-1, 2, len(TERMS))
    assert len(whole) == len(list(combinations(range(11), 2)))
    assert (parts[: len(whole)] == whole).all() and not parts[len(whole) :].any()


@pytest.mark.parametrize("seed", range(3))
def test_the_simulation_against_the_list(seed):
    arguments, weights, terms = (
        (TERMS, np.arange(5), rows_of(records(6, 5), 6)),
        some_weights(seed),
        summary_terms(6, False),
    )
    wanted, found = (
        Enumerated(*arguments).expected(terms, weights),
        PseudoLikelihood(*arguments, 1.0, 0).expected(terms, weights),
    )
    assert (np.abs(found.mean - wanted.mean) < 4 * np.sqrt(found.noise)).all()
    assert found.variance[:3] == pytest.approx(wanted.variance[:3], rel=0.15)


def test_a_simulation_that_is_cut_short_gives_nothing(monkeypatch):
    monkeypatch.setattr("toposweep.core.inference.metropolis._VISITS", 1e6)
    part = PseudoLikelihood(Terms(["pair.p"]), np.arange(1), rows_of([Configuration.parse("p40")], 40), 1.0, 0)
    assert np.isnan(part.expected(TERMS, np.array([-0.1])).mean).all()
    assert np.isnan(part.score_covariance(np.array([-0.1]))).all()


@pytest.mark.parametrize(
    ("moves", "T", "loops"),
    [("II", 6, True), ("II", 6, False), ("I", 3, True), ("I+II", 3, False), ("II+Mpm", 4, True), ("I+Mstar", 2, True),
     ("Mstar", 2, False), ("coarse", 4, True), ("I", 1, True)],
)  # fmt: skip
@pytest.mark.parametrize("memory", [3.5, 0])
def test_the_likelihood_of_paths(moves, T, loops, memory):
    terms, weights = Terms(["pair.p", "length.1", *(f"transition.{one}" for one in CHANGES)]), some_weights(T, 8)
    ends = naive.chain_of("ABCABCDD"), naive.chain_of("ABCBACDD" if T == 1 else "ABCBADCD")
    every = naive.Model(moves, 4).paths(*ends, T, loops)
    seen = random.Random(0).choices(every, k=3)
    words = [[Configuration.parse(naive.word(chain)) for chain in path] for path in seen]
    observed = [inference.ObservedPath(path, MoveSet.parse(moves), loops, 4) for path in words]
    (part,) = inference.of_paths(observed, terms, Settings())
    part._kept = part._kept if memory else None
    model = naive.Model(moves, 4, terms.weights(weights))
    log_Z, mean_E, _ = model.ensemble(*ends, T, loops, 1)
    found = part.evaluate(weights)
    assert found.loss == pytest.approx(sum(float(model.energy(path)) + log_Z for path in seen), abs=1e-9)
    assert found.scores @ weights == pytest.approx([float(model.energy(path)) - mean_E for path in seen], abs=1e-9)
    assert part.expected(terms, weights).mean @ weights == pytest.approx(mean_E)
    steps = 1e-6 * np.eye(8)
    pairs = [(part.evaluate(weights + step), part.evaluate(weights - step)) for step in steps]
    assert found.scores.sum(axis=0) == pytest.approx([(a.loss - b.loss) / 2e-6 for a, b in pairs], abs=1e-6)
    slopes = [(a.scores - b.scores).sum(axis=0) / 2e-6 for a, b in pairs]
    assert found.curvature == pytest.approx(np.array(slopes), abs=1e-6)
