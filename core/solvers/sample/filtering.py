"""Sequential Monte Carlo: propose a step, weigh it, resample, until T."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.compiled.randomness import generator
from toposweep.core.compiled.rows import energies
from toposweep.core.solvers.problem import Problem
from toposweep.core.solvers.sample.guide import STRIDES, Shape
from toposweep.core.solvers.sample.weights import Run, effective_share, log_mean, resample

#: Pilots are noisy, and following small gains leads to guides that are too sharp.
_CLEAR_GAIN = 0.7


class Generation(NamedTuple):
    """The particles at one time."""

    #: ln(step's weight × ψ / chance), less the old ψ; at time 0, ln(weight × ψ).
    gain: Array
    hashes: Array
    counts: Array
    energy: Array
    swaps: Array = np.empty(0)


class Filter(ABC):
    """Subclasses say how particles move. `loop` is the longest loop to look for; 0 where loops are allowed."""

    #: A guide that suits most problems, and the fields of it that matter.
    usual: Shape
    tuned: tuple[str, ...]
    #: About how long one particle's step takes, and what it stores.
    seconds: float
    bytes_a_step: float = 40

    def __init__(self, problem: Problem, T: int, beta: float, loop: int, state: Array) -> None:
        d = problem.dynamics
        self.problem, self.T, self.loop, self.state = problem, T, loop, state
        self.random, self.weights = generator(state), d.energy.weights(d.cap)
        #: In units of the energy.
        self.beta = d.energy.value(beta)
        self.source_energy = int(energies(problem.source.row(d.cap)[None], self.weights)[0])

    @abstractmethod
    def begin(self, shape: Shape, size: int, fresh: bool) -> Generation:
        """Unless `fresh`, random work from the last run may be used again."""

    @abstractmethod
    def step(self, left: int, parents: Array, last_hashes: Array) -> Generation: ...

    def run(self, shape: Shape, size: int, fresh: bool = True) -> Run:
        generation = self.begin(shape, size, fresh)
        log_weight, evenness = generation.gain, 0.0
        log_Z = math.log(len(log_weight))
        hashes, last_hashes = [generation.hashes], np.zeros(len(log_weight), np.int64)
        lineage: list[Array] = []
        counts, swaps = [], []
        for left in range(self.T - 1, -1, -1):
            if log_weight.max() == -math.inf:
                return Run(-math.inf, left * -1.0)
            parents = np.arange(size, dtype=np.int32)
            if not lineage or (share := effective_share(log_weight)) < 0.7 or np.isinf(log_weight).any():
                evenness += math.log(share) if lineage else 0
                log_Z += log_mean(log_weight)
                parents, log_weight = resample(log_weight, size, self.random), np.zeros(size)
            generation = self.step(left, parents, last_hashes)
            log_weight = log_weight + generation.gain
            lineage.append(parents)
            counts.append(generation.counts)
            swaps.append(generation.swaps)
            last_hashes = hashes[-1][parents]
            ancestors = np.arange(size)
            for earlier, step in zip(hashes[::-1][: self.loop], lineage[::-1], strict=False):
                ancestors = step[ancestors]
                log_weight[earlier[ancestors] == generation.hashes] = -math.inf
            hashes = [*hashes[-max(self.loop, 1) :], generation.hashes]
        if log_weight.max() == -math.inf:
            return Run(-math.inf)
        evenness += math.log(effective_share(log_weight))
        return Run(
            log_Z + log_mean(log_weight),
            evenness,
            log_weight,
            generation.energy,
            tuple(lineage),
            tuple(counts),
            tuple(swaps),
        )

    def tune(self, size: int, rounds: int) -> Shape:
        """Coordinate search by pilot runs. A better guide has evener weights and, on average, a higher ln Z."""

        def merit(shape: Shape) -> tuple[bool, float]:
            run = self.run(shape, size, fresh=False)
            return run.log_Z > -math.inf, run.evenness + (run.log_Z if run.log_Z > -math.inf else 0)

        best = self.usual
        for turn in range(rounds):
            best_merit = merit(best)
            for name in self.tuned:
                for sign in (1, -1):
                    moved = False
                    for _ in range(4):
                        trial = best._replace(
                            **{name: getattr(best, name) + sign * getattr(STRIDES, name) / (1 + turn)}
                        )
                        if trial.sharpness < 0:
                            break
                        trial_merit = merit(trial)
                        if trial_merit <= (best_merit[0], best_merit[1] + _CLEAR_GAIN):
                            break
                        best, best_merit, moved = trial, trial_merit, True
                    if moved:
                        break
        return best
