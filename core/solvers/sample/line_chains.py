"""Markov chains of world lines that keep the ensemble of coarse paths in balance."""

import math

import numpy as np

from toposweep.core.arrays import ROW, Array
from toposweep.core.compiled.randomness import generator
from toposweep.core.moves.coarse import coarse_units
from toposweep.core.solvers.lines.annealing import Annealer
from toposweep.core.solvers.lines.releasing import Schedule, log_twin_weight, release
from toposweep.core.solvers.lines.state import ENERGY, Lines, along, lines_of
from toposweep.core.solvers.problem import Problem
from toposweep.core.solvers.sample.chains import GRADES, Chains
from toposweep.core.solvers.sample.pooling import Replica
from toposweep.core.solvers.weights import log_mean

#: Baths in which lines move more freely: β against that at which they freeze, and the stiffness.
_SOFT = ((0.4, 3.0), (0.6, 5.0), (0.8, 7.0), (1.0, 12.0), (math.inf, math.inf))
#: Lines that are released may go softer, since they are then hardened slowly.
_RELEASED = ((0.15, 1.0), (0.25, 1.7), (0.4, 3.0), (0.8, 7.0), (math.inf, math.inf))
_HARD = 25.0
_RELEASE_FLOOR = 0.005


class LineChains(Chains):
    width = 400

    def __init__(self, problem: Problem, T: int, state: Array) -> None:
        super().__init__(problem, T, state)
        #: In units of the largest weight, as the lines' energy is.
        self._beta = problem.beta * problem.dynamics.energy.largest
        self.annealer = Annealer(problem, T, state, self._beta)
        self._hard = _HARD * max(1.0, self._beta * self.annealer.worth(1))
        self._offset: float | None = None
        self.seconds = 1.5 * self.annealer.seconds

    def lines(self, rows: Array) -> Lines:
        return lines_of(along(rows), self.annealer.rules)

    def _soft(self, beta: float, stiffness: float) -> tuple[float, float]:
        return min(self._beta, beta / self.annealer.worth(1)), min(stiffness, self._hard)

    def _run(self, lines: Lines, anchor: Array, schedule: Schedule, most: int) -> tuple[float, Array]:
        seen, annealer = np.empty((most, *lines.at.shape), ROW), self.annealer
        log_weight, count = release(lines, annealer.rules, anchor, schedule, annealer.thresholds, self.state, seen)
        return log_weight, seen[:count]

    def _stay(self, lines: Lines, sweeps: int, most: int) -> Array:
        schedule = Schedule(*(np.full(max(sweeps, most) + 1, value) for value in (self._beta, 0.0, self._hard)))
        return self._run(lines, lines.place, schedule, most)[1]

    def stay(self, path: Array, idle: int, sweeps: int, most: int) -> Array:
        lines = self.lines(path)
        self._stay(lines, idle, 0)
        return self._stay(lines, sweeps, most)

    def wander(self, path: Array, softness: int, sweeps: int, most: int) -> Array:
        lines = self.lines(path)
        phase = np.clip((np.arange(sweeps + 1) % 200 - 100) / 40, 0, 1)
        beta, stiffness = self._soft(*_SOFT[softness])
        stiffnesses = np.round(stiffness * (self._hard / stiffness) ** phase)
        return self._run(
            lines, lines.place, Schedule(beta + (self._beta - beta) * phase, 0 * phase, stiffnesses), most
        )[1]

    def released(self, anchor: Lines, softness: int, seconds: float, random: np.random.Generator) -> Replica | None:
        """Annealed importance sampling, from lines that are held to one path, whose Z is that path's weight.

        The hold is let go in a soft bath, which then hardens.
        """
        d, sweeps, looks = self.problem.dynamics, int(seconds / self.seconds) + 40, min(200, 2 + 10**5 // self.T)
        beta, stiffness = self._soft(*_RELEASED[softness])
        is_hard = (beta, stiffness) == (self._beta, self._hard)
        freeing, hardening = int(sweeps * (0.95 if is_hard else 0.6)), int(sweeps * 0.35) * (not is_hard)
        # A line's distance from the anchor grows as 1 / hold, until the rule stops it.
        rest = (1 + _RELEASE_FLOOR) * np.geomspace(1, _RELEASE_FLOOR / (1 + _RELEASE_FLOOR), freeing + 1)[1:]
        hold = np.concatenate([[1e3], -np.log1p(_RELEASE_FLOOR - rest[:-1]), np.zeros(hardening + 1)])
        way = np.concatenate([np.zeros(freeing + 1), np.linspace(0, 1, hardening + 1)[1:]])
        # Faults fall off as exp(−stiffness), so most of the time goes to the soft end.
        stiffnesses = stiffness * (self._hard / stiffness) ** way**2
        lines, schedule = anchor.copy(), Schedule(beta + (self._beta - beta) * way, hold, stiffnesses)
        log_Z = self._run(lines, anchor.place, schedule, 0)[0] + log_twin_weight(anchor)
        log_Z += (self._beta - beta) * anchor.totals[ENERGY]
        log_Z -= self.problem.beta * d.energy.value(int(self.means(anchor.rows()[None])[0, -1]))
        paths = self._stay(lines, sweeps // 20, looks)
        if not len(paths):
            return None
        log_Z += math.log(len(paths) / looks)
        return Replica(log_Z, self.means(paths).mean(axis=0), lambda count: random.choice(paths, count))

    def best_softness(self, anchor: Lines, seconds: float) -> int:
        """For `released`. Short runs fall below ln Z, and the less so the better they mix."""
        random = generator(self.state)

        def merit(softness: int) -> float:
            pilots = [self.released(anchor, softness, seconds / GRADES / 4, random) for _ in range(4)]
            return log_mean(np.array([pilot.log_Z / 4 if pilot else -math.inf for pilot in pilots]))

        return max(range(GRADES), key=merit)

    def cooled(self, lines: Lines, before: float, beta: float, sweeps: int, looks: int) -> tuple[float, Array]:
        """Take lines from one β in units to another. Returns the log weight of that, and the energies then seen."""
        d = self.problem.dynamics
        scale = d.energy.step_bound(1) or 1
        # The lines' own energy lacks a constant.
        if self._offset is None:
            self._offset = self.means(lines.rows()[None])[0, -1] - scale * lines.totals[ENERGY]
        betas = scale * np.linspace(before, beta, sweeps // 2 + 2)
        schedule = Schedule(betas, 0 * betas, _HARD * np.maximum(1, abs(betas) * self.annealer.worth(1)))
        log_weight = self._run(lines, lines.place, schedule, 0)[0] - (beta - before) * self._offset
        steady = Schedule(*(np.full(max(sweeps // 2, looks) + 1, values[-1]) for values in schedule))
        return log_weight, coarse_units(self._run(lines, lines.place, steady, looks)[1], d.energy.weights(d.cap))
