"""`solver=sample`: the ensemble at finite β by sequential Monte Carlo, with errors from independent replicas."""

import math

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.errors import TooLarge
from toposweep.core.solvers.problem import Dynamics, Problem, Solution, no_path
from toposweep.core.solvers.reach import distances_along, reach
from toposweep.core.solvers.sample.filtering import Filter
from toposweep.core.solvers.sample.guide import Shape
from toposweep.core.solvers.sample.weights import Run, effective_share, log_mean, shares
from toposweep.core.solvers.solver import Solver

MAX_LINKS = 100
#: Neighbours are listed for the moves other than II and coarse, and there are too many past these sizes.
_MOST_LINKS_LISTED = {"I": 40, "Mpm": 12, "Mstar": 10}
#: Up to here the ball around the target is the whole space, and guides better than assignments do.
_BALL_LINKS = 7
_HISTORY_BYTES = 4e8
#: At small M, while an error is above this, the run is repeated with more particles, up to `_GROWTHS` times.
_WANTED_ERROR, _GROWTHS, _GROWING_LINKS = 0.02, 2, 8


def solve(problem: Problem) -> Solution:
    from toposweep.core.solvers.sample.labelled import Labelled
    from toposweep.core.solvers.sample.unlabelled import Unlabelled
    from toposweep.core.solvers.search.routes import shortest_route

    d, known, state = problem.dynamics, reach(problem), problem.stream()
    route = shortest_route(problem, known) if d.length.relative and not known.proved else None
    T = d.length.at(len(route.path) - 1 if route else known.least)
    if problem.ruled_out(T, known.least):
        return no_path(known.distance, T) if known.proved or not d.length.relative else Solution("not_found", None, T)
    d.energy.check_range(d.cap, T)
    solution = Solution("not_found", known.distance, T, converged=False, curves=distances_along(T, known.distance))
    image = route.image if route and route.image is not None else known.image
    particles = (
        Unlabelled(problem, T, problem.beta, state)
        if image is None or d.cap <= _BALL_LINKS
        else Labelled(problem, T, problem.beta, state, image)
    )
    most = int(_HISTORY_BYTES / particles.bytes_a_step / (T + 4))
    if most < 20:
        raise TooLarge(f"solver=sample cannot hold paths of {T:,} steps at M={d.cap}; use a smaller T")
    settings = d.settings.sample
    seconds = settings.effort * min(0.04 * max(1, d.cap / 7) ** 2, 0.8)
    size = min(most, max(20, int(seconds / particles.seconds / max(T, 1))))
    shape = particles.tune(max(20, size // 6), 2) if T > 1 else particles.usual
    for _ in range(_GROWTHS + 1 if d.cap <= _GROWING_LINKS else 1):
        error = _estimate(solution, particles, shape, size, settings.replicas)
        wanted = _WANTED_ERROR / math.sqrt(settings.effort)
        if error <= wanted or size == most:
            break
        size = min(most, int(size * min(4, 1.5 * (error / wanted) ** 2)))
    return solution


def _estimate(solution: Solution, particles: Filter, shape: Shape, size: int, replicas: int) -> float:
    """Fill in the solution from fresh replicas, each weighted by its Z. Returns the largest error of ln Z and ⟨N_p⟩."""
    problem, T = particles.problem, particles.T
    log_Z, means = np.full(replicas, -math.inf), np.zeros((replicas, 3 * T + 1))
    for k in range(replicas):
        run = particles.run(shape, size) if T else Run(0.0, 0.0, np.zeros(1), np.zeros(1))
        if run.log_Z > -math.inf:
            log_Z[k], means[k] = run.log_Z, np.append(run.mean_counts(), shares(run.log_weight) @ run.energy)
    if np.isfinite(log_Z).sum() < 2:
        return math.inf
    mean = shares(log_Z) @ means
    others = [np.arange(replicas) != k for k in range(replicas)]
    error = _jackknife(np.array([shares(log_Z[kept]) @ means[kept] for kept in others]))
    solution.status, solution.converged = "ok", bool(effective_share(log_Z) >= 0.5)
    solution.log_Z, solution.log_Z_error = (
        log_mean(log_Z),
        float(_jackknife(np.array([log_mean(log_Z[kept]) for kept in others]))),
    )
    solution.E, solution.E_error = (float(problem.dynamics.energy.value(values[-1])) for values in (mean, error))
    counts = np.vstack([problem.source.counts, mean[:-1].reshape(T, 3)])
    errors = np.vstack([np.zeros(3), error[:-1].reshape(T, 3)])
    counts[-1], errors[-1] = problem.target.counts, 0
    for q, name in enumerate(("N_p", "N_s", "N_x")):
        solution.curves |= {name: counts[:, q], f"{name}_error": errors[:, q]}
    return max(solution.log_Z_error, errors[:, 0].max())


def _jackknife(estimates: Array) -> Array:
    """The standard error, from the estimates that each leave one replica out."""
    return estimates.std(axis=0) * math.sqrt(len(estimates) - 1)


def _objection(d: Dynamics, finite: bool) -> str | None:
    if not finite:
        return "solver=sample needs a finite beta; use solver=search at beta=inf"
    most = min(_MOST_LINKS_LISTED.get(move.name, MAX_LINKS) for move in d.moves.members)
    if d.cap > most:
        return (
            f"finite beta under moves={d.moves.name} reaches M={most}, with solver=sample; use beta=inf or a smaller M"
        )
    return None


def _seconds(d: Dynamics, finite: bool) -> float:
    return d.settings.sample.effort * (d.settings.sample.replicas + 10) * min(0.05 * max(1, d.cap / 7) ** 2, 1)


SOLVER = Solver("sample", 1, solve, _objection, _seconds, lambda d: 2 * _HISTORY_BYTES)
