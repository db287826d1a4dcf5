"""Annealed importance sampling of world lines: weights for sweeps under a bath that changes."""

import math
from typing import NamedTuple

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.compiled.jit import kernel, leaf
from toposweep.core.solvers.lines.state import ENERGY, EXCESS, REVISITS, Bath, Lines, Rules, reprice
from toposweep.core.solvers.lines.swapping import twins_in
from toposweep.core.solvers.lines.sweeping import sweep


class Schedule(NamedTuple):
    """The bath for each sweep. A revisit costs as much as the stiffness."""

    beta: Array
    hold: Array
    stiffness: Array


@kernel
def log_twin_weight(lines: Lines) -> float:
    count = 0
    for u in range(len(lines.load)):
        count += twins_in(lines, u)
    return -math.log(2) * count


@leaf
def _stiffen(lines: Lines, stiffness: float) -> None:
    for u in range(lines.load.shape[0]):
        for a in range(lines.load.shape[1]):
            lines.price[u, a], lines.stiffness[u, a] = 0, stiffness
    reprice(lines)


@kernel
def release(
    lines: Lines, rules: Rules, anchor: Array, schedule: Schedule, thresholds: Array, state: Array, seen: Array
) -> tuple[float, int]:
    """Sweep once at each entry of the schedule but the first. Returns the logarithm of the importance weight,

        −Σ_k (U_k − U_{k−1})(x_{k−1}), where U_k is all that `Bath` weighs at entry k,

    and how many valid paths it has written to `seen`, as [k, t, endpoint], from sweeps at even intervals.
    """
    log_weight, count, sweeps = 0.0, 0, len(schedule.hold) - 1
    for k in range(1, sweeps + 1):
        beta, hold, stiffness = schedule.beta[k], schedule.hold[k], schedule.stiffness[k]
        shift = np.int64(0)
        for t in range(len(anchor) if hold != schedule.hold[k - 1] else 0):
            for e in range(anchor.shape[1]):
                shift += abs(np.int32(lines.place[t, e]) - np.int32(anchor[t, e]))
        log_weight -= (hold - schedule.hold[k - 1]) * shift + (beta - schedule.beta[k - 1]) * lines.totals[ENERGY]
        log_weight -= (stiffness - schedule.stiffness[k - 1]) * (lines.totals[EXCESS] + lines.totals[REVISITS])
        if k == 1 or stiffness != schedule.stiffness[k - 1]:
            _stiffen(lines, stiffness)
        sweep(lines, rules, Bath(beta, stiffness, True, hold, anchor), thresholds, state)
        is_due = k * len(seen) // sweeps > (k - 1) * len(seen) // sweeps
        if is_due and not lines.totals[EXCESS] + lines.totals[REVISITS]:
            for t in range(len(anchor)):
                for i in range(anchor.shape[1]):
                    seen[count, t, i] = lines.place[t, lines.at[t, i] ^ 1]
            count += 1
    return log_weight, count
