"""`solver=exact`: dynamic programming over the corridor between the two ends."""

import math

import numpy as np

from toposweep.core.arrays import INFINITE, Array
from toposweep.core.compiled.rows import relation_counts
from toposweep.core.errors import TooLarge
from toposweep.core.graphs.corridor import Corridor, find_corridor, small_space
from toposweep.core.graphs.graph import Graph
from toposweep.core.model.configuration import Configuration
from toposweep.core.solvers.exact import costs, simple, thermal, walks
from toposweep.core.solvers.exact.timetable import Timetable, timetable
from toposweep.core.solvers.problem import Problem, Solution, no_path, per_link, samples_of
from toposweep.core.solvers.solver import Solver


def solve(problem: Problem) -> Solution:
    try:
        return _solve(problem)
    except TooLarge as error:
        other = "search" if math.isinf(problem.beta) else "sample"
        raise TooLarge(f"too large for solver=exact: {error}; use solver={other}, or raise exact.memory") from None


def _solve(problem: Problem) -> Solution:
    d = problem.dynamics
    distance, corridor = find_corridor(problem)
    if distance is None or corridor is None:
        return no_path(distance, d.length.at(distance or 0))
    T = d.length.at(distance)
    d.energy.check_range(d.cap, T)
    memory = d.settings.exact.memory * 1e9 - sum(array.nbytes for array in (*corridor.graph, corridor.rows))
    graph, origin = corridor.graph, None
    table = timetable(corridor, T, d.moves.is_bipartite, d.loops, memory)
    found = walks.levels(graph, table)
    # A loop takes two steps, or one where a step may stay.
    if not d.loops and T - distance >= (1 if "coarse" in d.moves else 2) and found.best < INFINITE:
        memory -= 12 * len(table.node)
        if math.isinf(problem.beta):
            (graph, table, origin, _), found = simple.optimal_simple(corridor, table, found, memory)
        else:
            graph, table, origin, _ = simple.unfold(corridor, table, found.to_go, INFINITE, memory)
            found = walks.levels(graph, table)
    if found.best == INFINITE:
        return no_path(distance, T)
    solution = Solution("ok", distance, T, d.energy.value(found.best), exact=True, converged=True)
    if math.isfinite(problem.beta):
        _fill_ensemble(solution, problem, corridor, graph, table, table.node if origin is None else origin, found)
        return solution
    solution.E_lower, solution.g = solution.E, walks.count_optimal(graph, table, found.to_go, memory / 2)
    solution.gap = d.energy.value(found.second - found.best) if found.second < INFINITE else None
    nodes = walks.witness(graph, table, found.to_go)
    nodes = nodes if origin is None else origin[nodes]
    solution.path = [Configuration.from_row(row) for row in corridor.rows[nodes]]
    solution.curves = {
        "distance_from_source": corridor.from_source[nodes],
        "distance_to_target": corridor.to_target[nodes],
    }
    return solution


def _fill_ensemble(
    solution: Solution,
    problem: Problem,
    corridor: Corridor,
    graph: Graph,
    table: Timetable,
    origin: Array,
    found: walks.Levels,
) -> None:
    d = problem.dynamics
    log_sum, excess, chance = thermal.ensemble(graph, table, found.to_go, d.energy.value(problem.beta))
    solution.log_Z = float(log_sum[0]) - problem.beta * d.energy.value(found.best)
    solution.E = d.energy.value(found.best + excess)
    if problem.samples:
        drawn = thermal.draw(
            graph, table, found.to_go, log_sum, d.energy.value(problem.beta), problem.samples, problem.stream()
        )
        solution.samples = samples_of(corridor.rows[drawn if origin is table.node else origin[drawn]], d)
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
