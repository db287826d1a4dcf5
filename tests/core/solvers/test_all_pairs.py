import random
from collections import Counter

import naive
import numpy as np
import pytest
from support import MOVE_SETS

from toposweep.core import Configuration, evolve
from toposweep.core.model.energy import Energy
from toposweep.core.moves import MoveSet
from toposweep.core.solvers.exact.all_pairs import AllPairs
from toposweep.core.solvers.exact.tally import Tally

ENERGIES = {
    "parallel": naive.PARALLEL,
    "any": naive.random_weights(random.Random(1)),
    "symmetric": naive.random_weights(random.Random(2), mirror_symmetric=True),
}


@pytest.mark.parametrize("kind", ENERGIES)
@pytest.mark.parametrize("moves", MOVE_SETS)
def test_against_enumeration(moves, kind):
    energy, model = Energy.from_weights(ENERGIES[kind]), naive.Model(moves, 4, ENERGIES[kind])
    solver = AllPairs(4, MoveSet.parse(moves), energy)
    chains = [naive.chain_of(str(Configuration.from_row(row))) for row in solver.rows]
    order, chooser = solver.sources(), random.Random(0)
    assert sorted({*order, *solver.twin[order]}) == list(range(len(chains)))
    assert len(order) + (solver.twin[order] != order).sum() == len(chains)
    for sources, found in solver.blocks(order):
        for _ in range(12):
            lane, target = chooser.randrange(len(sources)), chooser.randrange(len(chains))
            ours = (
                energy.value(found.E[target, lane]),
                found.g[target, lane],
                energy.value(found.gap[target, lane]) or None,
            )
            for a, b in (
                ((sources[lane], target), (solver.twin[sources[lane]], solver.twin[target]))
                if target != sources[lane]
                else ()
            ):
                T = model.distances(chains[a])[chains[b]]
                assert (found.distance[target, lane], *ours) == (T, *model.optimum(chains[a], chains[b], T, False))


@pytest.mark.parametrize("weight", [1e-3, 1e-9])
def test_weights_of_many_digits_use_wider_lanes(weight):
    weights = {"pair": {"p": -1, "x": weight}}
    energy = Energy.from_weights(weights)
    solver = AllPairs(5, MoveSet.parse("II"), energy)
    ((_, found),) = solver.blocks(np.array([solver.node(Configuration.parse("p5"))]))
    for target in range(0, 944, 59):
        path = evolve("p5", Configuration.from_row(solver.rows[target]), energy=weights)
        assert (energy.value(found.E[target, 0]), found.g[target, 0], energy.value(found.gap[target, 0]) or None) == (
            path.E,
            path.g,
            path.gap,
        )


def test_counts_past_floats_and_64_bits():
    solver = AllPairs(7, MoveSet.parse("II"), Energy.from_weights(naive.UNCROSS))
    source, target = (solver.node(Configuration.parse(name)) for name in ("p7", "s7"))
    ((sources, found),) = solver.blocks(np.array([source]))
    graph, ways = solver.graph, {source: 1}
    for distance in range(1, 43):
        later = Counter()
        for v, count in ways.items():
            for w in graph.to[graph.start[v] : graph.start[v + 1]].tolist():
                later[w] += count * int(found.distance[w, 0] == distance)
        ways = +later
    assert (
        solver.exact_counts(sources, found)[target, 0] == ways[target] == evolve("p7", "s7", energy="uncross").g > 2**64
    )
    assert found.g[target, 0] == float(ways[target])


def test_tally():
    generator = np.random.default_rng(0)
    distance, gap = generator.integers(0, 9, (2, 3000, 16))
    g = np.floor(generator.lognormal(5, 5, (3000, 16))) + 1
    tally, weight, expected = Tally(), np.arange(1, 12), Counter()
    tally.add(distance.astype(np.uint8), g, gap.astype(np.int16), weight)
    for (v, lane), T in np.ndenumerate(distance[:, :11]):
        expected[T, g[v, lane], gap[v, lane]] += weight[lane] * (T > 0)
    assert {tuple(row[:3]): row[3] for row in zip(*tally.outcomes(), strict=True)} == +expected
