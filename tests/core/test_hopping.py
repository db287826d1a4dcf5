"""The chain that hops by thinning, against listed neighbours."""

import math
import random
from collections import Counter

import naive
import numpy as np
import pytest
from scipy.linalg import expm
from support import MOVE_SETS

from toposweep.core import Configuration, neighbours, random_configuration
from toposweep.core.compiled.randomness import stream
from toposweep.core.model.energy import Energy
from toposweep.core.moves import MoveSet
from toposweep.core.passage import hopping
from toposweep.core.passage.hopping import Hopper, Landscape

SINGLE_MOVES = [moves for moves in MOVE_SETS if moves != "coarse"]


def weights_of(seed):
    return naive.random_weights(random.Random(seed)) | {"transition": {}, "extension": [0.3, -0.7, 0][seed % 3]}


def counted_changes(one, moves, cap):
    """What the changes give that are the first to give it."""
    hopper, row, n = Hopper.of(MoveSet.parse(moves), cap), one.row(cap), 2 * one.M
    for number in range(hopping._count(hopper.mask, n, 2 * cap)):
        hopping._make(hopper.mask, row, n, number, hopper.trial, hopper.room)
        if hopping._first(hopper.mask, row, n, hopper.trial, hopper.room) == number:
            yield Configuration.from_row(hopper.trial)


@pytest.mark.parametrize("moves", SINGLE_MOVES)
def test_each_neighbour_counts_once(moves):
    model = naive.Model(moves, 4)
    for chain in naive.space(4, moves):
        found = counted_changes(Configuration.parse(naive.word(chain)), moves, 4)
        assert sorted(map(str, found)) == sorted(map(naive.word, model.steps(chain)))


@pytest.mark.parametrize("moves", ["I+Mpm", "II+Mpm", "I+Mstar"])
def test_also_where_a_chain_repeats_itself(moves):
    for text in ("p7", "s7", "x7", "p2p2p2", "x3s2x3", "ABACBDCEDFEF", "ABBCCDDEEA", str(random_configuration(8, 1))):
        one = Configuration.parse(text)
        assert Counter(counted_changes(one, moves, 8)) == Counter(neighbours(one, moves, max_links=8))


@pytest.mark.parametrize(("seed", "M"), list(enumerate([1, 2, 7, 31, 32, 33, 70])))
def test_the_level(seed, M):
    ends = [weights_of(seed), weights_of(seed + 10)]
    first, last = (Landscape.of(Energy.from_weights(weights), 70, 1) for weights in ends)
    one, hopper = random_configuration(M, seed), Hopper.of(MoveSet.parse("I"), 70)
    wanted = [float(naive.state_energy(naive.chain_of(str(one)), weights)) for weights in ends]
    for share in (0, 0.25, 1):
        (level,) = hopping.levels_of(one.row(70)[None], first.towards(last, share), hopper)
        assert level == pytest.approx((1 - share) * wanted[0] + share * wanted[1], abs=1e-9)


@pytest.mark.parametrize(("seed", "moves"), list(enumerate(["II", "I", "II+Mpm", "Mstar", "I+II+Mpm+Mstar"])))
def test_against_the_master_equation(seed, moves):
    weights, chains, runs, time = weights_of(seed), naive.space(3, moves), 40_000, 0.3
    wanted = expm(time * naive.rate_matrix(chains, naive.Model(moves, 3, weights), 0.8))[-1]
    rows = np.repeat(Configuration.parse(naive.word(chains[-1])).row(3)[None], runs, 0)
    landscape, hopper = Landscape.of(Energy.from_weights(weights), 3, 0.8), Hopper.of(MoveSet.parse(moves), 3)
    hopping.hop_for(rows, time, landscape, hopper, stream(seed))
    found = Counter(str(Configuration.from_row(row)) for row in rows)
    for chain, chance in zip(chains, wanted, strict=True):
        assert abs(found[naive.word(chain)] - runs * chance) < 4 * math.sqrt(runs * chance) + 2
