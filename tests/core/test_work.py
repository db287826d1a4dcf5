"""The work of a driven chain: exact against the reference and a dense solution, and simulated against exact."""

import math
import random

import naive
import numpy as np
import pytest
from scipy.linalg import expm
from support import rows

from toposweep.core import Configuration, InputError, Settings, TooLarge, work
from toposweep.core.compiled.randomness import stream
from toposweep.core.compiled.spatial import end_to_ends
from toposweep.core.ends.boltzmann import Transferred
from toposweep.core.model.energy import Energy
from toposweep.core.model.space import Space
from toposweep.core.moves import MoveSet
from toposweep.core.pulling import bennett, equilibrium, master_equation
from toposweep.core.pulling.protocol import Protocol

FIGURES = ("mean_W", "var_W", "delta_F", "dissipation")
PULL = {"extension": -2}
FEW = Settings.of({"sample.effort": 0.25})


@pytest.mark.parametrize("row", rows("work"), ids=lambda row: f"{row['M']}-{row['moves']}-{row['term']}")
def test_reference(row):
    found = work(
        row["M"], {row["term"]: row["final"]}, **{key: row[key] for key in ("moves", "beta", "time", "stages")}
    )
    assert (found.status, found.exact, found.method, found.mean_W_error) == ("ok", True, "master_equation", None)
    for name in ("mean_W", "var_W", "delta_F", "p_below_delta_F"):
        assert getattr(found, name) == pytest.approx(row[name], abs=1e-8)
    assert found.dissipation == pytest.approx(row["mean_W"] - row["delta_F"], abs=1e-8)


@pytest.mark.parametrize(("seed", "moves"), list(enumerate(["II", "I", "II+Mpm", "Mstar", "Mpm", "I+II+Mpm+Mstar"])))
def test_against_a_dense_solution(seed, moves):
    """Half of the energies depend on d, and so tell a configuration from its mirror image."""
    first, last = (naive.random_weights(random.Random(seed + k), seed % 2 == 0) for k in (0, 50))
    first, last = first | {"transition": {}}, {"length": last["length"], "pair": last["pair"], "extension": -0.7}
    last["length"] = dict.fromkeys(first["length"], last["length"]["default"]) | last["length"]
    for q in "psx" if seed % 2 else "":
        last["pair"][q] = dict.fromkeys(first["pair"][q], last["pair"][q]["default"]) | last["pair"][q]
    is_reversed = seed % 3 == 1
    found = work(3, last, energy=first, moves=moves, beta=0.8, time=1.5, stages=3, reverse=is_reversed)
    ends = (last, first) if is_reversed else (first, last)
    law, delta_F, by_stage = naive.work_distribution(3, moves, *ends, 0.8, 1.5, 3, expm)
    W, chance = np.array(list(law), float), np.array(list(law.values()))
    assert found.distribution.W == pytest.approx(W) and found.distribution.probability == pytest.approx(chance)
    assert (found.mean_W, found.var_W, found.delta_F) == pytest.approx(
        (W @ chance, (W - W @ chance) ** 2 @ chance, delta_F)
    )
    traits = np.array([(naive.edges_from(one, 0)[-1], *naive.counts(one)) for one in naive.space(3, moves)])
    for name, means in zip(("end_to_end", "N_p", "N_s", "N_x"), (by_stage @ traits).T, strict=True):
        assert found.stages[name] == pytest.approx(means)
    back = naive.work_distribution(3, moves, *ends[::-1], 0.8, 1.5, 3, expm)[2]
    assert found.stages["reverse_end_to_end"] == pytest.approx((back @ traits)[::-1, 0])
    assert found.stages["mean_W"][[0, -1]] == pytest.approx([0, found.mean_W])


