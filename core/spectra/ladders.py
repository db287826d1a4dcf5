"""Weighted paths at each β of a ladder, for each kind of moves. Energies and β are in units, and β may be negative."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.compiled.randomness import generator
from toposweep.core.moves.path_energy import Path
from toposweep.core.solvers.problem import Problem
from toposweep.core.solvers.sample.coarse import known_lines
from toposweep.core.solvers.sample.filtering import Filter, Shape
from toposweep.core.solvers.sample.line_chains import LineChains
from toposweep.core.solvers.sample.strata import Strata
from toposweep.core.solvers.weights import effective_share, log_mean, resample
from toposweep.core.solvers.words.population import cool
from toposweep.core.solvers.words.rewriting import energies_of
from toposweep.core.solvers.words.screening import Words


class Rung(NamedTuple):
    """Σ exp(log_weight) f(energy) estimates the sum of exp(−β E) f(E) over all paths."""

    energy: Array
    log_weight: Array


EMPTY = Rung(np.zeros(0, np.int64), np.zeros(0))


class Ladder(ABC):
    #: How many rungs it wants for each e-fold of 1 + β × the spread of the energy at β = 0.
    density: float

    @abstractmethod
    def climb(self, betas: Array, seconds: float) -> Iterator[Rung]:
        """One independent run, from betas[0] = 0 on."""


class ByParticles(Ladder):
    density = 4

    def __init__(self, problem: Problem, T: int, state: Array) -> None:
        self._filter, self._T, self._shapes = Filter(problem, T, state), T, dict[float, Shape]()

    def climb(self, betas: Array, seconds: float) -> Iterator[Rung]:
        size = max(20, min(int(seconds / len(betas) / self._filter.seconds / self._T), 5_000_000 // self._T))
        for beta in betas.tolist():
            self._filter.set_beta(beta)
            if beta not in self._shapes:
                self._shapes[beta] = self._filter.tune(max(20, size // 4), 1)
            run = self._filter.run(self._shapes[beta], size)
            yield (
                Rung(run.energy, run.log_weight - log_mean(run.log_weight) - math.log(size) + run.log_Z)
                if len(run.energy)
                else EMPTY
            )


class ByWords(Ladder):
    """Population annealing, with the assignments mixed."""

    density = 15

    def __init__(self, problem: Problem, T: int, known: Array, state: Array, seconds: float) -> None:
        self._words = Words(problem, T, known, state)
        self._strata, self._course = Strata(self._words), self._words.course._replace(flips=True)
        self._strata.pilot(seconds)

    def climb(self, betas: Array, seconds: float) -> Iterator[Rung]:
        w, grown = self._words, self._strata.run(None, 0.1 * seconds)
        sweeps = 0.9 * seconds / w.seconds / len(betas)
        size = int(np.clip(sweeps / (2 + w.T / 8), 4, 2e7 / w.T))
        if grown.log_Z == -math.inf:
            yield from [EMPTY] * len(betas)
            return
        words = grown.words[resample(grown.log_weight, size, generator(w.state))]
        log_weight = np.full(size, grown.log_Z - math.log(size))
        for before, beta in pairwise([0, *betas]):
            steps = np.linspace(before, beta, int(sweeps / size) + 2)
            words = cool(words, log_weight, self._course, steps, w.thresholds, w.state)
            yield Rung(energies_of(words, self._course), log_weight.copy())


class ByLines(Ladder):
    """Population annealing of lines in a soft bath. At each rung a copy of each is hardened, and counted."""

    density = 12

    def __init__(self, problem: Problem, T: int, route: Path, state: Array, seconds: float) -> None:
        self._chains, self._random = LineChains(replace(problem, beta=0.0), T, state), generator(state)
        self._anchor = self._chains.annealer.run(seconds / 2).best or known_lines(self._chains, route)
        self._softness = self._chains.best_softness(self._anchor, seconds / 2) if self._anchor else 0

    def climb(self, betas: Array, seconds: float) -> Iterator[Rung]:
        chains, softness = self._chains, self._softness
        if not self._anchor:
            yield from [EMPTY] * len(betas)
            return
        sweeps, scale = seconds / chains.seconds, chains.problem.dynamics.energy.step_bound(1) or 1
        size = int(np.clip(0.7 * sweeps / len(betas) / 100, 2, 32))
        each, offset = int(0.7 * sweeps / len(betas) / size / 2) + 4, chains.offset(self._anchor)
        lines, log_Z = chains.freed(self._anchor, softness, int(0.3 * sweeps) + 20)
        walkers, log_weight, looks = (
            [lines.copy() for _ in range(size)],
            np.full(size, log_Z - math.log(size)),
            min(each // 4, 20),
        )
        for before, beta in pairwise([0, *(betas * scale)]):
            if effective_share(log_weight) < 0.5:
                walkers = [walkers[k].copy() for k in resample(log_weight, size, self._random)]
                log_weight = np.full(size, log_mean(log_weight))
            soft, hard, energies, weights = chains.soft(beta, softness), chains.hard(beta), [], []
            for k, lines in enumerate(walkers):
                log_weight[k] += chains.moved(lines, chains.soft(before, softness), soft, each)
                gain = chains.moved(branch := lines.copy(), soft, hard, each - looks)
                energies.append(chains.means(chains.looks(branch, hard, looks, looks))[:, -1].astype(np.int64))
                weights += [log_weight[k] + gain - beta * offset - math.log(looks)] * len(energies[-1])
            yield Rung(np.concatenate(energies), np.array(weights))
