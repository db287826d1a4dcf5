"""Each law of the ends, by each way to draw from it, against enumeration."""

import math
from collections import Counter

import naive
import numpy as np
import pytest
from scipy.stats import chisquare

from toposweep.core import Configuration, distance, evolve
from toposweep.core.ends import law as laws
from toposweep.core.ends.law import Law
from toposweep.core.errors import Unserved
from toposweep.core.model.energy import Energy
from toposweep.core.model.space import Space
from toposweep.core.moves import MoveSet

FLAT = {"pair": {"p": -0.7, "s": 0.2, "x": 0.4}, "length": 0.3}
LOCAL = {"pair": {"p": {1: -1, "default": -0.2}}, "length": {1: 0.5}}


def law_of(M, moves, weights, beta, apart=None, source=None, target=None):
    moves, ends = MoveSet.parse(moves), (end and Configuration.parse(end) for end in (source, target))
    return Law(moves.space(M), moves, Energy.from_weights(weights), beta, apart, *ends)


def enumerated(law, weights):
    model, space = naive.Model(law.moves.name, law.space.most, weights), naive.space(law.space.most, law.moves.name)
    sources, targets = ([naive.chain_of(str(end))] if end else space for end in (law.source, law.target))
    return {
        (naive.word(a), naive.word(b)): math.exp(-law.beta * (model.level(a) + model.level(b)))
        for a in sources
        for b in targets
        if law.distance in (None, model.distances(a)[b])
    }


def assert_follows(pairs, weights):
    seen = Counter((str(a), str(b)) for a, b in pairs)
    assert seen.keys() <= weights.keys()
    expected = np.array(list(weights.values())) / sum(weights.values()) * len(pairs)
    # The rarest are pooled, so that every bin expects enough for the test to hold.
    order = np.argsort(expected, kind="stable")
    bins = np.unique(np.cumsum(expected[order]) // 25, return_inverse=True)[1]
    counts = np.array([seen[pair] for pair in weights])[order]
    assert chisquare(np.bincount(bins, counts), np.bincount(bins, expected[order])).pvalue > 1e-3


@pytest.mark.parametrize(
    "case",
    [
        (3, "II", FLAT, 1.0),
        (3, "II+Mpm", FLAT, 1.0),
        (3, "II", FLAT, 0.0),
        (3, "I+Mpm", LOCAL, 1.0),
        (5, "II", FLAT, 0.8, None, "x5"),
        (4, "II", FLAT, 0.0, 6),
        (3, "II+Mpm", LOCAL, 0.7, 2),
        (4, "coarse", LOCAL, 0.5, 2, None, "p4"),
    ],
    ids=str,
)
def test_a_law(case):
    law = law_of(*case)
    assert_follows([law.draw(3, k) for k in range(2500)], enumerated(law, case[2]))
    assert law.draw(3, 7) == law.draw(3, 7) and len({law.draw(seed, 0) for seed in range(20)}) > 3


@pytest.mark.verify
@pytest.mark.parametrize(
    ("way", "moves", "beta"),
    [
        (laws._by_balls, "II", 0.0),
        (laws._by_balls, "coarse", 0.0),
        (laws._by_distances, "II", 0.5),
        (laws._by_distances, "coarse", 0.0),
        (laws._by_distances, "II+Mpm", 0.0),
    ],
)
def test_the_ways_for_large_spaces(way, moves, beta):
    law = law_of(3, moves, FLAT, beta, 2)
    attempt, random = way(law), np.random.default_rng(0)
    assert_follows(list(filter(None, (attempt(random) for _ in range(4000)))), enumerated(law, FLAT))


@pytest.mark.parametrize(("M", "moves", "apart"), [(20, "II", 3), (9, "II", 12), (30, "I", 29), (9, "coarse", 1)])
def test_distances_in_large_spaces(M, moves, apart):
    law = law_of(M, moves, FLAT, 0.0, apart)
    law.check()
    for ends in (law.draw(0, k) for k in range(3)):
        found = distance(*ends)
        assert ({"II": found.D_II, "I": found.I_moves}.get(moves) or evolve(*ends, moves=moves).T) == apart


def test_a_cold_chain_of_many_links():
    law = law_of(200, "II", {"pair": {"p": -1}}, 50.0)
    assert law.draw(0, 0) == (Configuration.parse("p200"),) * 2


def test_one_fixed_end_meets_every_other_once():
    space, fixed = Space(4, 4), Configuration.parse("x4")
    laps = [[space.random_other(fixed, 1, k) for k in range(first, first + 104)] for first in (0, 104)]
    assert all(len({fixed, *lap}) == 105 for lap in laps) and laps[0] != laps[1]


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ((4, "II", FLAT, 0.0, 13), "is empty: no two configurations are more than 12 apart"),
        ((4, "II", FLAT, 0.0, 7, "x4"), "is empty"),
        ((30, "II", FLAT, 0.0, 40), "out of reach"),
        ((9, "II", LOCAL, 1.0), "out of reach at M=9"),
    ],
)
def test_refusals(case, words):
    with pytest.raises(Unserved, match=words):
        law_of(*case).check()
