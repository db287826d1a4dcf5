"""`solver=search`: a good path at β = ∞, for any moves and energy, at the size of real molecules."""

from itertools import pairwise

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.configuration import Configuration
from toposweep.core.errors import TooLarge
from toposweep.core.graphs.states import States
from toposweep.core.moves.coarse import swaps_between
from toposweep.core.paths import Path, path_units, rows_of
from toposweep.core.solvers.problem import Dynamics, Problem, Solution, no_path
from toposweep.core.solvers.reach import Reach, distances_along, reach
from toposweep.core.solvers.solver import Solver

MAX_LINKS = 500
#: The most endpoints in all the configurations of a path.
MAX_PATH_SIZE = 1e7
#: Paths up to this long are re-optimised whole, and longer ones by windows.
_WHOLE, _WINDOW = 60, 16


def _seconds(d: Dynamics, finite: bool = False) -> float:
    """The work of each stage is planned from this, never from the clock, so that results repeat."""
    return d.settings.search.effort * min(0.7 * (d.cap / 7) ** 2, 4 + d.cap / 8, 20)


def solve(problem: Problem) -> Solution:
    from toposweep.core.solvers.search.routes import shortest_route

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
    path = route.path if len(route.path) == T + 1 <= 2 else _best_path(problem, T, known, route.path, problem.stream())
    if path is None:
        return Solution("not_found", distance, T)
    E = d.energy.value(path_units(path, d.moves, d.energy, d.cap))
    return Solution("ok", distance, T, E, path=path, curves=distances_along(T, distance))


def _check_size(d: Dynamics, T: int) -> None:
    if 2 * d.cap * T > MAX_PATH_SIZE:
        raise TooLarge(
            f"a path of {T:,} steps at M={d.cap} is too large to hold; use moves=coarse or II+Mpm, or contacts=stems"
        )


def _best_path(problem: Problem, T: int, known: Reach, route: Path, state: Array) -> Path | None:
    from toposweep.core.solvers.search import beam, detours, routes, tube

    d, seconds = problem.dynamics, _seconds(problem.dynamics)

    def best_of(paths: list[Path | None]) -> list[Path]:
        valid = [path for path in paths if path and len(path) == T + 1 and (d.loops or len(set(path)) == T + 1)]
        return sorted(valid, key=lambda path: path_units(path, d.moves, d.energy, d.cap))

    # The tube's size follows from the time that it takes to list and look up a configuration's neighbours.
    size = int(seconds / 12 / (d.moves.listed_steps(d.cap) * (4e-8 + 3e-9 * d.cap)))
    has_tube = detours.listable(d) and size > 4 * d.moves.listed_steps(d.cap)
    starts: list[Path] = [route]
    if known.image is not None and T:
        starts += beam.beam_paths(
            problem, T, known.image, seconds / (3 if has_tube else 1.5), state, 4 if has_tube else 1
        )
    else:
        starts += [other.path for other in routes.routes(problem, known, state)]
    found = best_of([*starts])
    if not found or "coarse" in d.moves or known.image is None:
        found = best_of([*found, *(detours.lengthened(path, T, d) for path in starts if len(path) <= T)])
    if "coarse" in d.moves and d.loops and T > 1:
        found = best_of([*found, *(_slid(path, d, seconds / (30 if has_tube else 8), state) for path in found[:3])])
    if has_tube and (T <= _WHOLE or not found):
        found = best_of([*found[:1], tube.optimise(found + starts, T, d, min(size, 100_000), 8)])
    elif has_tube:
        found = best_of([found[0], _by_windows(found[0], d, size)])
    return found[0] if found else None


def _slid(path: Path, d: Dynamics, seconds: float, state: Array) -> Path:
    from toposweep.core.solvers.search.schedule import slide

    rows, chosen = rows_of(path, d.cap), np.zeros((len(path) - 1, 2 * d.cap - 1), bool)
    for t, (before, after) in enumerate(pairwise(path)):
        chosen[t, swaps_between(before, after) or []] = True
    largest, sweeps = d.energy.largest / d.energy.value(1), int(seconds / 4e-8 / max(chosen.size, 1)) + 10
    slide(rows, chosen, d.energy.weights(d.cap), d.energy.depends_on_d, 0.8 * largest, 0.05 * largest, sweeps, state)
    return [Configuration.from_row(row) for row in rows]


def _by_windows(path: Path, d: Dynamics, size: int) -> Path:
    """Re-optimise overlapping stretches, each between its own ends."""
    from toposweep.core.solvers.search import tube

    path, firsts = list(path), range(0, len(path) - 2, _WINDOW // 2)
    size = 4 * size // len(firsts)
    for first in firsts if size > _WINDOW * d.moves.listed_steps(d.cap) / 2 else ():
        window, barred = path[first : first + _WINDOW + 1], None
        if not d.loops:
            barred = States(d.cap, 1e9)
            barred.add(rows_of(path[:first] + path[first + len(window) :], d.cap).reshape(-1, 2 * d.cap))
        better = tube.optimise([window], len(window) - 1, d, size, 2, barred)
        if better and path_units(better, d.moves, d.energy, d.cap) < path_units(window, d.moves, d.energy, d.cap):
            path[first : first + len(window)] = better
    return path


def _objection(d: Dynamics, finite: bool) -> str | None:
    if finite:
        return "solver=search needs beta=inf; use solver=sample at finite beta"
    if d.cap > MAX_LINKS:
        return f"paths reach M={MAX_LINKS}, with solver=search; take fewer contacts with contacts=stems or region="
    return None


SOLVER = Solver("search", solve, _objection, _seconds, lambda d: 7e8 if d.cap <= 150 else 3e9)
