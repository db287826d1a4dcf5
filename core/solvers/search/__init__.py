"""`solver=search`: a good path at β = ∞, for any moves and energy, at the size of real molecules."""

from toposweep.core.arrays import INFINITE
from toposweep.core.errors import TooLarge
from toposweep.core.moves.path_energy import path_units
from toposweep.core.solvers.problem import Dynamics, Problem, Solution, no_path
from toposweep.core.solvers.reach import distances_along, reach
from toposweep.core.solvers.solver import Solver

MAX_LINKS = 500
#: The most endpoints in all the configurations of a path.
MAX_PATH_SIZE = 1e7


def _seconds(d: Dynamics, finite: bool = False) -> float:
    """The work of each stage is planned from this, never from the clock, so that results repeat."""
    if "coarse" in d.moves:
        return d.settings.search.effort * min(0.7 * (d.cap / 7) ** 4, 21)
    most = max(4.5, d.cap / 10 - 5.5) if d.moves.name == "II" else 4 + d.cap / 8
    return d.settings.search.effort * min(0.7 * (d.cap / 7) ** 2, most, 20)


def solve(problem: Problem) -> Solution:
    from toposweep.core.solvers.search.routes import shortest_route
    from toposweep.core.solvers.search.stages import Outcome, best_path

    d, known = problem.dynamics, reach(problem)
    if d.length.fixed is not None and problem.ruled_out(d.length.fixed, known.least):
        return no_path(known.distance, d.length.fixed)
    if d.moves.name == "II":
        _check_size(d, known.least)
    route = shortest_route(problem, known)
    distance = known.least if len(route.path) - 1 == known.least else known.distance
    T = d.length.at(len(route.path) - 1)
    if problem.ruled_out(T, known.least):
        return no_path(distance, T)
    _check_size(d, T)
    d.energy.check_range(d.cap, T)
    known = known._replace(image=known.image if route.image is None else route.image)
    if len(route.path) == T + 1 <= 2:
        energy = path_units(route.path, d.moves, d.energy, d.cap)
        best = Outcome(route.path, energy, energy, True)
    else:
        best = best_path(problem, T, known, route.path, _seconds(d))
    if best.lower == INFINITE:
        return no_path(distance, T)
    solution = Solution("not_found", distance, T, converged=best.converged, E_lower=d.energy.value(best.lower))
    if best.path:
        solution.status, solution.E, solution.path = "ok", d.energy.value(best.energy), best.path
        solution.curves = distances_along(T, distance)
    return solution


def _check_size(d: Dynamics, T: int) -> None:
    if 2 * d.cap * T > MAX_PATH_SIZE:
        raise TooLarge(
            f"a path of {T:,} steps at M={d.cap} is too large to hold; use moves=coarse or II+Mpm, or contacts=stems"
        )


def _objection(d: Dynamics, finite: bool) -> str | None:
    if finite:
        return "solver=search needs beta=inf; use solver=sample at finite beta"
    if d.cap > MAX_LINKS:
        return f"paths reach M={MAX_LINKS}, with solver=search; take fewer contacts with contacts=stems or region="
    return None


SOLVER = Solver("search", 2, solve, _objection, _seconds, lambda d: 7e8 if d.cap <= 150 else 3e9)
