"""The chain in space, and the weight on its extension."""

import math
import random

import naive
import numpy as np
import pytest
from support import rows

from toposweep.analysis import describe
from toposweep.core import Configuration, InputError, TooLarge, evolve, kinetics, path_energy, random_configuration
from toposweep.core import spectrum as spectrum_of
from toposweep.core.compiled import spatial
from toposweep.core.model.energy import Energy
from toposweep.core.model.space import Space
from toposweep.core.model.structure import Structure

PULLED = {"pair": {"p": -1}, "extension": -0.5}


@pytest.mark.parametrize("row", rows("spatial"), ids=lambda row: row["configuration"])
def test_reference(row):
    one = Configuration.parse(row["configuration"])
    assert (one.end_to_end, one.mean_path) == (row["end_to_end"], pytest.approx(row["mean_path"]))


@pytest.mark.parametrize("M", [1, 2, 5, 31, 32, 33, 70])
def test_against_a_plain_search(M):
    for one in (random_configuration(M, M), Configuration.parse(f"p{M}"), Configuration.parse(f"s{M}")):
        edges = [naive.edges_from(naive.chain_of(str(one)), start) for start in range(2 * M)]
        assert one.end_to_end == edges[0][-1]
        assert one.mean_path == pytest.approx(np.sum(edges) / (2 * M * (2 * M - 1)))
        row = np.array(one.partner, np.int32)
        assert spatial._sum_by_sweeps(row) == spatial._sum_by_fronts(row) == np.sum(edges)


@pytest.mark.parametrize("M", [1024, 1025])
def test_a_long_chain_in_series(M):
    """No link is a short cut, so this is the mean distance along a line."""
    assert Configuration.parse(f"s{M}").mean_path == pytest.approx((2 * M + 1) / 3)


@pytest.mark.parametrize("seed", range(5))
def test_records_that_share_sites(seed):
    draw = random.Random(seed)
    record = Structure.from_contacts("one", [draw.sample(range(1, 15), 2) for _ in range(12)])
    (row,) = describe(record).to_dict("records")
    assert (row["end_to_end"], row["mean_path"]) == (record.configuration.end_to_end, record.configuration.mean_path)


def test_where_they_are_unknown():
    long = Configuration.parse("s20001")
    with pytest.raises(TooLarge, match="mean_path reaches 20,000 links"):
        _ = long.mean_path
    table = describe([long, Structure("bare", ())])
    assert table["mean_path"].isna().all() and table["end_to_end"].fillna(0).tolist() == [40_001, 0]


def test_an_energy_without_the_weight_keeps_its_identity():
    energy = Energy.from_weights({"pair": {"p": -1}, "extension": 0})
    assert energy.identity == "0;-1;0;0;0,0,0,0,0,0,0,0,0" and "extension" not in energy.as_weights()
    assert energy.changed({"extension": 0.5}).weight("extension") == 0.5 and energy.weight("extension") == 0


@pytest.mark.parametrize(("seed", "moves", "T"), [(0, "II", 7), (1, "I", 4), (2, "II+Mpm", 5), (3, "coarse", 5)])
@pytest.mark.parametrize("loops", [False, True])
def test_paths_against_brute_force(seed, moves, T, loops):
    weights = naive.random_weights(random.Random(seed)) | {"extension": -0.3}
    model, ends = naive.Model(moves, 3, weights), (naive.chain_of("ABCABC"), naive.chain_of("AABBCC"))
    options = {"moves": moves, "T": T, "loops": loops, "energy": weights}
    best, warm = evolve("x3", "s3", **options), evolve("x3", "s3", beta=0.7, **options)
    assert (best.E, best.g, best.gap) == pytest.approx(model.optimum(*ends, T, loops))
    assert (warm.log_Z, warm.E) == pytest.approx(model.ensemble(*ends, T, loops, 0.7)[:2])
    assert path_energy(best.path, weights, moves) == pytest.approx(best.E) == spectrum_of("x3", "s3", **options).E[0]


@pytest.mark.parametrize(("M", "moves", "T"), [(9, "II", "shortest"), (9, "I", "shortest"), (8, "II+Mpm", "shortest")])
def test_large_paths_equal_those_of_a_function(M, moves, T):
    energies, pair = (PULLED, lambda one: -one.counts[0] - one.end_to_end / 2), Space(M, M).random_pair(0, 1)
    ours, theirs = (evolve(*pair, moves=moves, T=T, energy=energy) for energy in energies)
    assert (ours.E, ours.g, ours.gap) == (theirs.E, theirs.g, theirs.gap)


@pytest.mark.parametrize("moves", ["II", "I+Mpm"])
def test_passage_times(moves):
    source, target = naive.chain_of("ABCABC"), naive.chain_of("AABBCC")
    wanted = naive.first_passage(source, target, moves, 3, PULLED, math.exp(-1), 0, np.linalg.solve)["mean"][source]
    exact, simulated = (kinetics("x3", "s3", moves=moves, energy=PULLED, solver=name) for name in ("exact", "sample"))
    assert exact.passage_time == pytest.approx(wanted)
    assert abs(simulated.passage_time - wanted) < 3.5 * simulated.passage_time_error


@pytest.mark.parametrize(
    ("ends", "options"),
    [
        (("x4", "p4"), {"solver": "search"}),
        (("x4", "p4"), {"solver": "sample", "beta": 1}),
        (("x4", "p4"), {"solver": "bethe", "moves": "coarse", "T": 4}),
        (("((..))", ".(..)."), {"moves": "direct"}),
        (("x20", "p20"), {}),
    ],
)
def test_a_solver_that_cannot_refuses_it_by_name(ends, options):
    with pytest.raises(InputError, match=r"energy\.extension"):
        evolve(*ends, energy=PULLED, **options)
