import math
import random
from collections import defaultdict
from fractions import Fraction

import naive
import numpy as np
import pytest
from support import blocks, rows

from toposweep.core import (
    Configuration,
    InputError,
    Settings,
    TooLarge,
    configurations,
    distance,
    kinetics,
    random_configuration,
)
from toposweep.core.compiled.randomness import stream, uniform
from toposweep.core.graphs.graph import WholeSpace, distances_from
from toposweep.core.model.energy import Energy
from toposweep.core.moves import MoveSet, least_steps
from toposweep.core.moves.path_energy import neighbours, row_energies, rows_of
from toposweep.core.passage import exact, monte_carlo
from toposweep.core.passage.conjugate_gradients import ConjugateGradients
from toposweep.core.passage.coordinates import least_mismatches
from toposweep.core.passage.state_reduction import StateReduction

#: It has local minima.
RUGGED = {"pair": {"p": -1, "s": -2, "x": {1: -2}}, "length": {1: 1, 3: -1}}
MOVES = ["I", "II", "Mpm", "Mstar", "I+II", "II+Mpm", "I+Mstar"]


def state_weights(seed):
    return {key: value for key, value in naive.random_weights(random.Random(seed)).items() if key != "transition"}


@pytest.fixture(params=[ConjugateGradients, StateReduction])
def method(request, monkeypatch):
    monkeypatch.setattr(exact, "METHODS", (request.param,))
    return request.param


def assert_equal_to(found, wanted, source, tolerance):
    assert found.passage_time == pytest.approx(float(wanted["mean"][source]), rel=tolerance)
    assert found.passage_time_std == pytest.approx(math.sqrt(wanted["variance"][source]), rel=tolerance)
    for chain, stay in wanted["occupation"].items():
        word = naive.word(chain)
        assert found.committor[word] == pytest.approx(float(wanted["committor"][chain]), abs=1e-7)
        assert found.occupation[word] == pytest.approx(float(stay), abs=1e-7 * found.passage_time)


@pytest.mark.parametrize("row", rows("kinetics"), ids=lambda row: f"{row['moves']}-{row['source']}")
def test_reference(row, method):
    found = kinetics(row["source"], row["target"], moves=row["moves"], beta=row["beta"])
    assert (found.status, found.exact, found.method, found.n_cut) == ("ok", True, method.name, None)
    assert found.passage_time == pytest.approx(row["passage_time"], rel=1e-8)
    assert found.passage_time_std == pytest.approx(row["passage_time_std"], rel=1e-8)


@pytest.mark.parametrize(("seed", "moves"), list(enumerate(MOVES)))
def test_against_a_dense_solve(seed, moves, method):
    weights, model = state_weights(seed), naive.Model(moves, 4)
    target = random.Random(seed).choice(naive.configurations(4))
    source, within = max(naive.space(4, moves), key=model.distances(target).get), seed % 2
    wanted = naive.first_passage(source, target, moves, 4, weights, math.exp(-0.8), within, np.linalg.solve)
    found = kinetics(*map(naive.word, (source, target)), moves=moves, beta=0.8, energy=weights, within=within)
    assert_equal_to(found, wanted, source, 1e-8)
    assert found.distance == model.distances(target)[source] and found.committor[naive.word(target)] == 1
    shells = defaultdict(float)
    for chain, steps in model.distances(target).items():
        shells[steps] += math.exp(-0.8 * naive.state_energy(chain, weights))
    assert found.free_energy == pytest.approx([-math.log(shells[d] / shells[0]) for d in sorted(shells)])


