"""The optimal walks of a trellis, by Viterbi's algorithm. `to_go` [slot] is the lowest energy from a slot on."""

import math

import numpy as np

from toposweep.core.arrays import INFINITE, Ints, Nodes, Units
from toposweep.core.compiled.jit import kernel
from toposweep.core.errors import TooLarge
from toposweep.core.graphs.graph import Graph
from toposweep.core.solvers.trellis.timetable import Timetable, mark

_LIMB = 62


@kernel
def backward(graph: Graph, table: Timetable, tolerance: int) -> tuple[Units, int]:
    """to_go(t, v) = E(v) + min over steps v → w of E(v, w) + to_go(t + 1, w). O(steps of all slots).

    Also returns the second lowest energy of a whole walk. Energies within the `tolerance` of each other are one.
    """
    T = len(table.first) - 2
    to_go, runner_up = np.empty(len(table.node), np.int64), np.empty(len(table.node), np.int64)
    later = np.full((len(graph.energy), 2), INFINITE, np.int64)  # by node, which spares the inner loop a look-up
    to_go[-1], runner_up[-1] = 0, INFINITE
    for t in range(T - 1, -1, -1):
        for slot in range(table.first[t + 1], table.first[t + 2]):
            later[table.node[slot], 0], later[table.node[slot], 1] = to_go[slot], runner_up[slot]
        for slot in range(table.first[t], table.first[t + 1]):
            v = table.node[slot]
            best = second = INFINITE
            for e in range(graph.start[v], graph.start[v + 1]):
                cost = graph.cost[e] if len(graph.cost) else 0
                low, high = later[graph.to[e], 0] + cost, later[graph.to[e], 1] + cost
                second = min(min(second, high), INFINITE if abs(low - best) <= tolerance else max(low, best))
                best = min(best, low)
            own = graph.energy[v] if t else 0
            to_go[slot] = best + own if best < INFINITE // 2 else INFINITE
            runner_up[slot] = second + own if second < INFINITE // 2 else INFINITE
        for slot in range(table.first[t + 1], table.first[t + 2]):
            later[table.node[slot], 0] = later[table.node[slot], 1] = INFINITE
    return to_go, runner_up[0]


@kernel
def best_walk(graph: Graph, table: Timetable, to_go: Units) -> Nodes:
    """The nodes of the optimal walk that takes the first optimal step each time."""
    T = len(table.first) - 2
    slot_of, path = np.full(len(graph.energy), -1, np.int64), np.empty(T + 1, np.int32)
    slot = 0
    for t in range(T):
        v = path[t] = table.node[slot]
        wanted = to_go[slot] - (graph.energy[v] if t else 0)
        mark(table, t + 1, slot_of)
        for e in range(graph.start[v], graph.start[v + 1]):
            slot = slot_of[graph.to[e]]
            if slot >= table.first[t + 1] and to_go[slot] + (graph.cost[e] if len(graph.cost) else 0) == wanted:
                break
    path[T] = table.node[slot]
    return path


def count_optimal(graph: Graph, table: Timetable, to_go: Units, tolerance: int, memory: float) -> int:
    """g, in as many 62-bit limbs as it takes."""
    widest = int((table.first[1:] - table.first[:-1]).max())
    limbs = 2
    while True:
        if 16 * widest * limbs > memory:
            raise TooLarge(f"the number of optimal paths has more than {limbs * _LIMB // 2:,} bits")
        digits, reached = _forward(graph, table, to_go, tolerance, np.zeros((2, widest, limbs), np.int64))
        if reached == len(table.first) - 2:
            return sum(digit << _LIMB * k for k, digit in enumerate(digits.tolist()))
        limbs = max(2 * limbs, math.ceil(limbs * (len(table.first) - 2) / (reached + 1)))


@kernel
def _forward(graph: Graph, table: Timetable, to_go: Units, tolerance: int, counts: Ints) -> tuple[Ints, int]:
    """Push counts along the optimal steps. Returns the target's limbs, and the time reached before any overflow."""
    T, limbs = len(table.first) - 2, counts.shape[2]
    slot_of = np.full(len(graph.energy), -1, np.int64)
    alive = np.zeros(len(table.node), np.bool_)
    counts[0, 0, 0], alive[0] = 1, True
    for t in range(T):
        now, then, base = counts[t % 2], counts[1 - t % 2], table.first[t + 1]
        mark(table, t + 1, slot_of)
        for slot in range(table.first[t], base):
            if not alive[slot]:
                continue
            v, here = table.node[slot], slot - table.first[t]
            most = to_go[slot] - (graph.energy[v] if t else 0) + tolerance
            for e in range(graph.start[v], graph.start[v + 1]):
                there = slot_of[graph.to[e]]
                if there >= base and to_go[there] + (graph.cost[e] if len(graph.cost) else 0) <= most:
                    alive[there] = True
                    carry = 0
                    for limb in range(limbs):
                        total = then[there - base, limb] + now[here, limb] + carry
                        then[there - base, limb], carry = total & ((1 << _LIMB) - 1), total >> _LIMB
                    if carry:
                        return now[0], t
            for limb in range(limbs):
                now[here, limb] = 0
    return counts[T % 2, 0], T


@kernel
def through(graph: Graph, table: Timetable, to_go: Units) -> Units:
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
