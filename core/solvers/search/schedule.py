"""Coarse paths at any M: pack an assignment's swaps into few steps."""

import numpy as np

from toposweep.core.arrays import Array, int64
from toposweep.core.compiled.jit import kernel
from toposweep.core.compiled.randomness import uniform
from toposweep.core.compiled.rows import copy
from toposweep.core.moves.swap import apply_swap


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
