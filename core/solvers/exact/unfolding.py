"""The paths of a corridor as the walks of one graph, on which the dynamic programmes run."""

import math
from typing import NamedTuple

from toposweep.core.arrays import INFINITE, Array
from toposweep.core.graphs.corridor import Corridor
from toposweep.core.graphs.graph import Graph
from toposweep.core.solvers.exact import simple, walks
from toposweep.core.solvers.exact.timetable import Timetable, timetable
from toposweep.core.solvers.problem import Problem


class Paths(NamedTuple):
    """At β = ∞ it may lack the simple paths above the two lowest levels."""

    corridor: Corridor
    graph: Graph
    table: Timetable
    levels: walks.Levels
    #: The corridor's node of each node, unless they are the same.
    origin: Array | None
    #: The bytes that are left.
    memory: float

    def rows(self, nodes: Array) -> Array:
        return self.corridor.rows[nodes if self.origin is None else self.origin[nodes]]


def paths_in(corridor: Corridor, problem: Problem, T: int) -> Paths:
    d = problem.dynamics
    d.energy.check_range(d.cap, T)
    memory = d.settings.exact.memory * 1e9 - sum(array.nbytes for array in (*corridor.graph, corridor.rows))
    graph, origin, spare = corridor.graph, None, T - int(corridor.from_source[corridor.target])
    table = timetable(corridor, T, d.moves.is_bipartite, d.loops, memory)
    found = walks.levels(graph, table)
    # A loop takes two steps, or one where a step may stay.
    if not d.loops and spare >= (1 if "coarse" in d.moves else 2) and found.best < INFINITE:
        memory -= 12 * len(table.node)
        if math.isinf(problem.beta):
            (graph, table, origin, _), found = simple.optimal_simple(corridor, table, found, memory)
        else:
            graph, table, origin, _ = simple.unfold(corridor, table, found.to_go, INFINITE, memory)
            found = walks.levels(graph, table)
    return Paths(corridor, graph, table, found, origin, memory)
