"""Under II, Z sums over assignments: the few that carry it are estimated apart, the rest as one."""

import math
from typing import NamedTuple

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.compiled.randomness import generator
from toposweep.core.compiled.thresholds import threshold_table
from toposweep.core.solvers.sample.pooling import Estimate, Replica, pooled
from toposweep.core.solvers.weights import log_mean, resample, shares
from toposweep.core.solvers.words import assignments
from toposweep.core.solvers.words.population import Guide, cool, grow
from toposweep.core.solvers.words.rewriting import anneal, energies_of, mean_changes, spelled
from toposweep.core.solvers.words.screening import Words

_MOST_APART = 64
#: An assignment whose pilot's ln Z is so far below the best joins the rest.
_NEGLIGIBLE = 9.0
_GUIDES = [Guide(sharpness, away) for sharpness in (0.5, 0.75, 1.0) for away in (-0.3, 0.3, 0.9)]
_HISTORY_BYTES = 1e8


class Population(NamedTuple):
    """Σ exp(log_weight) estimates a stratum's Z."""

    words: Array
    log_weight: Array

    @property
    def log_Z(self) -> float:
        return log_mean(self.log_weight) + math.log(len(self.log_weight))


def estimate(words: Words, seconds: float) -> Estimate | None:
    problem = words.problem
    strata, replicas = Strata(words), problem.dynamics.settings.sample.replicas
    strata.choose(0.3 * seconds)
    random = np.random.default_rng(problem.stream())
    return pooled((strata.replica(0.7 * seconds / replicas, random) for _ in range(replicas)), problem.samples, random)