@pytest.mark.parametrize(("beta", "time"), [(1, 10), (8, 0.1), (8, 300), (0.01, 1)])
def test_jarzynski_and_crooks(beta, time):
    there, back = (work(5, {"extension": -3}, beta=beta, time=time, stages=8, reverse=way) for way in (False, True))
    W, chance, reverse_chance, _ = there.distribution
    assert back.delta_F == pytest.approx(-there.delta_F, rel=1e-12) and back.distribution.W == pytest.approx(-W[::-1])
    assert chance @ np.exp(-beta * (W - there.delta_F)) == pytest.approx(1, rel=1e-8)
    assert np.log(chance / back.distribution.probability[::-1]) == pytest.approx(beta * (W - there.delta_F), abs=1e-7)
    assert reverse_chance == pytest.approx(back.distribution.probability[::-1], rel=1e-7, abs=0)
    assert beta < 8 or chance.min() < 1e-25


def test_tails_that_only_many_quick_hops_reach():
    """The two identities hold for a series that is cut anywhere, so they cannot show this."""

    def long_series(matrix):
        shift = -matrix.diagonal().min()
        term, total = np.eye(len(matrix)), np.eye(len(matrix))
        for n in range(1, 60):
            term = term @ (matrix + shift * np.eye(len(matrix))) / n
            total += term
        return total * math.exp(-shift)

    first, last = {"pair": {"p": -20}}, {"pair": {"p": -20}, "extension": -90}
    law = naive.work_distribution(4, "II", first, last, 1, 1e-3, 3, long_series)[0]
    found = work(4, {"extension": -90}, energy=first, time=1e-3, stages=3).distribution
    assert found.probability == pytest.approx(np.array(list(law.values())), rel=1e-8, abs=0)


def test_limits_of_a_protocol():
    sudden, slow = (work(3, PULL, time=time, stages=400) for time in (0, 2e4))
    assert sudden.mean_W == pytest.approx(work(3, PULL, stages=1).mean_W) == -2 * sudden.stages["end_to_end"][0]
    assert 0 < slow.dissipation == pytest.approx(slow.var_W / 2, rel=0.02)
    for solver in ("exact", "sample"):
        hot, idle, alone = (
            work(M, {"extension": final}, beta=beta, solver=solver, settings=FEW)
            for M, final, beta in ((3, -2, 0), (3, 0, 1), (1, -2, 1))
        )
        assert hot.delta_F == pytest.approx(work(3, PULL, beta=1e-9).delta_F, abs=1e-8 + 4 * (hot.delta_F_error or 0))
        assert (idle.mean_W, idle.var_W, idle.delta_F, idle.mean_W_error or 0) == (0, 0, 0, 0)
        assert (alone.mean_W, alone.var_W, alone.delta_F) == pytest.approx((-2, 0, -2))


def test_weights_with_no_common_unit():
    drive = {"extension": -math.pi, "pair": {"x": math.sqrt(2)}}
    found = work(3, drive, energy={"pair": {"p": -math.e}}, stages=4)
    W, chance, reverse_chance, _ = found.distribution
    assert len(W) < 200 and (chance @ W, reverse_chance.sum()) == pytest.approx((found.mean_W, 1))


def test_a_distribution_past_the_limits_leaves_the_moments(monkeypatch):
    whole = work(4, PULL)
    monkeypatch.setattr(master_equation, "_MOST_VALUES", 50)
    found = work(4, PULL)
    assert (found.distribution, found.p_below_delta_F, found.var_W) == (None, None, whole.var_W)


def scores(found, wanted):
    return [(getattr(found, name) - getattr(wanted, name)) / getattr(found, f"{name}_error") for name in FIGURES]


