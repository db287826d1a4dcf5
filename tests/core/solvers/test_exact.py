import math
import random
from collections import Counter

import naive
import numpy as np
import pytest
from support import MOVE_SETS, reference, rows

from toposweep.core import Configuration, Settings, TooLarge, evolve, refine
from toposweep.core.graphs import corridor
from toposweep.core.model.energy_sources import load_energy
from toposweep.core.model.space import Space
from toposweep.core.moves import MoveSet
from toposweep.core.moves.refinement import refined_totals
from toposweep.core.solvers import choose
from toposweep.core.solvers.exact import free_entropy
from toposweep.core.solvers.problem import Dynamics, Length, Request

ENERGIES = {"parallel": naive.PARALLEL, "uncross": naive.UNCROSS}
#: Enumeration under Mstar takes long.
QUICK_FIRST = [pytest.param(moves, marks=[pytest.mark.verify] * ("Mstar" in moves)) for moves in MOVE_SETS]


@pytest.fixture(params=["whole graph", "corridor"])
def either_way(request, monkeypatch):
    if request.param == "corridor":
        monkeypatch.setattr(corridor, "small_space", lambda dynamics: None)


def test_reference_paths(either_way):
    for row in rows("paths"):
        found = evolve(row["source"], row["target"], **{key: row[key] for key in ("moves", "T", "energy", "loops")})
        assert (found.distance, found.E, found.g, found.gap) == tuple(
            row[key] for key in ("distance", "E", "g", "gap")
        ), row
        assert found.exact and found.status == ("no_path" if row["E"] is None else "ok")
        if found.path:
            ends = map(Configuration.parse, (row["source"], row["target"]))
            assert (
                naive.checked_energy(found.path, *ends, row["T"], row["moves"], row["loops"], ENERGIES[row["energy"]])
                == found.E
            )


def test_reference_ensembles(either_way):
    for (moves, source, target, T, beta), wanted in reference("thermal").groupby(
        ["moves", "source", "target", "T", "beta"]
    ):
        found = evolve(source, target, moves=moves, T=T, beta=beta)
        assert found.log_Z == pytest.approx(wanted["log_Z"].iloc[0], abs=1e-6)
        for name in ("N_p", "S"):
            assert found.curves[name][wanted["t"]] == pytest.approx(wanted[name].to_numpy(), abs=1e-6)


def cases(moves, loops, count):
    """Seeded problems with few enough paths to list."""
    chooser = random.Random(f"{moves} {loops}")
    for k in range(count):
        M, weights = (2, 3, 4, 3, 4)[k % 5], naive.random_weights(chooser) if k % 4 else naive.PARALLEL
        model = naive.Model(moves, M, weights)
        source, target = chooser.choices(naive.space(M, moves), k=2)
        most = {2: 4, 3: 6 if moves == "II" else 2, 4: 4 if moves == "II" else 1 + (moves == "Mpm")}[M]
        T = max(0, model.distances(source)[target] + chooser.choice([-1, 0, 1, most - 1, most, most]))
        options = {"moves": moves, "T": T, "loops": loops, "energy": weights, "max_links": M, "solver": "exact"}
        yield model, (source, target, T, loops), (naive.word(source), naive.word(target)), options


@pytest.mark.parametrize("loops", [False, True])
@pytest.mark.parametrize("moves", QUICK_FIRST)
def test_optimum_against_enumeration(moves, loops):
    for model, problem, ends, options in cases(moves, loops, 25):
        found = evolve(*ends, **options)
        assert (found.E, found.g, found.gap) == model.optimum(*problem), (ends, options)
        assert found.distance == model.distances(problem[0])[problem[1]]
        if found.status == "ok":
            assert naive.checked_energy(found.path, *ends, found.T, moves, loops, model.weights) == found.E
            for name, end in (("distance_from_source", problem[0]), ("distance_to_target", problem[1])):
                assert found.curves[name].tolist() == [
                    model.distances(end)[naive.chain_of(str(one))] for one in found.path
                ]


@pytest.mark.parametrize("loops", [False, True])
@pytest.mark.parametrize("moves", QUICK_FIRST)
def test_ensemble_against_enumeration(moves, loops):
    for k, (model, problem, ends, options) in enumerate(cases(moves, loops, 12)):
        beta, M = (0, 0.7, 1000)[k % 3], max(map(len, ends)) // 2
        found = evolve(*ends, beta=beta, **options)
        assert (found.status == "ok") == bool(model.paths(*problem))
        if found.status != "ok":
            continue
        log_Z, mean, chances = model.ensemble(*problem, beta)
        assert (found.log_Z, found.E) == pytest.approx((log_Z, mean), abs=1e-8)
        free = Counter({problem[0]: 1})
        for t, chance in enumerate(chances):
            counts = sum(share * np.array(naive.counts(chain)) for chain, share in chance.items())
            assert [found.curves[name][t] for name in ("N_p", "N_s", "N_x")] == pytest.approx(counts, abs=1e-9)
            if M > 1:
                assert found.curves["S"][t] == pytest.approx(naive.entropy(chance.values(), M), abs=1e-9)
                assert found.curves["S_0"][t] == pytest.approx(
                    naive.entropy([n / free.total() for n in free.values()], M), abs=1e-9
                )
            free = sum((Counter(dict.fromkeys(model.steps(chain), n)) for chain, n in free.items()), Counter())


