"""The ensemble of walks at finite β, by transfer matrix."""

import contextlib
import math

import numpy as np

from toposweep.core.arrays import INFINITE, Array
from toposweep.core.compiled.jit import kernel
from toposweep.core.compiled.randomness import uniform
from toposweep.core.compiled.rows import number
from toposweep.core.errors import TooLarge
from toposweep.core.graphs.balls import SOURCE, Balls
from toposweep.core.graphs.graph import Graph, WholeSpace
from toposweep.core.graphs.states import States
from toposweep.core.solvers.exact.timetable import Timetable, mark
from toposweep.core.solvers.problem import Problem

#: S_0 looks past the corridor. It is worked out on a space of up to so many steps, or else in a ball of so many bytes.
_FREE_STEPS, _FREE_BALL_BYTES = 4e7, 3e7


@kernel
def ensemble(graph: Graph, table: Timetable, to_go: Array, beta: float) -> tuple[Array, float, Array]:
    """ln B, whose first entry is ln Z + β E_min; ⟨E⟩ − E_min; and the probability of each slot. All is in units.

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
    chance[0], mean_excess = 1.0, 0.0
    for t in range(T):
        mark(table, t + 1, slot_of)
        for slot in range(table.first[t], table.first[t + 1]):
            v = table.node[slot]
            wanted = to_go[slot] - (graph.energy[v] if t else 0)
            for e in range(graph.start[v], graph.start[v + 1] if chance[slot] else 0):
                there = slot_of[graph.to[e]]
                if table.first[t + 1] <= there < table.first[t + 2] and to_go[there] < INFINITE:
                    excess = to_go[there] + (graph.cost[e] if len(graph.cost) else 0) - wanted
                    flow = chance[slot] * math.exp(log_sum[there] - beta * excess - log_sum[slot])
                    chance[there] += flow
                    mean_excess += flow * excess
    return log_sum, mean_excess, chance


@kernel
def draw(graph: Graph, table: Timetable, to_go: Array, log_sum: Array, beta: float, count: int, state: Array) -> Array:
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
def averages(table: Timetable, origin: Array, chance: Array, values: Array) -> Array:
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


def free_entropy(problem: Problem, T: int) -> Array:
    """The entropy of the ends of all walks of t steps from the source. It is NaN once they outgrow the budget."""
    d = problem.dynamics
    entropy = np.full(T + 1, np.nan)
    space = WholeSpace(d.cap, d.moves, d.energy)
    if space.edges <= _FREE_STEPS:
        _spread(space.get()[0], number(problem.source.row(d.cap), d.moves.space(d.cap).least), entropy)
        return entropy
    entropy[0] = radius = 0
    with contextlib.suppress(TooLarge):
        balls = Balls(problem.source, problem.source, d.moves, d.cap, _FREE_BALL_BYTES)
        with contextlib.suppress(TooLarge):
            while radius < T:
                balls.grow(SOURCE)
                radius += 1
        inner = States(d.cap, 8 * _FREE_BALL_BYTES)
        inner.add(balls.states.rows[: balls.states.size][balls.distance[: balls.states.size, SOURCE] <= radius])
        # Only the steps out of the inner levels count, so the outermost one needs none of its own.
        _spread(
            inner.graph(d.moves, d.energy, inner.size - int((balls.distance[:, SOURCE] == radius).sum())),
            0,
            entropy[: radius + 1],
        )
    return entropy


@kernel
def _spread(graph: Graph, source: int, entropy: Array) -> None:
    now, then = np.zeros(len(graph.energy), np.float64), np.zeros(len(graph.energy), np.float64)
    now[source] = total = 1.0
    for t in range(len(entropy)):
        entropy[t], next_total = 0.0, 0.0
        for v in range(len(now)):
            if now[v] > 0:
                share, now[v] = now[v] / total, 0.0
                if share > 0:
                    entropy[t] -= share * math.log(share)
                for e in range(graph.start[v], graph.start[v + 1]):
                    then[graph.to[e]] += share
                next_total += share * (graph.start[v + 1] - graph.start[v])
        now, then, total = then, now, next_total