class Strata:
    def __init__(self, words: Words) -> None:
        problem = words.problem
        self._words, self._random = words, generator(words.state)
        self._beta, self._course = problem.dynamics.energy.value(problem.beta), words.course
        self._growing = words.T * (3e-8 + 6e-9 * len(words.known))
        #: The assignments that stand apart, and the share of the work for each and for the rest.
        self._apart, self._work = words.known[None][:0], np.ones(1)
        self._guide, self._spread = Guide(), 0.0

    def pilot(self, seconds: float) -> None:
        """Set the guide and the schedule by runs that no estimate uses."""
        words = self._words
        size = int(np.clip(seconds / len(_GUIDES) / self._growing, 16, min(2000, self._most)))
        first = np.repeat(words.known[None], size, 0), np.zeros(size)
        self._guide = max(_GUIDES, key=lambda guide: self._grown(*first, guide).log_Z)
        typical = self._alive(self._grown(*first, self._guide))[:64]
        anneal(typical, self._course, np.zeros(4), words.thresholds, words.state)
        self._spread = self._beta * float(energies_of(typical, self._course).std()) if len(typical) else 1.0

    def choose(self, seconds: float) -> None:
        """Set the strata likewise."""
        words = self._words
        self.pilot(0.05 * seconds)
        images, _ = words.screened(words.candidates(0.05 * seconds), _MOST_APART, 0.35 * seconds)
        for margin in (2 * _NEGLIGIBLE, _NEGLIGIBLE):
            log_Z = np.array([self.run(image, 0.2 * seconds / len(images)).log_Z for image in images])
            kept = log_Z > log_Z.max(initial=-math.inf) - margin
            images, log_Z = images[kept], log_Z[kept]
        self._apart = images
        log_Z = np.append(log_Z, self.run(None, 0.15 * seconds).log_Z)
        if not len(images) or shares(log_Z)[-1] > 0.7:
            self._apart, self._course = images[:0], self._course._replace(flips=True)
        else:
            work = shares(0.6 * log_Z)
            work[-1] = max(work[-1], 0.1) if words.listed is None or len(words.listed) > len(images) else 0
            self._work = work / work.sum()

    @property
    def _most(self) -> int:
        return max(16, int(_HISTORY_BYTES / (4 * self._words.T + 16 * len(self._words.known) + 8 * self._course.loop)))

    def replica(self, seconds: float, random: np.random.Generator) -> Replica | None:
        problem = self._words.problem
        strata = zip([*self._apart, None], self._work, strict=True)
        parts = [self.run(image, share * seconds) for image, share in strata if share]
        whole = Population(*map(np.concatenate, zip(*parts, strict=True)))
        if whole.log_Z == -math.inf:
            return None
        words, weight, source = self._alive(whole), shares(whole.log_weight), problem.source.row()
        weight = weight[whole.log_weight > -math.inf]
        counts = np.cumsum([problem.source.counts, *mean_changes(words, weight, source)], axis=0)

        def draw(count: int) -> Array:
            chosen, state = (
                words[random.choice(len(words), count, p=weight)],
                random.integers(2**63, size=1, dtype="u8"),
            )
            anneal(chosen, self._course, np.full(10, self._beta), threshold_table(state), state)
            return spelled(chosen, source)

        return Replica(whole.log_Z, np.append(counts, weight @ energies_of(words, self._course)), draw)

    @staticmethod
    def _alive(population: Population) -> Array:
        return population.words[population.log_weight > -math.inf]

    def _grown(self, images: Array, log_weight: Array, guide: Guide) -> Population:
        words, log_weight = self._words, log_weight.copy()
        return Population(grow(words.goals(images), log_weight, self._course, words.T, guide, words.state), log_weight)

    def run(self, image: Array | None, seconds: float) -> Population:
        """For one assignment, or for all that do not stand apart."""
        words, is_flat = self._words, self._spread < 0.7
        size = int(
            np.clip((1 if is_flat else 0.3) * seconds / (self._growing + is_flat * words.seconds), 8, self._most)
        )
        start = self._rest(size, seconds) if image is None else (np.repeat(image[None], size, 0), np.zeros(size))
        grown = self._grown(start[0], start[1] - math.log(size), self._guide)
        if grown.log_Z == -math.inf:
            return grown
        sweeps = 0.7 * seconds / words.seconds
        walkers = size if is_flat else int(np.clip(math.sqrt(sweeps) / 4, 2, size))
        stages = 1 if is_flat else int(sweeps / walkers) + 4
        # The energy's spread falls as 1 / (1 + β × spread at 0), so these stages are equally far apart.
        scale = max(self._spread, 1e-6)
        betas = self._beta * np.expm1(np.linspace(0, math.log1p(scale), stages + 1)) / scale
        chosen = grown.words[resample(grown.log_weight, walkers, self._random)]
        log_weight = np.full(walkers, grown.log_Z - math.log(walkers))
        return Population(cool(chosen, log_weight, self._course, betas, words.thresholds, words.state), log_weight)

    def _rest(self, size: int, seconds: float) -> tuple[Array, Array]:
        """Assignments with weights whose mean estimates a sum over all that do not stand apart."""
        words, ways = self._words, self._words.ways(self._guide)
        if words.listed is None:
            M = len(words.known)
            count = int(np.clip(0.3 * seconds / (1e-7 * M**3), 20, 5000))
            images, log_weight = assignments.annealed(
                words.assignment, ways, np.zeros(4 * M + 2), words.known, count, words.state
            )
        else:
            images, log_weight = words.listed, np.zeros(len(words.listed))
        inversions, apart = words.inversions(images), {image.tobytes() for image in self._apart.astype(images.dtype)}
        is_ours = np.array([image.tobytes() not in apart for image in images]) & (inversions <= words.T)
        if not is_ours.any():
            return np.repeat(words.known[None], size, 0), np.full(size, -math.inf)
        images, promise = images[is_ours], ways[inversions[is_ours]]
        log_weight = log_weight[is_ours] + promise
        chosen = resample(log_weight, size, self._random)
        return images[chosen], log_mean(log_weight) + math.log(len(images)) - promise[chosen]
