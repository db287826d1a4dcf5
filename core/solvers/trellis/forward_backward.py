"""The ensemble of a trellis's walks at finite β, by the forward–backward (transfer matrix) algorithm."""

import math

import numpy as np

from toposweep.core.arrays import INFINITE, Floats, Ints, Nodes, Stream, Units
from toposweep.core.compiled.jit import kernel
from toposweep.core.compiled.randomness import uniform
from toposweep.core.graphs.graph import Graph
from toposweep.core.solvers.trellis.timetable import Timetable, mark


@kernel
def ensemble(graph: Graph, table: Timetable, to_go: Units, beta: float) -> tuple[Floats, Floats, float, float]:
    """ln B, whose first entry is ln Z + β E_min; the probability of each slot; ⟨E⟩ − E_min; and Var(E), in units.

        B(t, v) = Σ over steps v → w of exp(−β excess) B(t + 1, w)

    The excess of a step over the optimal one is an exact integer ≥ 0, and B is kept as its logarithm, so nothing
    overflows or cancels at any β. O(steps of all slots).
    """
    T = len(table.first) - 2
    slot_of = np.full(len(graph.energy), -1, np.int64)
    log_sum = np.zeros(len(table.node), np.float64)
    for t in range(T - 1, -1, -1):
        mark(table, t + 1, slot_of)
        for slot in range(table.first[t], table.first[t + 1]):
            v = table.node[slot]
            wanted = to_go[slot] - (graph.energy[v] if t else 0)
            top, total = -np.inf, 0.0
            for e in range(graph.start[v], graph.start[v + 1]):
                there = slot_of[graph.to[e]]
                if table.first[t + 1] <= there < table.first[t + 2] and to_go[there] < INFINITE:
                    term = log_sum[there] - beta * (to_go[there] + (graph.cost[e] if len(graph.cost) else 0) - wanted)
                    if term > top:
                        top, total = term, total * math.exp(top - term) + 1
                    elif term > top - 50:
                        total += math.exp(term - top)
            log_sum[slot] = top + math.log(total) if total else -np.inf
    chance = np.zeros(len(table.node), np.float64)
    # For each slot, the excess that the walks have gathered on their way to it, summed with their probabilities.
    gathered = np.zeros(len(table.node), np.float64)
    chance[0], mean_excess, mean_square = 1.0, 0.0, 0.0
    for t in range(T):
        mark(table, t + 1, slot_of)
        for slot in range(table.first[t], table.first[t + 1]):
            v = table.node[slot]
            wanted = to_go[slot] - (graph.energy[v] if t else 0)
            for e in range(graph.start[v], graph.start[v + 1] if chance[slot] else 0):
                there = slot_of[graph.to[e]]
                if table.first[t + 1] <= there < table.first[t + 2] and to_go[there] < INFINITE:
                    excess = to_go[there] + (graph.cost[e] if len(graph.cost) else 0) - wanted
                    share = math.exp(log_sum[there] - beta * excess - log_sum[slot])
                    flow, before = chance[slot] * share, gathered[slot] * share
                    chance[there] += flow
                    gathered[there] += before + flow * excess
                    mean_excess += flow * excess
                    mean_square += (2 * before + flow * excess) * excess
    return log_sum, chance, mean_excess, max(mean_square - mean_excess**2, 0.0)


@kernel
def draw(
    graph: Graph, table: Timetable, to_go: Units, log_sum: Floats, beta: float, count: int, state: Stream
) -> Nodes:
    """[k, t]: the nodes of independent walks from the ensemble. O(steps of their nodes)."""
    T = len(table.first) - 2
    slot_of, slots = np.full(len(graph.energy), -1, np.int64), np.zeros(count, np.int64)
    nodes = np.full((count, T + 1), table.node[0], np.int32)
    for t in range(T):
        mark(table, t + 1, slot_of)
        for k in range(count):
            slot, v, rest = slots[k], nodes[k, t], uniform(state)
            wanted = to_go[slot] - (graph.energy[v] if t else 0)
            for e in range(graph.start[v], graph.start[v + 1]):
                there = slot_of[graph.to[e]]
                if rest >= 0 and table.first[t + 1] <= there < table.first[t + 2] and to_go[there] < INFINITE:
                    excess = to_go[there] + (graph.cost[e] if len(graph.cost) else 0) - wanted
                    chance = math.exp(log_sum[there] - beta * excess - log_sum[slot])
                    if chance > 0:
                        slots[k], nodes[k, t + 1], rest = there, graph.to[e], rest - chance
    return nodes


@kernel
def averages(table: Timetable, origin: Nodes, chance: Floats, values: Ints) -> Floats:
    """[t, k]: the mean of each column of `values` at each time, then the entropy. Slots of one `origin` merge."""
    result = np.zeros((len(table.first) - 1, values.shape[1] + 1), np.float64)
    merged = np.zeros(len(values), np.float64)
    for t in range(len(result)):
        total = 0.0
        for slot in range(table.first[t], table.first[t + 1]):
            merged[origin[slot]] += chance[slot]
            total += chance[slot]
        for slot in range(table.first[t], table.first[t + 1]):
            v = origin[slot]
            if merged[v] > 0:
                share, merged[v] = merged[v] / total, 0.0
                for k in range(values.shape[1]):
                    result[t, k] += share * values[v, k]
                result[t, -1] -= share * math.log(share)
    return result
