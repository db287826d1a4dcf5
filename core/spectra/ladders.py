"""Weighted paths at each β of a ladder, for each kind of moves. Energies and β are in units, and β may be negative."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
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
        for before, beta in zip([0, *betas], betas, strict=False):
            steps = np.linspace(before, beta, int(sweeps / size) + 2)
            words = cool(words, log_weight, self._course, steps, w.thresholds, w.state)
            yield Rung(energies_of(words, self._course), log_weight.copy())


class ByLines(Ladder):
    """Population annealing of lines that were released at β = 0. Only those that keep to the rule are counted."""

    density = 12

    def __init__(self, problem: Problem, T: int, route: Path, state: Array, seconds: float) -> None:
        self._chains, self._random = LineChains(replace(problem, beta=0.0), T, state), generator(state)
        self._anchor = self._chains.annealer.run(seconds / 2).best or known_lines(self._chains, route)
        self._softness = self._chains.best_softness(self._anchor, seconds / 2) if self._anchor else 0

    def climb(self, betas: Array, seconds: float) -> Iterator[Rung]:
        chains = self._chains
        start = self._anchor and chains.released(self._anchor, self._softness, 0.4 * seconds, self._random)
        if not start:
            yield from [EMPTY] * len(betas)
            return
        sweeps = 0.6 * seconds / chains.seconds / len(betas)
        size = int(np.clip(sweeps / 150, 2, 32))
        walkers, log_weight = list(map(chains.lines, start.draw(size))), np.full(size, start.log_Z - math.log(size))
        looks = int(min(sweeps / size / 4, 20)) + 1
        for before, beta in zip([0, *betas], betas, strict=False):
            if effective_share(log_weight) < 0.5:
                walkers = [walkers[k].copy() for k in resample(log_weight, size, self._random)]
                log_weight = np.full(size, log_mean(log_weight))
            seen = []
            for k, lines in enumerate(walkers):
                gain, energies = chains.cooled(lines, before, beta, int(sweeps / size) + 2, looks)
                log_weight[k] += gain
                seen.append(energies)
            yield Rung(np.concatenate(seen), np.repeat(log_weight, list(map(len, seen))) - math.log(looks))
