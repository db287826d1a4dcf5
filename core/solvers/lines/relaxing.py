"""Sweeps in which the prices follow the loads, as Lagrange's multipliers do, until the lines keep to the rule."""

from typing import NamedTuple

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.compiled.jit import kernel, leaf
from toposweep.core.solvers.lines.state import ENERGY, EXCESS, REVISITS, Bath, Lines, Rules, reprice
from toposweep.core.solvers.lines.sweeping import sweep

_SWEEPS_AN_UPDATE = 4
_SOFTENING = 0.002


class Pressure(NamedTuple):
    """At each update, a price rises by `up` for each inversion too many, and falls by `down` where the link rests.

    A stiffness rises by `stiffen` likewise, and sinks back to `stiffness`.
    """

    beta: float
    stiffness: float
    up: float
    down: float
    stiffen: float


class Record(NamedTuple):
    """The best valid lines so far."""

    place: Array
    energy: Array


@kernel
def relax(
    lines: Lines, rules: Rules, pressure: Pressure, sweeps: int, thresholds: Array, state: Array, best: Record
) -> tuple[float, float, float]:
    """Returns the means of the energy, of the number of faults, and of Σ price × (load − 1)."""
    bath = Bath(pressure.beta, 2 * pressure.stiffness, False, 0.0, lines.place)
    energy = faults = owed = 0.0
    for k in range(sweeps):
        if k % _SWEEPS_AN_UPDATE == 0:
            owed += _update(lines, pressure) * min(_SWEEPS_AN_UPDATE, sweeps - k)
        sweep(lines, rules, bath, thresholds, state)
        wrong = lines.totals[EXCESS] + lines.totals[REVISITS]
        energy, faults = energy + lines.totals[ENERGY], faults + wrong
        if not wrong and lines.totals[ENERGY] < best.energy[0]:
            best.energy[0] = lines.totals[ENERGY]
            for t in range(len(lines.place)):
                for e in range(lines.place.shape[1]):
                    best.place[t, e] = lines.place[t, e]
    return energy / sweeps, faults / sweeps, owed / sweeps


@leaf
def _update(lines: Lines, pressure: Pressure) -> float:
    up, down, stiffen = np.float32(pressure.up), np.float32(pressure.down), np.float32(pressure.stiffen)
    least, kept, zero = np.float32(pressure.stiffness), np.float32(1 - _SOFTENING), np.float32(0)
    for u in range(len(lines.load)):
        load, price, stiffness = lines.load[u], lines.price[u], lines.stiffness[u]
        for a in range(len(load)):
            over = max(np.float32(load[a]) - np.float32(1), zero)
            price[a] = max(price[a] + up * over - (down if load[a] == 0 else zero), zero)
            stiffness[a] = max(stiffness[a] * kept + stiffen * over, least)
    reprice(lines)
    owed = zero
    for u in range(len(lines.load)):
        for a in range(lines.load.shape[1]):
            owed += lines.price[u, a] * np.float32(lines.load[u, a] - 1)
    return owed  # type: ignore[return-value]
