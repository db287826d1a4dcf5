"""Dynamic programming over the whole *corridor*: every configuration that a walk of T steps can visit."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from toposweep.core.arrays import INFINITE
from toposweep.core.compiled.rows import relation_counts
from toposweep.core.graphs.corridor import Corridor, find_corridor
from toposweep.core.moves.path_energy import path_of
from toposweep.core.solvers.exact import advising
from toposweep.core.solvers.exact.free_entropy import free_entropy
from toposweep.core.solvers.problem import Problem, Solution, Work, no_path, per_link, samples_of
from toposweep.core.solvers.trellis import Trellis, forward_backward, simple_paths


class Paths(NamedTuple):
    """The paths of a corridor. At β = ∞ the trellis may lack the simple paths above the two lowest levels."""

    corridor: Corridor
    trellis: Trellis
    #: The bytes that are left.
    memory: float


def solve(problem: Problem, work: Work) -> Solution:
    with advising(problem):
        return solution_of(*all_paths(problem))


def all_paths(problem: Problem) -> tuple[Problem, Paths | None, int | None, int]:
    """The problem, with a unit for its energy; its paths, unless there can be none; the distance; and T."""
    (distance, corridor), d = find_corridor(problem), problem.dynamics
    T = d.length.at(distance or 0)
    if corridor and d.energy.function:
        visited, units = corridor.from_source + corridor.to_target <= T, np.zeros(len(corridor.rows), np.int64)
        energy, units[visited] = d.energy.tabulated(corridor.rows[visited], T)
        problem = replace(problem, dynamics=replace(d, energy=energy))
        corridor = corridor._replace(graph=corridor.graph._replace(energy=units).frozen())
    return problem, corridor and paths_in(corridor, problem, T), distance, T


def paths_in(corridor: Corridor, problem: Problem, T: int) -> Paths:
    d = problem.dynamics
    d.energy.check_range(d.cap, T)
    memory = d.settings.exact.memory * 1e9 - sum(array.nbytes for array in (*corridor.graph, corridor.rows))
    walks, spare = Trellis.of(corridor, T, d, memory), T - int(corridor.from_source[corridor.target])
    # A loop takes two steps, or one where a step may rest.
    if d.loops or spare < (1 if d.moves.may_rest else 2) or walks.lowest == INFINITE:
        return Paths(corridor, walks, memory)
    memory -= 12 * len(walks.to_go)
    if math.isinf(problem.beta):
        return Paths(corridor, simple_paths.two_lowest_levels(corridor, walks, memory), memory)
    return Paths(corridor, simple_paths.unfold(corridor, walks, memory).trellis, memory)


def solution_of(problem: Problem, paths: Paths | None, distance: int | None, T: int) -> Solution:
    if paths is None or paths.trellis.lowest == INFINITE:
        return no_path(distance, T)
    value, (corridor, trellis, memory) = problem.dynamics.energy.value, paths
    solution = Solution("ok", distance, T, value(trellis.lowest), exact=True, converged=True)
    if math.isfinite(problem.beta):
        _fill_ensemble(solution, problem, corridor, trellis)
        return solution
    solution.E_lower, solution.g = solution.E, trellis.count_optimal(memory / 2)
    solution.gap = value(trellis.second - trellis.lowest) if trellis.second < INFINITE else None
    nodes = trellis.best_walk()
    solution.path = path_of(corridor.rows[nodes])
    solution.curves = {
        "distance_from_source": corridor.from_source[nodes],
        "distance_to_target": corridor.to_target[nodes],
    }
    return solution


def _fill_ensemble(solution: Solution, problem: Problem, corridor: Corridor, trellis: Trellis) -> None:
    d, nodes = problem.dynamics, trellis.nodes
    ensemble = trellis.ensemble(d.energy.value(problem.beta))
    solution.log_Z = float(ensemble.log_sum[0]) - problem.beta * d.energy.value(trellis.lowest)
    solution.E = d.energy.value(trellis.lowest + ensemble.excess)
    solution.var_E = d.energy.value(1) ** 2 * ensemble.variance
    if problem.samples:
        solution.samples = samples_of(corridor.rows[trellis.draw(ensemble, problem.samples, problem.stream())], d)
    is_sparse = len(nodes) < len(corridor.rows)
    visited, origin = np.unique(nodes, return_inverse=True) if is_sparse else (slice(None), nodes)
    rows = corridor.rows[visited].copy()
    values = np.column_stack([relation_counts(rows), corridor.from_source[visited], corridor.to_target[visited]])
    *means, entropy = forward_backward.averages(
        trellis.table, origin.astype(np.int32, copy=False), ensemble.chance, values
    ).T
    solution.curves = dict(zip(("N_p", "N_s", "N_x", "distance_from_source", "distance_to_target"), means, strict=True))
    solution.curves["S"] = per_link(entropy, d.M)
    solution.curves["S_0"] = per_link(free_entropy(problem, len(entropy) - 1), d.M)
