"""`solver=exact`: dynamic programming over the corridor between the two ends."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from toposweep.core.arrays import INFINITE
from toposweep.core.compiled.rows import relation_counts
from toposweep.core.errors import TooLarge
from toposweep.core.graphs.corridor import Corridor, find_corridor, small_space
from toposweep.core.model.configuration import Configuration
from toposweep.core.solvers.exact import costs, narrowing, thermal, walks
from toposweep.core.solvers.exact.end_distances import distances_on
from toposweep.core.solvers.exact.unfolding import Paths, paths_in
from toposweep.core.solvers.problem import Problem, Solution, no_path, per_link, samples_of
from toposweep.core.solvers.solver import Solver

#: Up to here, a corridor that cannot be narrowed is still worth a try as a whole.
_LISTED_LINKS = 13


@contextlib.contextmanager
def advising(other: str) -> Iterator[None]:
    try:
        yield
    except TooLarge as error:
        raise TooLarge(f"too large for solver=exact: {error}; use solver={other}, or raise exact.memory") from None


def solve(problem: Problem) -> Solution:
    with advising("search" if math.isinf(problem.beta) else "sample"):
        return _solve(problem)


def _solve(problem: Problem) -> Solution:
    try:
        if way := narrowing.narrowing_of(problem):
            return _narrowed(problem, way)
    except TooLarge:
        if problem.dynamics.cap > _LISTED_LINKS:
            raise
    try:
        return _listed(problem)
    except TooLarge:
        if not (way := narrowing.narrowing_of(problem, despite_ties=True)):
            raise
    return _narrowed(problem, way)


def _listed(problem: Problem) -> Solution:
    distance, corridor = find_corridor(problem)
    T = problem.dynamics.length.at(distance or 0)
    return no_path(distance, T) if corridor is None else _solution(problem, paths_in(corridor, problem, T), distance, T)


def _narrowed(problem: Problem, way: narrowing.Narrowing) -> Solution:
    latest: list[Paths] = []

    def levels_in(corridor: Corridor) -> tuple[int, int]:
        latest[:] = [paths_in(corridor, problem, way.T)]
        return latest[0].levels.best, latest[0].levels.second

    narrowing.lowest_levels(problem, way, levels_in)
    solution = _solution(problem, latest[0], way.distance, way.T) if latest else no_path(way.distance, way.T)
    if solution.path:  # within a part of the corridor, distances are too long
        solution.curves = distances_on(solution.path, problem, way.distance)
    return solution


def _solution(problem: Problem, paths: Paths, distance: int | None, T: int) -> Solution:
    d, (corridor, graph, table, found, origin, memory) = problem.dynamics, paths
    if found.best == INFINITE:
        return no_path(distance, T)
    solution = Solution("ok", distance, T, d.energy.value(found.best), exact=True, converged=True)
    if math.isfinite(problem.beta):
        _fill_ensemble(solution, problem, paths)
        return solution
    solution.E_lower, solution.g = solution.E, walks.count_optimal(graph, table, found.to_go, memory / 2)
    solution.gap = d.energy.value(found.second - found.best) if found.second < INFINITE else None
    nodes = walks.witness(graph, table, found.to_go)
    solution.path = [Configuration.from_row(row) for row in paths.rows(nodes)]
    nodes = nodes if origin is None else origin[nodes]
    solution.curves = {
        "distance_from_source": corridor.from_source[nodes],
        "distance_to_target": corridor.to_target[nodes],
    }
    return solution


def _fill_ensemble(solution: Solution, problem: Problem, paths: Paths) -> None:
    d, (corridor, graph, table, found, origin, _) = problem.dynamics, paths
    origin = table.node if origin is None else origin
    log_sum, excess, chance = thermal.ensemble(graph, table, found.to_go, d.energy.value(problem.beta))
    solution.log_Z = float(log_sum[0]) - problem.beta * d.energy.value(found.best)
    solution.E = d.energy.value(found.best + excess)
    if problem.samples:
        drawn = thermal.draw(
            graph, table, found.to_go, log_sum, d.energy.value(problem.beta), problem.samples, problem.stream()
        )
        solution.samples = samples_of(paths.rows(drawn), d)
    visited, origin = (
        np.unique(origin, return_inverse=True) if len(origin) < len(corridor.rows) else (slice(None), origin)
    )
    rows = corridor.rows[visited].copy()
    values = np.column_stack([relation_counts(rows), corridor.from_source[visited], corridor.to_target[visited]])
    *means, entropy = thermal.averages(table, origin.astype(np.int32, copy=False), chance, values).T
    solution.curves = dict(zip(("N_p", "N_s", "N_x", "distance_from_source", "distance_to_target"), means, strict=True))
    solution.curves["S"] = per_link(entropy, d.M)
    solution.curves["S_0"] = per_link(thermal.free_entropy(problem, len(entropy) - 1), d.M)


SOLVER = Solver("exact", 1, solve, lambda d, finite: None, costs.seconds, costs.memory, small_space)
