"""`solver=sample`: the ensemble at finite β by Monte Carlo, with errors from independent replicas."""

from typing import TYPE_CHECKING

import numpy as np

from toposweep.core.solvers.problem import Dynamics, Problem, Solution, no_path, samples_of
from toposweep.core.solvers.reach import Reach, distances_along, reach
from toposweep.core.solvers.sample.pooling import Estimate
from toposweep.core.solvers.solver import Solver

if TYPE_CHECKING:
    from toposweep.core.solvers.search.routes import Route

MAX_LINKS = 100
#: Neighbours are listed for the moves other than II and coarse, and there are too many past these sizes.
_MOST_LINKS_LISTED = {"I": 40, "Mpm": 12, "Mstar": 10}
#: Up to here the ball around the target is the whole space, and guides particles well.
_BALL_LINKS = 7
#: A larger error in ln Z is itself too uncertain to be called converged.
_CONVERGED_ERROR = 0.5


def method_of(d: Dynamics) -> str:
    return d.moves.name if d.moves.name in ("II", "coarse") and d.cap > _BALL_LINKS else "particles"


def _seconds(d: Dynamics, finite: bool = True) -> float:
    """The work is planned from this, never from the clock, so that results repeat."""
    usual = {
        "coarse": min(30 * (d.cap / 10) ** 6, 100),
        "II": min(4 * (d.cap / 10) ** 3, 60),
        "particles": min(1.2 * max(1, d.cap / 7) ** 2, 24),
    }
    return usual[method_of(d)] * d.settings.sample.effort * d.settings.sample.replicas / 24


def set_out(problem: Problem) -> tuple[Reach, "Route | None", int, str | None]:
    """What is known of the distance, a short route where one is needed, T, and the status if there is nothing to do."""
    from toposweep.core.solvers.search.routes import shortest_route

    d, known = problem.dynamics, reach(problem)
    is_needed = method_of(d) == "coarse" or (d.length.relative and not known.proved)
    route = shortest_route(problem, known) if is_needed else None
    T = d.length.at(len(route.path) - 1 if route else known.least)
    if problem.ruled_out(T, known.least):
        return known, route, T, "no_path" if known.proved or not d.length.relative else "not_found"
    d.energy.check_range(d.cap, T)
    return known, route, T, None


def solve(problem: Problem) -> Solution:
    from toposweep.core.solvers.sample import coarse, particles, swaps

    d, (known, route, T, status) = problem.dynamics, set_out(problem)
    if status:
        return no_path(known.distance, T) if status == "no_path" else Solution(status, None, T)
    method = method_of(d)
    solution = Solution("not_found", known.distance, T, converged=False, curves=distances_along(T, known.distance))
    if T <= 1:
        estimate = particles.only_path(problem, T)
    elif method == "coarse":
        assert route
        estimate = coarse.estimate(problem, T, route.path, _seconds(d))
    elif method == "II":
        assert known.image is not None
        estimate = swaps.estimate(problem, T, known.image, _seconds(d))
    else:
        estimate = particles.estimate(problem, T, _seconds(d))
    if estimate:
        _fill(solution, problem, estimate)
    return solution


def _fill(solution: Solution, problem: Problem, estimate: Estimate) -> None:
    d = problem.dynamics
    solution.status, solution.converged = "ok", bool(estimate.is_even and estimate.log_Z_error <= _CONVERGED_ERROR)
    solution.log_Z, solution.log_Z_error = float(estimate.log_Z), float(estimate.log_Z_error)
    solution.E, solution.E_error = (float(d.energy.value(values[-1])) for values in (estimate.means, estimate.errors))
    counts, errors = (np.reshape(values[:-1], (-1, 3)) for values in (estimate.means, estimate.errors))
    counts[0], counts[-1], errors[[0, -1]] = problem.source.counts, problem.target.counts, 0
    for q, name in enumerate(("N_p", "N_s", "N_x")):
        solution.curves |= {name: counts[:, q], f"{name}_error": errors[:, q]}
    if estimate.samples is not None:
        solution.samples = samples_of(estimate.samples, d)


def _objection(d: Dynamics, finite: bool) -> str | None:
    if not finite:
        return "solver=sample needs a finite beta; use solver=search at beta=inf"
    most = min(_MOST_LINKS_LISTED.get(move.name, MAX_LINKS) for move in d.moves.members)
    if d.cap > most:
        return (
            f"finite beta under moves={d.moves.name} reaches M={most}, with solver=sample; use beta=inf or a smaller M"
        )
    return None


SOLVER = Solver("sample", 2, solve, _objection, _seconds, lambda d: 8e8)
