"""Exact re-optimisation inside a tube of configurations around good paths.

Each round adds the neighbours of the most promising configurations, solves the problem exactly among them all, and
ranks them again by the best walk that passes through each.
"""

import numpy as np

from toposweep.core.arrays import INFINITE, UNREACHED, Array
from toposweep.core.compiled.jit import kernel
from toposweep.core.errors import TooLarge
from toposweep.core.graphs.corridor import Corridor, corridor_in
from toposweep.core.graphs.graph import Graph
from toposweep.core.graphs.states import States
from toposweep.core.model.configuration import Configuration
from toposweep.core.moves.path_energy import Path, neighbours, path_units, rows_of
from toposweep.core.solvers.exact import simple, walks
from toposweep.core.solvers.exact.timetable import Timetable, mark, timetable
from toposweep.core.solvers.problem import Dynamics

_MEMORY = 4e8
_SIMPLE_WIDTH = 3000
_WINDOW = 16


def optimise(
    seeds: list[Path], T: int, d: Dynamics, size: int, rounds: int, barred: States | None = None
) -> Path | None:
    """The best path of T steps found between the ends of `seeds`, in tubes of about `size` configurations.

    The seeds may have any length. No path enters `barred`.
    """
    rows, best = np.concatenate([rows_of(path, d.cap) for path in seeds]), None
    ends = rows_of([seeds[0][0], seeds[0][-1]], d.cap)
    expanded, lowest = States(d.cap, _MEMORY), INFINITE
    for _ in range(rounds):
        states = States(d.cap, _MEMORY)
        source, target = states.add(ends).tolist()
        states.add(rows)
        fresh = rows[expanded.numbers(rows) < 0] if expanded.size else rows
        if not len(fresh):
            break
        room = states.size + size
        for row in fresh:
            if states.size >= room:
                break
            expanded.add(row[None])
            near = neighbours(row, d.moves, d.energy)[0]
            states.add(near[barred.numbers(near) < 0] if barred else near)
        try:
            corridor = corridor_in(states.graph(d.moves, d.energy), states.rows[: states.size], source, target)
            promise, found, energy = _solve(corridor, T, d)
        except TooLarge:
            break
        if energy < lowest:
            best, lowest = found, energy
        ranked = np.lexsort((corridor.from_source + corridor.to_target, promise))[: size // 2]
        rows = corridor.rows[ranked] if best is None else np.concatenate([rows_of(best, d.cap), corridor.rows[ranked]])
    return best


def by_windows(path: Path, d: Dynamics, size: int) -> Path:
    """Re-optimise overlapping stretches, each between its own ends."""
    path, firsts = list(path), range(0, len(path) - 2, _WINDOW // 2)
    size = 4 * size // len(firsts)
    for first in firsts if size > _WINDOW * d.moves.listed_steps(d.cap) / 2 else ():
        window, barred = path[first : first + _WINDOW + 1], None
        if not d.loops:
            barred = States(d.cap, 1e9)
            barred.add(rows_of(path[:first] + path[first + len(window) :], d.cap).reshape(-1, 2 * d.cap))
        better = optimise([window], len(window) - 1, d, size, 2, barred)
        if better and path_units(better, d.moves, d.energy, d.cap) < path_units(window, d.moves, d.energy, d.cap):
            path[first : first + len(window)] = better
    return path


def _solve(corridor: Corridor, T: int, d: Dynamics) -> tuple[Array, Path | None, int]:
    """The energy of the best walk through each node, and the best valid path with its energy."""
    if corridor.from_source[corridor.target] > min(T, UNREACHED - 1):
        return np.zeros(len(corridor.rows)), None, INFINITE
    graph, origin = corridor.graph, None
    table = timetable(corridor, T, d.moves.is_bipartite, d.loops, _MEMORY)
    found = walks.levels(graph, table)
    promise = _through(graph, table, found.to_go)
    if found.best == INFINITE:
        return promise, None, INFINITE
    nodes = walks.witness(graph, table, found.to_go)
    if not d.loops and len(set(nodes.tolist())) <= T:
        width = max(30, _SIMPLE_WIDTH * 10 // max(T, 10) * 20 // max(int(d.moves.typical_steps(d.cap)), 20))
        graph, table, origin, _ = simple.unfold(corridor, table, found.to_go, INFINITE, _MEMORY, width)
        found = walks.levels(graph, table)
        if found.best == INFINITE:
            return promise, None, INFINITE
        nodes = origin[walks.witness(graph, table, found.to_go)]
    return promise, [Configuration.from_row(row) for row in corridor.rows[nodes]], found.best


@kernel
def _through(graph: Graph, table: Timetable, to_go: Array) -> Array:
    """The lowest energy of a walk through each node. O(steps of all slots)."""
    slot_of = np.full(len(graph.energy), -1, np.int64)
    best, by_node = np.full(len(to_go), INFINITE, np.int64), np.full(len(graph.energy), INFINITE, np.int64)
    best[0] = to_go[0]
    for t in range(len(table.first) - 2):
        mark(table, t + 1, slot_of)
        for slot in range(table.first[t], table.first[t + 1]):
            v = table.node[slot]
            by_node[v] = min(by_node[v], best[slot])
            spent = best[slot] - to_go[slot] + (graph.energy[v] if t else 0)
            for e in range(graph.start[v], graph.start[v + 1] if best[slot] < INFINITE else 0):
                there = slot_of[graph.to[e]]
                if there >= table.first[t + 1] and to_go[there] < INFINITE:
                    best[there] = min(best[there], spent + (graph.cost[e] if len(graph.cost) else 0) + to_go[there])
    by_node[table.node[-1]] = to_go[0]
    return by_node
