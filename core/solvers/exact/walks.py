"""Optimal walks by dynamic programming: the two lowest energies, the exact count, and one witness."""

import math
from typing import NamedTuple

import numpy as np

from toposweep.core.arrays import INFINITE, Array
from toposweep.core.compiled.jit import kernel
from toposweep.core.errors import TooLarge
from toposweep.core.graphs.graph import Graph
from toposweep.core.solvers.exact.timetable import Timetable, mark

_LIMB = 62


class Levels(NamedTuple):
    """The lowest energy from each slot to the end, its own E(t) included; and the second lowest from the source."""

    to_go: Array
    second: int

    @property
    def best(self) -> int:
        return int(self.to_go[0])


def levels(graph: Graph, table: Timetable) -> Levels:
    return Levels(*_backward(graph, table))


@kernel
def _backward(graph: Graph, table: Timetable) -> tuple[Array, int]:
    """to_go(t, v) = E(v) + min over steps v → w of E(v, w) + to_go(t + 1, w). O(steps of all slots)."""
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
                second = min(min(second, high), INFINITE if low == best else max(low, best))
                best = min(best, low)
            own = graph.energy[v] if t else 0
            to_go[slot] = best + own if best < INFINITE // 2 else INFINITE
            runner_up[slot] = second + own if second < INFINITE // 2 else INFINITE
        for slot in range(table.first[t + 1], table.first[t + 2]):
            later[table.node[slot], 0] = later[table.node[slot], 1] = INFINITE
    return to_go, runner_up[0]


@kernel
def witness(graph: Graph, table: Timetable, to_go: Array) -> Array:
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


def count_optimal(graph: Graph, table: Timetable, to_go: Array, memory: float) -> int:
    """g, in as many 62-bit limbs as it takes."""
    widest = int((table.first[1:] - table.first[:-1]).max())
    limbs = 2
    while True:
        if 16 * widest * limbs > memory:
            raise TooLarge(f"the number of optimal paths has more than {limbs * _LIMB // 2:,} bits")
        digits, reached = _forward(graph, table, to_go, np.zeros((2, widest, limbs), np.int64))
        if reached == len(table.first) - 2:
            return sum(digit << _LIMB * k for k, digit in enumerate(digits.tolist()))
        limbs = max(2 * limbs, math.ceil(limbs * (len(table.first) - 2) / (reached + 1)))


@kernel
def _forward(graph: Graph, table: Timetable, to_go: Array, counts: Array) -> tuple[Array, int]:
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
            wanted = to_go[slot] - (graph.energy[v] if t else 0)
            for e in range(graph.start[v], graph.start[v + 1]):
                there = slot_of[graph.to[e]]
                if there >= base and to_go[there] + (graph.cost[e] if len(graph.cost) else 0) == wanted:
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
