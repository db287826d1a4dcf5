import math
import random
from collections import Counter

import naive
import numpy as np
import pytest

from toposweep.core import InputError, Settings, evolve
from toposweep.core.model.space import Space
from toposweep.core.solvers.sample import reciprocal_importance_sampling as tubes

TUBE, WORDS, LINES = "reciprocal_importance_sampling", "population_annealing", "annealed_importance_sampling"


def forced(method, effort=1):
    return Settings.of({"sample.method": method, "sample.effort": effort})


def assert_close(ours, exact, most=0.15):
    assert ours.status == "ok" and not ours.exact and ours.converged and ours.E_lower is None
    assert abs(ours.log_Z - exact.log_Z) < min(most, 5 * ours.log_Z_error + 2e-3)
    assert abs(ours.E - exact.E) < 5 * ours.E_error + 1e-2
    for name in ("N_p", "N_s", "N_x"):
        allowed = np.minimum(most, 5 * ours.curves[f"{name}_error"] + 5e-3)
        assert (abs(ours.curves[name] - exact.curves[name]) < allowed).all()


@pytest.mark.verify
@pytest.mark.parametrize("loops", [False, True])
@pytest.mark.parametrize("moves", ["II", "coarse", "I", "II+Mpm", "I+Mstar"])
def test_particles_against_exact(moves, loops):
    weights = naive.random_weights(random.Random(moves))
    options = {"moves": moves, "T": "shortest+2", "beta": 0.6, "loops": loops, "energy": weights}
    pair = Space(5, 5).random_pair(6, 0)
    assert_close(*(evolve(*pair, solver=solver, **options) for solver in ("sample", "exact")))


@pytest.mark.parametrize(
    ("moves", "method", "loops", "beta", "effort"),
    [
        ("II", TUBE, True, 0.7, 1),
        ("II", WORDS, True, 0.4, 1),
        ("coarse", TUBE, True, 0.7, 1),
        *(
            pytest.param(*case, marks=pytest.mark.verify)
            for case in (
                ("II", WORDS, False, 0.4, 1.25),
                ("II", WORDS, True, 0, 1.25),
                ("coarse", LINES, True, 0.15, 26),
                ("coarse", LINES, True, 0, 26),
                ("coarse", LINES, False, 0.15, 26),
            )
        ),
    ],
)
def test_the_methods_of_large_M_against_exact(moves, method, loops, beta, effort, monkeypatch):
    if beta == 0:  # as at large M, where the assignments are too many to list
        monkeypatch.setattr("toposweep.core.distances.good_assignments.listed", lambda *arguments: None)
    weights, pair = naive.random_weights(random.Random(1)), Space(6, 6).random_pair(6, 1)
    options = {"moves": moves, "T": "shortest+2", "beta": beta, "loops": loops, "energy": weights}
    ours = evolve(*pair, solver="sample", settings=forced(method, effort), **options)
    assert_close(ours, evolve(*pair, solver="exact", **options), 0.3)
    assert ours.method == method


@pytest.mark.verify
def test_two_seeds_agree_at_the_papers_size():
    pair, quick = Space(10, 10).random_pair(0, 1), Settings.of({"sample.effort": 0.3})
    one, other = (evolve(*pair, moves="coarse", T=10, beta=1, seed=seed, settings=quick) for seed in (0, 1))
    assert one.converged and other.converged and max(one.log_Z_error, abs(one.log_Z - other.log_Z)) < 0.1


@pytest.mark.verify
@pytest.mark.parametrize("moves", ["II", "coarse"])
def test_too_little_work_is_not_converged(moves):
    pair, hasty = Space(30, 30).random_pair(0, 0), Settings.of({"sample.effort": 0.02, "sample.replicas": 8})
    found = evolve(*pair, moves=moves, T=40 if moves == "coarse" else "shortest+2", beta=0.1, settings=hasty)
    assert found.status == "ok" and found.log_Z_error is None and found.converged is False
    assert sum(found.curves[name] for name in ("N_p", "N_s", "N_x")) == pytest.approx(435)