@pytest.mark.parametrize("moves", ["II", "I", "II+Mpm"])
@pytest.mark.parametrize("digits", [1, 3, 6, 12])
def test_the_cold_against_exact_arithmetic(moves, digits, method):
    """Conjugate gradients may refuse, but not err."""
    answered = 0
    for source, target, weights in (("p3", "x3", naive.PARALLEL), ("s3", "p3", RUGGED), ("x3", "s3", RUGGED)):
        ends = [naive.chain_of(str(Configuration.parse(end))) for end in (source, target)]
        wanted = naive.first_passage(*ends, moves, 3, weights, Fraction(1, 10**digits))
        try:
            found = kinetics(source, target, moves=moves, beta=digits * math.log(10), energy=weights)
            assert_equal_to(found, wanted, ends[0], 1e-8)
            answered += 1
        except TooLarge:
            assert method is ConjugateGradients
    assert answered == 3 or digits > 1


@pytest.mark.parametrize("seed", range(6))
def test_the_methods_agree_where_both_answer(seed, monkeypatch):
    ends, options = [random_configuration(5, [seed, side]) for side in (0, 1)], {"beta": 1 + seed / 2, "energy": RUGGED}
    first = kinetics(*ends, **options)
    monkeypatch.setattr(exact, "METHODS", (StateReduction,))
    second = kinetics(*ends, **options)
    assert first.method != second.method
    assert first.times.mean == pytest.approx(second.times.mean, rel=2e-9)
    assert first.times.std == pytest.approx(second.times.std, rel=1e-7)
    assert first.explained == pytest.approx(second.explained, abs=1e-5)


def test_the_cold_falls_back_and_then_refuses():
    cold = kinetics("p4", "x4", beta=20)
    assert cold.method == "state_reduction" and 1e48 < cold.passage_time < 1e54
    assert cold.traps(1)[0] == (Configuration.parse("p4"), pytest.approx(cold.passage_time), pytest.approx(1))
    downhill = kinetics("x4", "p4", beta=1000)
    assert downhill.passage_time == pytest.approx(kinetics("x4", "p4", beta=30).passage_time, rel=1e-9)
    with pytest.raises(TooLarge, match="the committor reaches"):
        downhill.traps()
    for beta in (100, 1e6):
        with pytest.raises(TooLarge, match="cannot be trusted.*lower beta"):
            kinetics("p4", "x4", beta=beta)


@pytest.mark.parametrize("moves", ["II", "I", "II+Mpm"])
def test_explained_shares_by_their_definition(moves):
    source, target = Configuration.parse("ABBCADDC"), Configuration.parse("ABCADBCD")
    found = kinetics(source, target, moves=moves, beta=0.7)
    q = np.array(list(found.committor.values()))
    weight = np.exp([0.7 * one.counts[0] for one in found.committor]) * q * (1 - q)
    known = [distance(one, target, moves="II+Mpm" if "Mpm" in moves else "II") for one in found.committor]
    for name, share in found.explained.items():
        values = [one.counts[0] for one in found.committor] if name == "N_p" else [getattr(d, name) for d in known]
        if None in values:
            assert share is None
            continue
        same = np.equal.outer(values, values) * weight
        left = weight @ (q - same @ q / same.sum(axis=1).clip(1e-300)) ** 2
        assert share == pytest.approx(1 - left / (weight @ (q - np.average(q, weights=weight)) ** 2), abs=1e-7)


@pytest.mark.parametrize("digits", [2, 4, 5])
def test_cold_shares_against_exact_arithmetic(digits, method):
    """The variance of the committor falls as 10^(−3 digits)."""
    ends, boltzmann = [naive.chain_of(word) for word in ("AABBCC", "ABCABC")], Fraction(1, 10**digits)
    q = naive.first_passage(*ends, "II", 3, naive.PARALLEL, boltzmann)["committor"]
    N_p = {chain: Configuration.parse(naive.word(chain)).counts[0] for chain in q}
    weight = {chain: boltzmann ** -N_p[chain] * q[chain] * (1 - q[chain]) for chain in q}

    def between(label):
        """Σ weight × ⟨q⟩² over the classes of this label."""
        mass, total = defaultdict(int), defaultdict(int)
        for chain in filter(weight.get, q):
            mass[label(chain)] += weight[chain]
            total[label(chain)] += weight[chain] * q[chain]
        return sum(total[key] ** 2 / mass[key] for key in mass)

    wanted = (between(N_p.get) - between(len)) / (between(tuple) - between(len))
    found = kinetics("s3", "x3", beta=digits * math.log(10))
    assert found.explained["N_p"] == pytest.approx(float(wanted), abs=1e-6)
    assert kinetics("s3", "x3", beta=16).explained["N_p"] is None


