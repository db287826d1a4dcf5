"""A particle's step: it lists its neighbours, and is guided by a lower bound on their distance to the target.

Under I the bound is the distance itself. Under the others it comes from a ball around the target, so particles
that start far outside the ball seldom arrive.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.compiled.jit import kernel, leaf
from toposweep.core.compiled.randomness import generator, uniform
from toposweep.core.compiled.rows import copy, endpoints, row_energy
from toposweep.core.errors import TooLarge
from toposweep.core.graphs.balls import TARGET, Balls
from toposweep.core.graphs.headings import exchange_distance
from toposweep.core.graphs.states import States, empty_slots, find, home_of, insert
from toposweep.core.model.energy import Weights
from toposweep.core.moves import emit
from toposweep.core.solvers.problem import Problem

_BALL_BYTES = 4e8


class Compass(NamedTuple):
    """The ball around the target. Whatever is outside it lies at least `beyond` away."""

    rows: Array
    slots: Array
    distance: Array
    beyond: int
    target: Array
    mask: int
    is_exchange: bool


class Particles(NamedTuple):
    rows: Array
    hashes: Array
    #: ln ψ, and the energy so far in units.
    value: Array
    energy: Array


class Stepper:
    def __init__(self, problem: Problem, T: int, state: Array) -> None:
        d = problem.dynamics
        self._state, self._weights, self.beta = state, d.energy.weights(d.cap), d.energy.value(problem.beta)
        self._log_degree = math.log(d.moves.typical_steps(d.cap) + 1)
        self._buffers = States(d.cap, _BALL_BYTES).buffers(d.moves)
        balls, radius = Balls(problem.target, problem.target, d.moves, d.cap, _BALL_BYTES), 0
        with contextlib.suppress(TooLarge):
            while radius < T and len(balls.fronts[TARGET]) and not d.moves.is_exchange:
                balls.grow(TARGET)
                radius += 1
        distance = balls.distance[:, TARGET].copy()
        target = problem.target.row(d.cap)
        self._compass = Compass(
            balls.states.rows, balls.states.slots, distance, radius + 1, target, d.moves.mask, d.moves.is_exchange
        )
        self._keys = generator(state).integers(-(2**63), 2**63 - 1, (2 * d.cap, 2 * d.cap + 1))
        self.first = self._particles(problem.source.row(d.cap)[None], np.zeros(1), np.zeros(1, np.int64))

    def step(
        self, old: Particles, parents: Array, left: int, sharpness: float, horizon: float
    ) -> tuple[Particles, Array]:
        """The parents' children, and ln(step's weight × ψ / chance), less the old ψ."""
        # The chance that r random steps cover a distance falls about as exp(−distance² / r), times ln(degree).
        pull = sharpness * self._log_degree / 2 / max(left, 1)
        rows, order = old.rows[parents], np.argsort(old.hashes[parents], kind="stable")
        new, gain, value, energy = np.empty_like(rows), np.empty(len(rows)), np.empty(len(rows)), old.energy[parents]
        seen = np.empty_like(self._buffers[0]), empty_slots(len(self._buffers[0]))
        _advance(
            rows, order, self._compass, self._weights, self.beta, horizon, pull, left, self._state,
            *self._buffers, *seen, new, gain, value, energy,
        )  # fmt: skip
        return self._particles(new, value, energy), gain - old.value[parents]

    def _particles(self, rows: Array, value: Array, energy: Array) -> Particles:
        return Particles(rows, self._keys[np.arange(rows.shape[1]), rows].sum(axis=1), value, energy)


@kernel
def _advance(
    old: Array, order: Array, compass: Compass, weights: Weights, beta: float, horizon: float, pull: float, left: int,
    state: Array, out: Array, prices: Array, rows: Array, slots: Array, new: Array, gain: Array, value: Array,
    energy: Array,
) -> None:  # fmt: skip
    """Draw each particle's step in proportion to weight × ψ.

    In `order`, equal particles follow each other and share.
    """
    cost, psi, reached = np.empty(len(out), np.int64), np.empty(len(out), np.float64), np.empty(len(out), np.float64)
    size, top, previous = 0, 0.0, -1
    for k in order:
        differs = previous < 0
        for e in range(old.shape[1]):
            differs |= old[k, e] != old[previous, e]
        previous = k
        if differs:
            for slot in range(len(slots)):
                slots[slot] = -1
            size = 0
            for n in range(emit(old[k], compass.mask, weights.change, out, prices)):
                distance = _distance(compass, out[n])
                if distance <= left:
                    w = insert(rows, slots, size, out[n], home_of(slots, out[n]))
                    cost[w], psi[w] = prices[n] if w == size else min(cost[w], prices[n]), -pull * distance**2
                    size += w == size
            top = -np.inf
            for w in range(size):
                own = row_energy(rows[w], weights) if left else 0
                cost[w], psi[w] = cost[w] + own, psi[w] - beta * horizon * own
                top = max(top, psi[w] - beta * cost[w])
            for w in range(size):
                reached[w] = math.exp(psi[w] - beta * cost[w] - top) + (reached[w - 1] if w else 0.0)
        if not size:
            copy(old[k], new[k])
            gain[k], value[k] = -np.inf, 0.0
            continue
        mark, w, high = uniform(state) * reached[size - 1], 0, size - 1
        while w < high:
            w, high = ((w + high) // 2 + 1, high) if reached[(w + high) // 2] <= mark else (w, (w + high) // 2)
        copy(rows[w], new[k])
        gain[k], value[k] = top + math.log(reached[size - 1]), psi[w]
        energy[k] += cost[w]


@leaf
def _distance(compass: Compass, row: Array) -> int:
    if compass.is_exchange:
        return exchange_distance(row, compass.target)
    v = compass.slots[find(compass.rows, compass.slots, row, home_of(compass.slots, row))]
    if v >= 0:
        return min(compass.distance[v], compass.beyond)
    return max(compass.beyond, abs(endpoints(row) - endpoints(compass.target)) // 2)