@pytest.mark.parametrize(("seed", "moves"), list(enumerate(["II", "I", "II+Mpm", "I+Mstar"])))
def test_simulation_against_exact(seed, moves):
    options = {"moves": moves, "time": 2, "stages": 5, "reverse": seed % 2 == 1, "seed": seed}
    drive = [PULL, {"pair.p": 0.5}, {"length.1": -1, "extension": -0.5}, {"pair.x.1": -2}][seed]
    wanted, found = work(4, drive, **options), work(4, drive, **options, solver="sample")
    assert (found.status, found.exact, found.runs, found.p_below_delta_F) == ("ok", False, 4000, None)
    assert max(map(abs, scores(found, wanted))) < 3.5 and found.delta_F_error < 0.05
    for name in ("end_to_end", "N_p", "N_s", "N_x", "mean_W"):
        assert (np.abs(found.stages[name] - wanted.stages[name]) <= 4 * found.stages[f"{name}_error"]).all()
    assert found.stages["reverse_end_to_end"] == pytest.approx(wanted.stages["reverse_end_to_end"], abs=0.15)
    W, chance, reverse_chance, _ = found.distribution
    assert set(W.round(9)) <= set(wanted.distribution.W.round(9))
    assert (chance.sum(), reverse_chance.sum(), chance @ W) == pytest.approx((1, 1, found.mean_W))


def test_both_directions_rest_on_the_same_runs():
    there, back, other = (
        work(3, PULL, solver="sample", settings=FEW, **more) for more in ({}, {"reverse": True}, {"seed": 1})
    )
    assert back.delta_F == pytest.approx(-there.delta_F) != -other.delta_F
    assert there == work(3, PULL, solver="sample", settings=FEW)


def test_no_free_energy_without_overlap():
    found = work(6, {"extension": -6}, beta=3, time=0.1, stages=2, solver="sample", settings=FEW)
    assert found.status == "no_overlap" and found.overlap < 0.01 and found.mean_W_error > 0
    assert found.delta_F is found.dissipation is found.delta_F_error is found.dissipation_error is None


@pytest.mark.parametrize(("beta", "offset"), [(1, 0), (1e-3, 5), (50, -1e6)])
def test_bennetts_ratio_on_gaussian_work(beta, offset):
    generator, found = np.random.default_rng(0), []
    for _ in range(60):
        forward, reverse = (generator.normal(2, 2, 500) / beta + sign * offset for sign in (1, -1))
        delta_F, _, there, back = bennett.estimate(forward, reverse, beta)
        found.append((delta_F - offset) / math.hypot(there.std(), back.std()) * math.sqrt(500))
    assert 0.75 < np.sqrt(np.mean(np.square(found))) < 1.25


@pytest.mark.parametrize("beta", [1e-3, 1, 1e3, 1e12])
def test_bennetts_ratio_on_a_few_distinct_works(beta):
    generator = np.random.default_rng(1)
    for _ in range(30):
        forward, reverse = (generator.choice(generator.integers(0, 4, 2) * 100.0, 50) for _ in range(2))
        delta_F, overlap, *_ = bennett.estimate(forward, reverse, beta)
        assert 0 <= overlap <= 1 and (delta_F is None or -reverse.max() <= delta_F <= forward.max())


def test_a_free_energy_far_past_the_exact_reach():
    """For weights that depend on no distance, a transfer matrix along the chain gives Z at any M."""
    first, last = {"pair": {"x": -0.02}}, {"pair": {"x": 0.02}}
    log_Z = [Transferred(Space(30, 30), Energy.from_weights(weights), 1).log_Z for weights in (first, last)]
    found = work(30, last, energy=first, moves="I", time=0.2, stages=10, settings=Settings.of({"sample.effort": 0.1}))
    assert abs(found.delta_F - (log_Z[0] - log_Z[1])) < 3.5 * found.delta_F_error < 0.1


def protocol_from(M, weights, beta, moves="II"):
    start = Energy.from_weights(weights)
    end = start.changed({"extension": 0})
    return Protocol(M=M, moves=MoveSet.parse(moves), start=start, end=end, beta=beta, time=1, stages=1)