@pytest.mark.parametrize(
    ("solver", "moves", "method", "loops"),
    [
        *(("exact", moves, "auto", loops) for moves in ("II", "coarse", "II+Mpm") for loops in (False, True)),
        *(
            pytest.param("sample", *case, marks=pytest.mark.verify)
            for case in (
                ("I", "auto", False),
                ("II", TUBE, True),
                ("II", WORDS, True),
                ("coarse", TUBE, True),
                ("coarse", LINES, True),
            )
        ),
    ],
)
def test_drawn_paths_against_enumeration(solver, moves, method, loops):
    weights, count = naive.random_weights(random.Random(4)), 20_000
    options = {"moves": moves, "T": "shortest+2", "beta": 0.3, "loops": loops, "energy": weights, "solver": solver}
    options["settings"] = forced(method, 1.25)
    found, model = evolve("x3", "sp2", samples=count, **options), naive.Model(moves, 3, weights)
    paths = model.paths(naive.chain_of("ABCABC"), naive.chain_of("AABCCB"), found.T, loops)
    energy = {tuple(map(naive.word, path)): float(model.energy(path)) for path in paths}
    total = sum(math.exp(-0.3 * E) for E in energy.values())
    drawn = Counter((tuple(map(str, one.path)), one.E) for one in found.samples)
    assert drawn.total() == count and all(energy[path] == pytest.approx(E) for path, E in drawn)
    seen = {path: n / count for (path, _), n in drawn.items()}
    off = sum(abs(seen.get(path, 0) - math.exp(-0.3 * E) / total) for path, E in energy.items()) / 2
    assert len(paths) > 5 and off < (0.6 if solver == "exact" else 1.5) * math.sqrt(len(paths) / count) + 0.02
    assert found.log_Z == evolve("x3", "sp2", **options).log_Z


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"samples": 3, "solver": "search"}, "needs solver=exact"),
        ({"samples": -1, "beta": 1}, "whole number"),
        ({"samples": 2.5, "beta": 1}, "whole number"),
        ({"samples": 3, "beta": 1, "moves": "coarse", "solver": "bethe"}, "no whole paths"),
    ],
)
def test_samples_that_cannot_be_drawn(options, cause):
    with pytest.raises(InputError, match=cause):
        evolve("x3", "p3", **options)


def test_groups_agree_only_if_all_of_them_share_the_best_valley():
    assert tubes.groups_agree([-1.2, -0.6, -1.2, -1.4]) and tubes.groups_agree([5.0, 5.5])
    assert not tubes.groups_agree([-1.2, -6.4, -1.2, -1.3, -1.4, -1.2]) and not tubes.groups_agree([5.0, 7.0])


@pytest.mark.verify
def test_a_large_coarse_ensemble_is_converged_only_if_its_groups_agree(monkeypatch):
    pair = "ABCDEFGHIJKLMMLKJIHGFEDCBA", "ABCDEFGHIJKLMLMKJHIGFEDCAB"
    options = {"moves": "coarse", "T": 4, "beta": 3, "solver": "sample", "settings": forced(TUBE, 0.01)}
    assert evolve(*pair, **options).converged
    monkeypatch.setattr(tubes, "groups_agree", lambda log_Z: False)
    assert not evolve(*pair, **options).converged


#: Long walks at β = 2 with their exact ln Z and ⟨E⟩. On the first, passes of the beam overlook the best valley.
COLD = [
    ("ABCDECAFGFGHHDBE", "ABCDEBCFGHAFGHDE", 32, 1116.352153, -541.446684),
    ("ABCDECAFGFGHHDBE", "ABCDEEBFGHDCAHGF", 31, 1139.221732, -559.462758),
    ("ABCDBEFGAHDCHFIEGI", "ABCDEFEFGHGDBCIHIA", 28, 963.820354, -470.142139),
]


@pytest.mark.verify
@pytest.mark.parametrize(("source", "target", "T", "log_Z", "E"), COLD)
def test_long_walks_in_the_cold(source, target, T, log_Z, E):
    found = evolve(source, target, T=T, beta=2, solver="sample")
    assert found.converged and found.method == TUBE
    assert abs(found.log_Z - log_Z) < 3 * found.log_Z_error < 0.03 and abs(found.E - E) < 3 * found.E_error < 0.1


def test_an_estimate_that_has_not_converged_has_no_errors(cli):
    source, target = Space(30, 30).random_pair(0, 0)
    keys = "T=shortest+2", "beta=0.1", "sample.effort=0.02", "sample.replicas=8"
    row = cli("path", source, target, *keys, "--json").json
    assert (row["converged"], row["log_Z_error"], row["E_error"], row["var_E_error"]) == (False, None, None, None)
    assert cli("path", source, target, *keys).out.count("± ?") == 3
