"""Coarse paths at any M: pack an assignment's swaps into few steps, then slide them in time to lower the energy."""

import math
from itertools import pairwise

import numpy as np

from toposweep.core.arrays import Array, int64
from toposweep.core.compiled.jit import kernel
from toposweep.core.compiled.randomness import below, uniform
from toposweep.core.compiled.rows import copy
from toposweep.core.model.configuration import Configuration
from toposweep.core.model.energy import Weights
from toposweep.core.moves.path_energy import Path, rows_of
from toposweep.core.moves.swap import apply_swap, swap_cost, swap_energy, swaps_between
from toposweep.core.solvers.problem import Dynamics


@kernel
def pack(partner: Array, goal: Array, noise: float, state: Array, chosen: Array) -> int:
    """List scheduling: at each step, the swaps towards the target of the most loaded links go first.

    Marks the swaps in chosen[step, place] and returns the steps taken, or -1 if `chosen` has too few. O(M²) a step.
    """
    n = len(partner)
    partner, goal = partner.copy(), goal.copy()
    load, urgency = np.zeros(n, np.int64), np.empty(n - 1, np.float64)
    for e in range(n):
        for f in range(n):
            wrong = (e < f) != (goal[e] < goal[f]) and e != f
            load[e] += wrong
            load[partner[e]] += wrong
    for step in range(len(chosen) + 1):
        waiting = False
        for i in range(n - 1):
            urgency[i] = -1.0
            if goal[i] > goal[i + 1]:
                urgency[i] = max(load[i], load[i + 1]) + 0.5 * min(load[i], load[i + 1]) + noise * uniform(state)
                waiting = True
        if not waiting:
            return step
        if step == len(chosen):
            break
        for i in range(n - 1):
            chosen[step, i] = False
        while True:
            i = 0
            for j in range(n - 1):
                i = j if urgency[j] > urgency[i] else i
            if urgency[i] < 0:
                break
            chosen[step, i] = True
            apply_swap(partner, i)
            goal[i], goal[i + 1] = goal[i + 1], goal[i]
            load[i], load[i + 1] = load[i + 1] - 1, load[i] - 1
            load[partner[i]], load[partner[i + 1]] = load[i], load[i + 1]
            for e in (i, i + 1, int64(partner[i]), int64(partner[i + 1])):
                urgency[max(e - 1, 0)] = urgency[min(e, n - 2)] = -1.0
    return -1


def slid(path: Path, d: Dynamics, seconds: float, state: Array) -> Path:
    """A coarse path between the same ends, with its swaps moved in time."""
    rows, chosen = rows_of(path, d.cap), np.zeros((len(path) - 1, 2 * d.cap - 1), bool)
    for t, (before, after) in enumerate(pairwise(path)):
        chosen[t, swaps_between(before, after) or []] = True
    largest, sweeps = d.energy.largest / d.energy.value(1), int(seconds / 4e-8 / max(chosen.size, 1)) + 10
    _slide(rows, chosen, d.energy.weights(d.cap), d.energy.depends_on_d, 0.8 * largest, 0.05 * largest, sweeps, state)
    return [Configuration.from_row(row) for row in rows]


@kernel
def _slide(
    rows: Array, chosen: Array, weights: Weights, depends_on_d: bool, hot: float, cold: float, sweeps: int, state: Array
) -> None:
    """Anneal a path, rows[t] with the swaps chosen[t] that lead to rows[t + 1].

    A move swaps two endpoints at one time alone. That shifts a swap to the step before or after, or makes or undoes
    a swap and its return, and is allowed if both links rest, or make just this swap, in both steps. O(1) a move.
    """
    T, n = len(chosen), rows.shape[1]
    for sweep in range(sweeps):
        temperature = hot * (cold / hot) ** (sweep / max(sweeps - 1, 1))
        for _ in range((T - 1) * (n - 1)):
            t, i = 1 + below(state, T - 1), below(state, n - 1)
            row = rows[t]
            free = row[i] != i + 1
            for step in (t - 1, t):
                if free and not chosen[step, i]:
                    for e in (i, i + 1, int64(row[i]), int64(row[i + 1])):
                        free &= not (chosen[step, max(e - 1, 0)] or chosen[step, min(e, n - 2)])
            if not free:
                continue
            rise = swap_energy(row, i, weights, depends_on_d)
            there = swap_cost(row, i, weights.change)
            apply_swap(row, i)
            back = swap_cost(row, i, weights.change)
            rise += (-back if chosen[t - 1, i] else there) + (-there if chosen[t, i] else back)
            if rise <= 0 or uniform(state) < math.exp(-rise / temperature):
                chosen[t - 1, i], chosen[t, i] = not chosen[t - 1, i], not chosen[t, i]
            else:
                apply_swap(row, i)


@kernel
def replay(partner: Array, chosen: Array) -> Array:
    """The rows of the path that makes these swaps."""
    rows = np.empty((len(chosen) + 1, len(partner)), partner.dtype)
    copy(partner, rows[0])
    for t in range(len(chosen)):
        copy(rows[t], rows[t + 1])
        for i in range(len(partner) - 1):
            if chosen[t, i]:
                apply_swap(rows[t + 1], i)
    return rows
