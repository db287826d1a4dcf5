"""Particles for II and `coarse`, each bound for the target by one assignment of the links.

Every path between the ends follows just one assignment, twins apart, so summing over assignments sums over paths.
"""

import numpy as np

from toposweep.core.arrays import ROW, Array
from toposweep.core.distances.assignment import INVERSIONS, pose
from toposweep.core.graphs.orders import goals
from toposweep.core.model.configuration import Configuration
from toposweep.core.moves.swap import swapped
from toposweep.core.solvers.problem import Problem
from toposweep.core.solvers.sample import guide, population, swaps
from toposweep.core.solvers.sample.filtering import Filter, Generation
from toposweep.core.solvers.sample.weights import Run


class Labelled(Filter):
    """`known` is a good assignment. With `pinned`, no other is tried unless all are few enough to list."""

    def __init__(self, problem: Problem, T: int, beta: float, state: Array, known: Array, pinned: bool = False) -> None:
        d = problem.dynamics
        self._coarse, self._M = "coarse" in d.moves, d.cap
        self._assignment, self._known = pose(problem.source, problem.target, INVERSIONS), known
        inversions = int(population.loads_of(self._assignment, known[None]).sum()) // 2
        # A loop longer than the spare steps would leave a shorter path than the best assignment has.
        super().__init__(problem, T, beta, 0 if d.loops else T if self._coarse else max(T - inversions, 0), state)
        self.usual = guide.Shape(0.75, 0.4, 0.0, 0.7) if self._coarse else guide.Shape(0.6, 0.3, 0.0, 0.6)
        self.tuned = ("horizon",) * bool(beta) + ("sharpness", "away", *("towards",) * self._coarse)
        self.seconds = 1e-7 + d.cap * (1.2e-7 if self._coarse else 5e-8) + 5e-9 * self.loop
        self.bytes_a_step = 24 + d.cap / 4
        self._log_factorial = guide.log_factorials(T)
        images = population.listed(self._assignment, T * (d.cap // 2) if self._coarse else T) if d.cap <= 30 else None
        if images is not None and self._coarse:
            images = images[population.loads_of(self._assignment, images).max(axis=1) <= T]
        images = known[None] if (images is None and pinned) or (images is not None and not len(images)) else images
        self._population = None if images is None else (images, np.zeros(len(images)))
        self._complete = images is not None

    def _ways(self, left: int) -> Array:
        if self._coarse:
            return self._load_ways[left]
        return guide.swap_ways(self._shape, left, np.arange(min(left + 3, 2 * self._M**2)), self._log_factorial)

    def _step(self, left: int) -> swaps.Step:
        horizon, depends_on_d = self._horizons[left], self.problem.dynamics.energy.depends_on_d
        return swaps.Step(self.beta, horizon, self._ways(left), left, self._coarse, self.loop > 0, depends_on_d)

    def _room(self, size: int) -> swaps.Particles:
        rows = np.empty((size, 3, 2 * self._M), ROW)
        return swaps.Particles(rows, np.zeros((size, 5), np.int64), np.empty((size, 3), np.int32))

    def begin(self, shape: guide.Shape, size: int, fresh: bool) -> Generation:
        self._shape, self._horizons = shape, guide.horizons(shape, self.T)
        self._load_ways = (
            guide.load_ways(shape, self.T, self._M) if self._coarse else np.zeros((self.T + 1, 4 * self._M))
        )
        if self._population is None or (fresh and not self._complete):
            totals = np.arange(2 * self._M**2)
            by_total = 0.0 * totals if self._coarse else guide.swap_ways(shape, self.T, totals, self._log_factorial)
            # Annealing gets about as much time as the particles.
            count = max(30, int(size * self.T * self.seconds / (5e-6 * self._M**2)))
            self._population = population.annealed(
                self._assignment, by_total, self._load_ways[-1], self._known, count, self.state
            )
        images, log_weight = self._population
        source = self.problem.source
        self._particles, self._value = self._room(len(images)), np.empty(len(images))
        self._particles.facts[:, swaps.STATE], self._particles.counts[:] = self.source_energy, source.counts
        goal = goals(source, self.problem.target, images)
        swaps.start(source.row(), goal, self.weights, self._step(self.T), self._particles, self._value)
        return self._generation(log_weight + self._value, np.empty(0))

    def step(self, left: int, parents: Array, last_hashes: Array) -> Generation:
        new, gain = self._room(len(parents)), np.empty(len(parents))
        chosen, step = np.empty((len(parents), 2 * self._M - 1), bool), self._step(left)
        value = np.empty(len(parents))
        swaps.advance(self._particles, parents, last_hashes, self.weights, step, self.state, new, chosen, gain, value)
        gain += value - self._value[parents] - (self.beta * new.facts[:, swaps.STATE] if left else 0)
        self._particles, self._value = new, value
        return self._generation(gain, np.packbits(chosen, axis=1))

    def _generation(self, gain: Array, chosen: Array) -> Generation:
        facts = self._particles.facts
        return Generation(gain, facts[:, swaps.HASH].copy(), self._particles.counts, facts[:, swaps.PATH], chosen)

    def path(self, run: Run, particle: int) -> list[Configuration]:
        """The path of a particle that arrived."""
        steps = []
        for parents, chosen in zip(run.parents[::-1], run.swaps[::-1], strict=True):
            steps.append(np.flatnonzero(np.unpackbits(chosen[particle])).tolist())
            particle = parents[particle]
        path = [self.problem.source]
        for places in steps[::-1]:
            path.append(swapped(path[-1], places))
        return path