@pytest.mark.parametrize("moves", ["II", "II+Mpm"])
def test_markov_chains_find_the_equilibrium(moves, monkeypatch):
    weights = {"pair": {"p": -1}, "length": 2.0 * (moves != "II"), "extension": -1.2}
    wanted = work(5, {"extension": 0}, energy=weights, moves=moves, stages=1, time=0).stages["end_to_end"][0]
    monkeypatch.setattr(equilibrium, "is_exact", lambda protocol: False)
    R = end_to_ends(equilibrium.draw(protocol_from(5, weights, 1, moves), 3000, stream(moves)))
    assert abs(R.mean() - wanted) < 3.5 * R.std() / math.sqrt(len(R))


@pytest.mark.parametrize(("force", "wanted"), [(2.5, "p12"), (3.5, "s12")])
def test_the_free_energies_decide_between_two_stable_phases(force, wanted):
    """p12 has the energy −66 − force, s12 has −23 × force, and neither ever turns into the other."""
    drawn = equilibrium.draw(protocol_from(12, {"pair": {"p": -1}, "extension": -force}, 20), 10, stream(0))
    R = [Configuration.from_row(row).end_to_end for row in drawn]
    assert (max(R) < 6) if wanted == "p12" else (min(R) == 23)


@pytest.mark.verify
def test_no_answer_where_two_phases_coexist():
    options = {"beta": 5, "time": 0.1, "stages": 1, "settings": Settings.of({"sample.effort": 0.05})}
    there, back = (work(12, {"extension": -3.25}, **options, reverse=way) for way in (False, True))
    assert there.status == back.status == "no_equilibrium"
    assert there.mean_W_error and there.delta_F is None and back.mean_W is back.distribution is None


@pytest.mark.verify
def test_the_errors_are_calibrated():
    draw, found = random.Random(5), []
    for seed in range(200):
        drive = {draw.choice(["extension", "pair.p", "pair.x", "length.1"]): draw.choice([-1.5, -0.4, 0.8])}
        options = {"moves": draw.choice(["II", "I", "II+Mpm"]), "time": draw.choice([0.5, 5]), "stages": 4}
        simulated = work(4, drive, **options, solver="sample", seed=seed, settings=FEW)
        found.append(scores(simulated, work(4, drive, **options)))
    assert (np.abs(np.sqrt(np.mean(np.square(found), axis=0)) - 1) < 0.15).all() and np.mean(np.abs(found) < 2) > 0.92


@pytest.mark.parametrize(
    ("M", "drive", "options", "words"),
    [
        (4, {}, {}, "needs the final value of a weight"),
        (4, PULL, {"beta": math.inf}, "finite beta"),
        (4, PULL, {"moves": "coarse"}, "moves=coarse has no kinetics"),
        (4, PULL, {"energy": "uncross"}, "weights on transitions"),
        (4, PULL, {"energy": len}, "no weights to drive"),
        (4, PULL, {"solver": "search"}, "gives no work"),
        (4, {"transition.x_to_p": 1}, {}, "cannot be driven"),
        (4, {"force": 1}, {}, "drive.force is no weight"),
        (4, {"extension": "far"}, {}, "drive.extension must be a number"),
        (4, -2, {}, "drive takes the final values"),
        (4, PULL, {"time": -1}, "time=-1 is not a duration"),
        (4, PULL, {"stages": 0}, "stages=0"),
        (0, PULL, {}, "M=0"),
        (9, PULL, {"solver": "exact"}, "exact work reaches M=8"),
        (101, PULL, {}, "work reaches M=100"),
        (8, PULL, {"solver": "exact", "time": 1e5}, "too long for solver=exact"),
        (50, PULL, {"moves": "Mstar", "time": 1e4}, "too long for solver=sample"),
        (6, PULL, {"settings": Settings.of({"exact.memory": 0.001})}, "raise exact.memory"),
    ],
)
def test_refusals(M, drive, options, words):
    with pytest.raises((InputError, TooLarge), match=words):
        work(M, drive, **options)