@pytest.mark.parametrize("M", [1, 2, 5, 8])
def test_least_mismatches(M):
    target, *others = (random_configuration(M, seed) for seed in range(25))
    assert least_mismatches(rows_of(others, M), target).tolist() == [distance(one, target).D_III for one in others]


def test_traps():
    found = kinetics("x5", "s5", beta=1.5)
    traps = found.traps(3)
    assert traps[0].configuration == Configuration.parse("p5") and traps[0].time > traps[1].time >= traps[2].time
    assert sum(found.occupation.values()) == pytest.approx(found.passage_time)
    assert list(found.committor) == configurations(5) and "x4" not in found.committor


@pytest.mark.parametrize("solver", ["exact", "sample"])
def test_a_source_that_has_arrived(solver):
    for ends, within in ((("x3", "x3"), 0), (("x3", "p3"), 3), (("x3", "p3"), 50), (("x1", "x1"), 0)):
        found = kinetics(*ends, within=within, solver=solver)
        assert (found.status, found.passage_time, found.passage_time_std) == ("ok", 0, 0)
        assert solver == "sample" or (found.traps() == [] and set(found.explained.values()) == {None})


def test_an_energy_function():
    own = kinetics("x4", "p2x2", energy=lambda one: -one.counts[0])
    assert own.passage_time == pytest.approx(kinetics("x4", "p2x2").passage_time)


@pytest.mark.parametrize(("seed", "moves"), list(enumerate([*MOVES, "II", "II"])))
def test_simulation_against_exact(seed, moves):
    M = 5 if moves == "II" else 3 if "Mstar" in moves else 4
    ends = Configuration.parse(f"s{M}"), Configuration.parse(f"x{M}" if seed % 3 else f"px{M - 1}")
    options = {"moves": moves, "beta": 0.4, "energy": state_weights(seed), "within": seed % 2 * (M > 3)}
    wanted, found = kinetics(*ends, **options), kinetics(*ends, **options, solver="sample")
    assert (found.status, found.exact, found.runs, found.n_cut, found.passage_time_lower) == ("ok", False, 400, 0, None)
    assert abs(found.passage_time - wanted.passage_time) < 3.5 * found.passage_time_error < 0.25 * wanted.passage_time
    assert abs(found.passage_time_std - wanted.passage_time_std) < 3.5 * found.passage_time_std_error
    assert found.distance == wanted.distance


@pytest.mark.verify
def test_the_errors_of_a_simulation_are_calibrated():
    scores = []
    for seed in range(150):
        ends = [random_configuration(5, [seed, side]) for side in (0, 1)]
        options = {"beta": 0.5, "energy": state_weights(seed), "within": 1}
        wanted, found = kinetics(*ends, **options), kinetics(*ends, **options, solver="sample", seed=seed)
        if wanted.distance > 2:
            scores.append((found.passage_time - wanted.passage_time) / found.passage_time_error)
    assert 0.85 < np.sqrt(np.mean(np.square(scores))) < 1.2 and np.mean(np.abs(scores) < 2) > 0.9


