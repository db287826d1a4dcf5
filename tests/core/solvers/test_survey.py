from collections import Counter

import naive
import numpy as np
import pytest

from toposweep.core.model.energy import Energy
from toposweep.core.moves import MoveSet
from toposweep.core.solvers.exact.all_pairs import AllPairs
from toposweep.core.solvers.exact.extremes import KEPT, Extremes
from toposweep.core.solvers.exact.survey import Survey
from toposweep.core.solvers.exact.tally import Tally

#: With a mirror and a reversal; with neither; and with weights that have to be rounded.
ENERGIES = {
    "parallel": {"pair": {"p": -1}},
    "lopsided": {"pair": {"p": -1, "x": {1: 1}}, "transition": {"x_to_p": 1, "s_to_x": 2}},
    "uncross": naive.UNCROSS,
    "rounded": {"pair": {"p": -(2**0.5), "x": 3**0.5}},
}


def solver_of(M, moves, energy):
    return AllPairs(M, MoveSet.parse(moves), Energy.from_weights(ENERGIES[energy]))


def matrices(solver):
    """Distance, E, g and gap as [source, target], by the kernel that is tested against enumeration."""
    nodes = np.arange(len(solver.rows), dtype=np.int32)
    pieces = [[array.T[: len(some)].astype(float) for array in outcome] for some, outcome in solver.blocks(nodes)]
    return [np.concatenate(column) for column in zip(*pieces, strict=True)]


def as_counter(tally):
    return Counter({tuple(row[:3]): row[3] for row in zip(*tally.outcomes(), strict=True)})


@pytest.mark.parametrize("energy", ENERGIES)
@pytest.mark.parametrize("moves", ["II", "I+Mpm", "II+Mstar", "coarse"])
def test_one_source_is_as_in_a_lane(moves, energy):
    solver = solver_of(4, moves, energy)
    expected = matrices(solver)
    for source in range(0, len(solver.rows), 4):
        for ours, theirs in zip(solver.from_source(source), expected, strict=True):
            assert (ours[:, 0] == theirs[source]).all()


def test_counts_that_outgrow_floats_of_32_bits_stay_exact():
    solver = solver_of(5, "II", "uncross")
    g = matrices(solver)[2]
    assert g.max() > 2**24 and all((solver.from_source(v).g[:, 0] == g[v]).all() for v in range(0, 945, 9))


@pytest.mark.parametrize(("moves", "energy"), [("II", "parallel"), ("II+Mpm", "lopsided"), ("I", "uncross")])
def test_the_mean_of_all_possible_draws_is_the_histogram_of_all_pairs(moves, energy):
    solver = solver_of(4, moves, energy)
    survey = Survey(4, MoveSet.parse(moves), solver.energy, 100)
    distance, _, g, gap = matrices(solver)
    found, is_open = survey.findings(), np.ones(len(g), bool)
    is_open[found.solved] = False
    assert sorted([*found.solved, *found.others]) == list(range(len(g))) and len(found.edges) == survey.strata + 1

    def outcomes(chosen):
        chosen = chosen & (distance > 0)
        return Counter(zip(distance[chosen], g[chosen], gap[chosen], strict=True))

    assert as_counter(found.tally) == outcomes(~np.outer(is_open, is_open))
    # So a draw is unbiased if it adds the open pairs of one member of each stratum, once for each member.
    added = as_counter(survey.draw(solver, seed=3, number=5)[0]) - as_counter(found.tally)
    choices = [Counter()]
    for stratum in np.split(found.others, found.edges[1:-1]):
        rows = [outcomes(np.outer(np.arange(len(g)) == source, is_open)) for source in stratum]
        rows = [Counter({key: count * len(stratum) for key, count in row.items()}) for row in rows]
        choices = [choice + row for choice in choices for row in rows if choice + row <= added]
    assert added in choices and (added + as_counter(found.tally)).total() == len(g) * (len(g) - 1)


@pytest.mark.parametrize("energy", ["parallel", "lopsided"])
def test_the_survey_finds_the_heaviest_pairs(energy):
    solver = solver_of(5, "II", energy)
    expected = matrices(solver)
    found = Survey(5, MoveSet.parse("II"), solver.energy, 200).findings().extremes.columns
    pairs = found["source"], found["target"]
    assert len(set(zip(*pairs, strict=True))) == KEPT
    assert found["g"][:10].tolist() == np.sort(expected[2].ravel())[::-1][:10].tolist()
    for name, matrix in zip(("distance", "E", "g", "gap"), expected, strict=True):
        assert (matrix[pairs] == found[name]).all()


def test_extremes_against_sorting():
    solver, extremes = solver_of(5, "II", "parallel"), Extremes()
    g = matrices(solver)[2]
    for some, outcome in solver.blocks(solver.sources()):
        extremes.add(some, outcome, solver.twin)
    pairs = extremes.columns["source"], extremes.columns["target"]
    assert g[pairs].tolist() == np.sort(g.ravel())[::-1][:KEPT].tolist() and len(set(zip(*pairs, strict=True))) == KEPT


def test_bins_keep_the_sum_of_g():
    g = np.floor(np.random.default_rng(0).lognormal(8, 3, (50_000, 1))) + 1
    tally = Tally(is_binned=True)
    tally.add(np.ones(g.shape, np.uint8), g, np.zeros(g.shape, np.int16), np.array([3]))
    _, means, _, count = tally.outcomes()
    assert count.sum() == 3 * len(g) and len(count) < len(np.unique(g)) / 5
    assert means @ count == pytest.approx(3 * g.sum(), rel=1e-12)
    assert means**2 @ count == pytest.approx(3 * (g**2).sum(), rel=2**-16)
    assert set(means[means < 1024]) == set(g[g < 1024])
