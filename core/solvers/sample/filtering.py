"""Sequential Monte Carlo: propose a step, weigh it, resample, until T.

Particles are proposed and resampled by a guide ψ, a rough guess of the weight of all the ways to finish. Their weights
divide it out again, so it sets the variance alone.
"""

import math
from typing import NamedTuple

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.compiled.randomness import generator
from toposweep.core.compiled.rows import relation_counts
from toposweep.core.solvers.problem import Problem
from toposweep.core.solvers.sample.pooling import Replica
from toposweep.core.solvers.sample.stepping import Particles, Stepper
from toposweep.core.solvers.weights import effective_share, log_mean, resample, shares

#: Pilots are noisy, and following small gains leads to guides that are too sharp.
_CLEAR_GAIN = 0.7


class Shape(NamedTuple):
    """Of the guide. Pilot runs tune it."""

    #: How strongly it pulls towards the target.
    sharpness: float = 0.55
    #: For about how many steps the present energy lasts.
    horizon: float = 0.6


#: How far a pilot moves each parameter at first.
_STRIDES = Shape(0.25, 0.6)


class Run(NamedTuple):
    """exp(log_Z) is an unbiased estimate of Z. The rest is empty if no particle arrived."""

    log_Z: float
    #: Σ_t ln(effective share), which tells a good guide from a lucky run.
    evenness: float = 0.0
    log_weight: Array = np.empty(0)
    #: Of each particle that arrived, in units.
    energy: Array = np.empty(0)
    #: For t = T…0: each particle's row, and its parent at t − 1.
    history: tuple[tuple[Array, Array], ...] = ()

    def replica(self, random: np.random.Generator) -> Replica | None:
        if self.log_Z == -math.inf:
            return None
        final = weight = shares(self.log_weight)
        means = []
        for rows, parents in self.history:
            weight, alive = weight[: len(rows)], np.flatnonzero(weight)
            means.append(weight[alive] @ relation_counts(rows[alive]))
            weight = np.bincount(parents, weight, len(final))

        def draw(count: int) -> Array:
            chosen, found = random.choice(len(final), count, p=final), []
            for rows, parents in self.history:
                found.append(rows[chosen])
                chosen = parents[chosen]
            return np.stack(found[::-1], axis=1)

        return Replica(self.log_Z, np.append(means[::-1], final @ self.energy), draw)


class Filter:
    def __init__(self, problem: Problem, T: int, state: Array) -> None:
        d = problem.dynamics
        self._T, self._loop, self._random = T, 0 if d.loops else T, generator(state)
        self._stepper = Stepper(problem, T, state)
        self.set_beta(d.energy.value(problem.beta))
        #: About how long one particle's step takes. In a small space many are equal, and list their neighbours once.
        self.seconds = 4e-7 + d.moves.listed_steps(d.cap) * (4e-8 + 1e-9 * d.cap**2) * (0.1 if d.cap <= 7 else 0.5)

    def set_beta(self, beta: float) -> None:
        """In units."""
        self._stepper.beta, self._tuned = beta, ("horizon",) * bool(beta) + ("sharpness",)

    def run(self, shape: Shape, size: int) -> Run:
        particles: Particles = self._stepper.first
        log_Z, log_weight, evenness = 0.0, np.zeros(1), 0.0
        hashes, history = [particles.hashes], [(particles.rows, np.zeros(1, np.int32))]
        for left in range(self._T - 1, -1, -1):
            parents = np.arange(size, dtype=np.int32)
            if (share := effective_share(log_weight)) < 0.7 or len(history) == 1 or np.isinf(log_weight).any():
                log_Z, evenness = log_Z + log_mean(log_weight), evenness + math.log(share)
                parents, log_weight = resample(log_weight, size, self._random), np.zeros(size)
            # The energy must relax to the target's, so the horizon closes as the end nears.
            half = max(left - 1, 0) / 2
            horizon = 1.5 * shape.horizon * half / (abs(shape.horizon) + half + 1e-9)
            particles, gain = self._stepper.step(particles, parents, left, shape.sharpness, horizon)
            log_weight = log_weight + gain
            history.append((particles.rows, parents))
            ancestors: Array = np.arange(size)
            for earlier, (_, step) in zip(reversed(hashes) if self._loop else (), reversed(history), strict=False):
                ancestors = step[ancestors]
                log_weight[earlier[ancestors] == particles.hashes] = -math.inf
            hashes += [particles.hashes] * bool(self._loop)
            if log_weight.max() == -math.inf:
                return Run(-math.inf, left * -1.0)
        evenness += math.log(effective_share(log_weight))
        return Run(log_Z + log_mean(log_weight), evenness, log_weight, particles.energy, tuple(history[::-1]))

    def tune(self, size: int, rounds: int) -> Shape:
        """Coordinate search by pilot runs. A better guide has evener weights and, on average, a higher ln Z."""

        def merit(shape: Shape) -> tuple[bool, float]:
            run = self.run(shape, size)
            return run.log_Z > -math.inf, run.evenness + (run.log_Z if run.log_Z > -math.inf else 0)

        best = Shape()
        for turn in range(rounds):
            best_merit = merit(best)
            for name in self._tuned:
                for sign in (1, -1):
                    moved = False
                    for _ in range(4):
                        stride = sign * getattr(_STRIDES, name) / (1 + turn)
                        trial = best._replace(**{name: getattr(best, name) + stride})
                        if trial.sharpness < 0:
                            break
                        trial_merit = merit(trial)
                        if trial_merit <= (best_merit[0], best_merit[1] + _CLEAR_GAIN):
                            break
                        best, best_merit, moved = trial, trial_merit, True
                    if moved:
                        break
        return best