@pytest.mark.parametrize("seed", range(8))
def test_renewing_a_few_rates_is_renewing_all(seed):
    """The kernel for swaps makes the very run that a plain list of the rates gives from the same random numbers."""
    weights, moves, M = state_weights(seed), MoveSet.parse("II"), 12
    weights["pair"] = [{"p": -0.3}, {"x": {1: 0.7}}, weights["pair"], {"s": {2: 1}, "p": {15: -2}}][seed % 4]
    energy, reach = Energy.from_weights(weights), [0, 1, 6, 15][seed % 4]
    rates = monte_carlo._Rates(energy.weights(M), energy.value(0.6), reach)
    goal, row = monte_carlo.goal_of(random_configuration(M, 99), moves, M, 0), random_configuration(M, seed).row()
    plain, state, stays = row.copy(), stream(seed), []
    for _ in range(2000):
        near = neighbours(plain, moves, energy)[0]
        rises = row_energies(near, energy) - row_energies(plain[None], energy)
        reached = np.cumsum(np.exp(-0.6 * rises.clip(0)))
        plain = near[np.searchsorted(reached, uniform(state) * reached[-1], "right")]
        stays.append(1 / reached[-1])
    found = monte_carlo._run_by_swaps(row, goal, rates, monte_carlo._Budget(2000, 2000), stream(seed))
    assert (*found, *row) == pytest.approx((sum(stays), np.square(stays).sum(), 2000, False, *plain), rel=1e-12)


@pytest.mark.parametrize("moves", ["I", "II+Mpm", "Mstar"])
def test_a_chain_that_fails_nearly_all_its_tries(moves):
    wanted, found = (kinetics("p3", "x3", moves=moves, beta=3, solver=solver) for solver in ("exact", "sample"))
    assert abs(found.passage_time - wanted.passage_time) < 3.5 * found.passage_time_error
    assert abs(found.passage_time_std - wanted.passage_time_std) < 3.5 * found.passage_time_std_error


def test_failed_tries_use_up_the_usual_budget_but_not_one_that_is_given(monkeypatch):
    monkeypatch.setattr(monte_carlo, "_WORK_A_RUN", 1e-3)
    usual = kinetics("p9", "x9", moves="I", beta=5)
    given = kinetics("p9", "x9", moves="I", beta=5, settings=Settings.of({"sample.hops": 500}))
    assert usual.status == given.status == "cut" and usual.hops < usual.hop_budget and given.hops == 10 * 500


@pytest.mark.parametrize("module", "psx")
def test_the_distance_to_one_module_needs_no_search(module):
    moves, target = MoveSet.parse("II"), Configuration.parse(f"{module}6")
    graph, every = WholeSpace(6, moves, Energy()).get()
    bounds = [least_steps(moves.essential_mask, row.copy(), target.row()) for row in every]
    assert bounds == distances_from(graph, bounds.index(0)).tolist() and moves.least_is_exact_to(target)
    assert not moves.least_is_exact_to(Configuration.parse("p3x3"))


def test_cut_runs_give_no_mean():
    found = kinetics("x5", "s5", solver="sample", beta=0, settings=Settings.of({"sample.hops": 3000}))
    assert (found.status, found.n_cut, found.hop_budget) == ("cut", 10, 3000) and 10 < found.runs < 400
    assert found.passage_time is found.passage_time_std is found.passage_time_error is None
    assert 0 < found.passage_time_lower < kinetics("x5", "s5", beta=0).passage_time
    with pytest.raises(InputError, match="need solver=exact"):
        found.traps()


def test_past_the_exact_reach():
    near, far = (kinetics("x20", "p20", beta=3, within=within) for within in (0, 40))
    assert (near.method, near.status, near.distance) == ("kinetic_monte_carlo", "ok", 190)
    assert far.passage_time + 5 * far.passage_time_error < near.passage_time
    assert near == kinetics("x20", "p20", beta=3) != kinetics("x20", "p20", beta=3, seed=1)