@pytest.mark.parametrize("moves", QUICK_FIRST)
def test_symmetries_and_limits(moves):
    chooser = random.Random(moves)
    for draw in range(5):
        source, target = Space(4, 4).random_pair(3, draw)
        weights = naive.random_weights(chooser, mirror_symmetric=True)
        if "I" in moves.split("+"):  # it follows the link that starts first, which a mirror does not
            weights["transition"] = {}
        backwards = weights | {
            "transition": {f"{key[-1]}_to_{key[0]}": value for key, value in weights["transition"].items()}
        }
        options = {"moves": moves, "T": "shortest+2", "solver": "exact"}
        simple, walk = (evolve(source, target, energy=weights, loops=loops, **options) for loops in (False, True))
        for loops, found in ((False, simple), (True, walk)):
            reverse = evolve(target, source, energy=backwards, loops=loops, **options)
            mirror = evolve(source.mirrored(), target.mirrored(), energy=weights, loops=loops, **options)
            assert (
                (found.E, found.g, found.gap) == (reverse.E, reverse.g, reverse.gap) == (mirror.E, mirror.g, mirror.gap)
            )
            if found.status == "ok":
                cold = evolve(source, target, energy=weights, loops=loops, beta=1000, **options)
                assert (cold.E, cold.log_Z + 1000 * found.E) == pytest.approx((found.E, math.log(found.g)), abs=1e-7)
        assert simple.status == "no_path" or walk.E <= simple.E


@pytest.mark.verify
def test_a_count_above_64_bits():
    model = naive.Model("II", 6, naive.UNCROSS)
    model.level = lambda chain: 0
    steps = model.steps
    model.steps = naive.cache(lambda chain: {other: int(energy) for other, energy in steps(chain).items()})
    found = evolve("x6", "p3x3", T=60, loops=True, energy="uncross")
    assert (found.E, found.g) == model.optimal_walks(naive.chain_of("ABCDEFABCDEF"), naive.chain_of("ABCCBADEFDEF"), 60)
    assert found.g > 2**64


def test_counts_past_the_range_of_floats():
    # On the path ABBA – ABAB – AABB, every second step has two choices.
    assert evolve("x2", "x2", T=30_000, loops=True, energy="uncross").g == 2**15_000


def test_a_pair_of_ten_links_needs_no_whole_graph():
    source, target = Space(10, 10).random_pair(0, 5)
    found = evolve(source, target, T="shortest+2", settings=Settings.of({"exact.memory": 0.2}))
    assert found.exact and naive.checked_energy(found.path, source, target, found.distance + 2, "II", False) == found.E
    assert found.g == evolve(target.mirrored(), source.mirrored(), T="shortest+2").g


def test_near_ends_of_many_links():
    assert evolve("s38x2", "s40", solver="exact").g == 1
    assert evolve("x2s20x2", "s24", solver="exact").g == 2


def test_the_free_entropy_is_null_past_its_budget(monkeypatch):
    whole = evolve("x6", "p3x3", T=14, beta=0).curves["S_0"]
    monkeypatch.setattr(free_entropy, "_FREE_STEPS", 0)
    monkeypatch.setattr(free_entropy, "_FREE_BALL_BYTES", 3e5)
    part = evolve("x6", "p3x3", T=14, beta=0).curves["S_0"]
    known = np.isfinite(part)
    assert 3 < known.sum() < 15 and part[known] == pytest.approx(whole[known])


@pytest.mark.parametrize(
    ("ends", "options", "instead"),
    [
        (("x12", "p12"), {"T": 100}, "search"),
        (("x30", "p30"), {"moves": "coarse", "T": 40}, "search"),
        (("x12", "p12"), {"T": 100, "beta": 1}, "sample"),
        (
            ("x6", "p3x3"),
            {"T": 24, "beta": 1, "loops": False, "settings": Settings.of({"exact.memory": 0.02})},
            "sample",
        ),
        (("x6", "p3x3"), {"T": 24, "energy": "uncross", "settings": Settings.of({"exact.memory": 0.02})}, "search"),
    ],
)
def test_what_is_too_large_is_refused(ends, options, instead):
    with pytest.raises(TooLarge, match=f"use solver={instead}"):
        evolve(*ends, solver="exact", **options)


def test_a_coarse_path_in_single_moves():
    for draw in range(10):
        source, target = Space(6, 6).random_pair(2, draw)
        path = evolve(source, target, moves="coarse", T="shortest+1").path
        fine = refine(path)
        assert set(path) <= set(fine)
        assert refined_totals(path) == (
            len(fine) - 1,
            -naive.checked_energy(fine, source, target, len(fine) - 1, "II", True),
        )


@pytest.mark.parametrize(
    ("pair", "T", "energy", "solver"),
    [
        ("x10:p10", "shortest", "parallel", "exact"),
        ("p9:s9", "shortest", "parallel", "search"),
        ("p8:s8", "shortest", "parallel", "exact"),
        ("p6:s6", 34, "parallel", "exact"),
        ("x6:p3x3", 18, "uncross", "exact"),
        ("x6:p3x3", 24, "uncross", "search"),
        ("x6:p3x3", 24, "parallel", "exact"),
    ],
)
def test_auto_weighs_the_given_ends(pair, T, energy, solver):
    source, target = map(Configuration.parse, pair.split(":"))
    dynamics = Dynamics(source.M, source.M, MoveSet.parse("II"), load_energy(energy), Length.parse(T), False)
    assert choose("auto", Request(dynamics, False, [(source, target)])) == solver
