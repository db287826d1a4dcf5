"""The kernel that carries optimal shortest paths from one source. It serves sources that lie far apart.

Those share no work in `lanes.py`, which takes up to twice as long for them, and over ten times the memory.
"""

import numpy as np

from toposweep.core.arrays import Ints, int64, uint32, uint64
from toposweep.core.compiled.intrinsics import LANES, load, lowest_bit, nonzero, prefetch, store, subtract
from toposweep.core.compiled.jit import kernel, leaf
from toposweep.core.graphs.graph import Graph
from toposweep.core.solvers.exact.lanes import Outcome

_AHEAD = 8


@kernel
def carry_from(graph: Graph, source: int, far: int, tolerance: int, last: Ints, outcome: Outcome) -> None:
    """Breadth-first search that carries the two lowest energies, and the number of paths of the lowest.

        best(v) = E(v) + min over the steps u → v from the level before, of best(u) + E(u, v)

    The arguments are those of `lanes.carry`, but the arrays of `outcome` are [target]. `last` is room, [node, 2], for
    the two energies of the level before. All other nodes have `far` there, so that no step needs a test. O(steps).
    """
    nodes = len(graph.energy)
    seen, reached = np.zeros(nodes + LANES, np.uint8), np.zeros(nodes + LANES, np.uint8)
    order = np.zeros(nodes + 2 * _AHEAD, np.uint32)
    last[:] = far
    order[0], last[source, 0], outcome.g[source] = source, 0, 1.0
    seen[source] = reached[source] = 1
    for e in range(graph.start[source], graph.start[source + 1]):
        reached[graph.to[e]] = 1
    before, first, distance = 0, 1, 1
    while first < nodes:
        end = _list_level(order, first, seen, reached)
        if end == first:
            break
        _relax(graph, order[first:], end - first, reached, far, tolerance, last, outcome)
        for v in order[before:first]:
            last[v, 0] = last[v, 1] = far
        for v in order[first:end]:
            low, above, own = outcome.E[v], outcome.gap[v], graph.energy[v]
            last[v, 0], last[v, 1] = low + own, min(above + own, far)
            outcome.distance[v], outcome.gap[v] = distance, (above - low) * (above < far // 2)
        before, first, distance = first, end, distance + 1
    outcome.distance[source] = outcome.E[source] = outcome.g[source] = outcome.gap[source] = 0


@leaf
def _list_level(order: Ints, end: int, seen: Ints, reached: Ints) -> int:
    """Append the newly reached nodes, by their numbers, to the first `end` of `order`. Returns the new end."""
    for row in range(len(seen) // LANES):
        fresh = nonzero(subtract(load(reached, row), load(seen, row)))
        store(seen, row, load(reached, row))
        while fresh:
            order[uint64(end)] = LANES * row + lowest_bit(fresh)
            end, fresh = end + 1, fresh & (fresh - 1)
    return end


@leaf
def _relax(
    graph: Graph, level: Ints, size: int, reached: Ints, far: int, tolerance: int, last: Ints, outcome: Outcome
) -> None:
    """Put a level's two lowest energies on arrival into `outcome.E` and `outcome.gap`, and mark its neighbours."""
    weighted = len(graph.cost) > 0
    for place in range(size):
        v = level[place]
        prefetch(graph.start, level[place + 2 * _AHEAD])
        prefetch(graph.to, graph.start[level[place + _AHEAD]])
        first, end = uint64(graph.start[v]), uint64(graph.start[v + 1])
        low = int64(far)
        for e in range(first, end):
            u = uint32(graph.to[e])
            reached[u] = 1
            low = min(low, last[u, 0] + (graph.cost[e] if weighted else 0))
        above, ways = int64(far), 0.0
        for e in range(first, end):
            u, cost = uint32(graph.to[e]), graph.cost[e] if weighted else 0
            ties = last[u, 0] + cost <= low + tolerance
            above = min(above, last[u, uint64(ties)] + cost)
            ways += outcome.g[u if ties else v] * ties
        outcome.E[v], outcome.gap[v], outcome.g[v] = low, above, ways