@pytest.mark.parametrize(
    ("ends", "options", "words"),
    [
        (("x4", "p4"), {"moves": "coarse"}, "moves=coarse has no kinetics"),
        (("x4", "p4"), {"moves": "direct"}, "moves=direct .* has no graph"),
        (("x4", "p4"), {"energy": "uncross"}, "weights on transitions"),
        (("x4", "p4"), {"beta": math.inf}, "finite beta"),
        (("x4", "p4"), {"solver": "bethe"}, "gives no kinetics"),
        (("x4", "p4"), {"within": -1}, "within=-1"),
        (("x4", "p5"), {"moves": "II"}, "unequal M"),
        (("x9", "p9"), {"solver": "exact"}, "reaches M=8"),
        (("x9", "p9"), {"energy": len}, "is a function"),
        (("x501", "p501"), {}, "too large for kinetic Monte Carlo"),
        (("x50", "p50"), {"moves": "Mstar"}, "too large for kinetic Monte Carlo"),
        (("x30", "p15x15"), {"moves": "Mstar", "within": 3}, "ends.within=3 is out of reach"),
        (("p6", "x6"), {"settings": Settings.of({"exact.memory": 0.002})}, "raise exact.memory"),
        (("p4", "x4"), {"solver": "sample", "beta": 1000}, "stays in a trap"),
    ],
)
def test_refusals(ends, options, words):
    with pytest.raises((InputError, TooLarge), match=words):
        kinetics(*ends, **options)


TRAPPING = {"pair": {"p": -1, "s": -0.7}, "length": {1: -0.9}}


@pytest.mark.parametrize(("source", "target"), [("ABCCAB", "p3"), ("ABCDEFGHIIHGFEDCAB", "p9")])
def test_no_time_where_rare_traps_carry_it(source, target):
    found = kinetics(source, target, beta=4, energy=TRAPPING, solver="sample")
    assert (found.status, found.passage_time, found.passage_time_error) == ("rare_traps", None, None)
    assert 0.9 < found.passage_time_lower < 2


@pytest.mark.verify
def test_nor_where_a_deeper_valley_lies_far_away():
    found = kinetics("ABCDEFGHIJKLLKJIHGFEDCAB", "p12", beta=12, energy={"pair": {"p": -1, "s": -1.1}})
    assert found.status == "rare_traps"


def test_a_quick_fall_keeps_its_time():
    for source, within in (("ABCDEFGHIIHGFEDCAB", 0), ("x9", 3)):
        assert kinetics(source, "p9", beta=4, within=within).passage_time_error > 0


@pytest.mark.verify
@pytest.mark.parametrize("M", [4, 6])
def test_the_times_that_are_given_in_the_cold(M):
    random, scores = np.random.default_rng(M), []
    for _ in range(12):
        s, x, hairpin = random.uniform([-1.2, -0.6, -1.2], [-0.4, 0.5, 0.5]).round(1).tolist()
        options = {"beta": 4, "energy": {"pair": {"p": -1, "s": s, "x": x}, "length": {1: hairpin}}}
        times = kinetics(f"x{M}", f"p{M}", **options).times
        for steps in (1, 2, 4):
            v = random.choice(np.flatnonzero(times.distance == steps))
            options |= {"solver": "sample", "settings": Settings.of({"sample.hops": 20_000})}
            found = kinetics(Configuration.from_row(times.rows[v]), f"p{M}", **options)
            if found.status == "ok":
                scores.append(abs(found.passage_time - times.mean[v]) / found.passage_time_error)
    assert len(scores) >= 8 and max(scores) < 3.5 and np.mean(np.array(scores) < 2) > 0.8


@pytest.mark.parametrize(
    ("moves", "exactly", "simulated"),
    [("II", 8, 500), ("I", 8, 215), ("II+Mpm", 8, 170), ("I+Mpm", 7, 149), ("I+II", 7, 215), ("II+Mstar", 7, 47)],
)
def test_the_stated_limits_are_those_enforced(moves, exactly, simulated):
    for solver, most in (("exact", exactly), ("sample", simulated)):
        assert blocks("measure=kinetics", "beta=1", f"M={most}", "pairs=random:1", f"moves={moves}", f"solver={solver}")
        with pytest.raises(InputError, match=f"reaches M={most} under"):
            kinetics(f"x{most + 1}", f"p{most + 1}", moves=moves, solver=solver)
