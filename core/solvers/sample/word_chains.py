"""Markov chains of words that keep the ensemble of paths under II in balance."""

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.solvers.sample.chains import GRADES, Chains
from toposweep.core.solvers.words.rewriting import history, spelled, word_of
from toposweep.core.solvers.words.screening import Words

_CYCLE = 300


class WordChains(Chains):
    width = 2000

    def __init__(self, words: Words) -> None:
        super().__init__(words.problem, words.T, words.state)
        self._words, self._course, self.seconds = words, words.course._replace(flips=True), 1.5 * words.seconds
        energy = words.problem.dynamics.energy
        self._beta = energy.value(words.problem.beta)
        hottest = min(self._beta, energy.value(2 / energy.largest) / words.T)
        self._soft = np.geomspace(hottest, self._beta, GRADES) if hottest else np.zeros(GRADES)

    def _run(self, path: Array, betas: Array, looks: Array) -> Array:
        seen = history(word_of(path), self._course, betas, looks, self._words.thresholds, self.state)
        return spelled(seen, path[0])

    def stay(self, path: Array, idle: int, sweeps: int, most: int) -> Array:
        looks = np.unique(np.linspace(idle, idle + sweeps, most).astype(np.int64))
        return self._run(path, np.full(idle + sweeps + 1, self._beta), looks)

    def wander(self, path: Array, softness: int, sweeps: int, most: int) -> Array:
        phase, soft = np.minimum(np.arange(sweeps) % _CYCLE / (0.7 * _CYCLE), 1), self._soft[softness]
        betas = soft ** (1 - phase) * self._beta**phase
        cold = np.flatnonzero(betas >= 0.7 * self._beta)
        return self._run(path, betas, cold[:: -(-len(cold) // most)].copy())
