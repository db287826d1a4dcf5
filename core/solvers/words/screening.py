"""Which assignments have the best paths: a word for each is annealed briefly, and the better ones again for longer."""

import math

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.compiled.thresholds import threshold_table
from toposweep.core.distances.assignment import INVERSIONS, pose
from toposweep.core.graphs.orders import goals
from toposweep.core.solvers.problem import Problem
from toposweep.core.solvers.words import assignments
from toposweep.core.solvers.words.population import Guide, grow, log_ways
from toposweep.core.solvers.words.rewriting import anneal, course_of, energies_of, seconds_a_sweep

_LISTED_LINKS = 30
_FEWEST_SWEEPS = 12
#: β times the largest weight: at the start for a word of one letter, and at the end.
_HOT, _COLD = 3.0, 4.0


class Words:
    """What all work on the words of one problem needs. `known` is the best assignment known."""

    def __init__(self, problem: Problem, T: int, known: Array, state: Array) -> None:
        self.problem, self.T, self.known, self.state = problem, T, known, state
        self.assignment, self.thresholds = pose(problem.source, problem.target, INVERSIONS), threshold_table(state)
        self.course = course_of(problem, T - int(self.inversions(known[None])[0]))
        self.seconds = seconds_a_sweep(self.course, T)
        #: Every assignment that has a path, if they are few.
        self.listed = assignments.listed(self.assignment, T) if len(known) <= _LISTED_LINKS else None
        if self.listed is not None:
            self.listed = self.listed[self.inversions(self.listed) <= T]

    def inversions(self, images: Array) -> Array:
        return assignments.loads_of(self.assignment, images).sum(axis=1) // 2

    def ways(self, guide: Guide) -> Array:
        """By the inversions."""
        return np.array([log_ways(guide, self.T, inversions) for inversions in range(2 * len(self.known) ** 2 + 1)])

    def goals(self, images: Array) -> Array:
        return np.ascontiguousarray(goals(self.problem.source, self.problem.target, images))

    def candidates(self, seconds: float) -> Array:
        """Assignments that have a path: all of them, or a choice that takes about so long to make."""
        if self.listed is not None:
            return self.listed
        M = len(self.known)
        size = int(np.clip(seconds / (6e-7 * M * M), 1, 3000))
        return assignments.near(self.assignment, self.known, self.T, size, self.state)

    def screened(self, images: Array, keep: int, seconds: float) -> tuple[Array, Array]:
        """The `keep` most promising assignments, the best first, with a word for each that is annealed to β."""
        d, sweeps = self.problem.dynamics, seconds / self.seconds
        rounds = 1 + math.ceil(math.log(max(len(images) / keep, 1), 4))
        most = max(keep, int(sweeps / rounds / _FEWEST_SWEEPS))
        inversions = self.inversions(images)
        images = images[np.argsort(inversions, kind="stable")[:most]]
        images, words = self._first_words(images)
        unit, beta = d.energy.value(1 / d.energy.largest), d.energy.value(self.problem.beta)
        entropy = self.ways(Guide(1.0, 0.0))[self.inversions(images)]
        for done in range(rounds if len(words) else 0):
            # The last round has half of the time.
            share = 1 if rounds == 1 else 0.5 if done == rounds - 1 else 0.5 / (rounds - 1)
            betas = np.geomspace(_HOT * unit / self.T, _COLD * unit, int(share * sweeps / len(words)) + 3)
            anneal(words, self.course, np.minimum(betas, beta), self.thresholds, self.state)
            energy = energies_of(words, self.course)
            best = np.argsort(energy if math.isinf(beta) else beta * energy - entropy, kind="stable")
            best = best[: max(keep, len(words) // 4)]
            images, words, entropy = images[best], words[best], entropy[best]
        return images[:keep], words[:keep]

    def _first_words(self, images: Array) -> tuple[Array, Array]:
        """Without those for which no simple path was found."""
        tries = 1 if not self.course.loop else int(np.clip(2000 / len(images), 6, 50))
        words, kept = np.empty((len(images), self.T), self.course.ends.dtype), np.empty(len(images), bool)
        for k, goal in enumerate(self.goals(images)):
            log_weight = np.zeros(tries)
            grown = grow(np.repeat(goal[None], tries, 0), log_weight, self.course, self.T, Guide(), self.state)
            words[k], kept[k] = grown[best := log_weight.argmax()], log_weight[best] > -math.inf
        return images[kept], words[kept]
