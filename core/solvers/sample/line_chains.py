"""Markov chains of world lines that keep the ensemble of coarse paths in balance."""

import math

import numpy as np

from toposweep.core.arrays import ROW, Array
from toposweep.core.compiled.randomness import generator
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
        self._hard = self.hard(self._beta)[1]
        self.seconds = 1.5 * self.annealer.seconds

    def lines(self, rows: Array) -> Lines:
        return lines_of(along(rows), self.annealer.rules)

    def _soft(self, beta: float, stiffness: float) -> tuple[float, float]:
        return min(self._beta, beta / self.annealer.worth(1)), min(stiffness, self._hard)

    def _run(self, lines: Lines, anchor: Array, schedule: Schedule, most: int) -> tuple[float, Array]:
        seen, annealer = np.empty((most, *lines.at.shape), ROW), self.annealer
        log_weight, count = release(lines, annealer.rules, anchor, schedule, annealer.thresholds, self.state, seen)
        return log_weight, seen[:count]

    def stay(self, path: Array, idle: int, sweeps: int, most: int) -> Array:
        lines = self.lines(path)
        self.looks(lines, self.hard(self._beta), idle, 0)
        return self.looks(lines, self.hard(self._beta), sweeps, most)

    def wander(self, path: Array, softness: int, sweeps: int, most: int) -> Array:
        lines = self.lines(path)
        phase = np.clip((np.arange(sweeps + 1) % 200 - 100) / 40, 0, 1)
        beta, stiffness = self._soft(*_SOFT[softness])
        stiffnesses = np.round(stiffness * (self._hard / stiffness) ** phase)
        return self._run(
            lines, lines.place, Schedule(beta + (self._beta - beta) * phase, 0 * phase, stiffnesses), most
        )[1]

    def freed(self, anchor: Lines, softness: int, sweeps: int) -> tuple[Lines, float]:
        """Annealed importance sampling, from lines that are held to one path, whose Z is that path's weight.

        Returns lines of a soft bath, and their log weight.
        """
        beta, stiffness = self._soft(*_RELEASED[softness])
        # A line's distance from the anchor grows as 1 / hold, until the rule stops it.
        rest = (1 + _RELEASE_FLOOR) * np.geomspace(1, _RELEASE_FLOOR / (1 + _RELEASE_FLOOR), sweeps + 1)[1:-1]
        hold, lines = np.concatenate([[1e3], -np.log1p(_RELEASE_FLOOR - rest), [0]]), anchor.copy()
        log_weight = self._run(lines, anchor.place, Schedule(0 * hold + beta, hold, 0 * hold + stiffness), 0)[0]
        return lines, log_weight + log_twin_weight(anchor) - beta * anchor.totals[ENERGY]

    def moved(self, lines: Lines, before: tuple[float, float], after: tuple[float, float], sweeps: int) -> float:
        """Take lines from one β and stiffness to another. Returns the log weight of that."""
        way = np.linspace(0, 1, sweeps + 2)
        # Faults fall off as exp(−stiffness), so most of the time goes to the soft end.
        stiffness = before[1] * (after[1] / before[1]) ** way**2
        return self._run(lines, lines.place, Schedule(before[0] + (after[0] - before[0]) * way, 0 * way, stiffness), 0)[
            0
        ]

    def looks(self, lines: Lines, bath: tuple[float, float], sweeps: int, most: int) -> Array:
        """The valid paths among so many looks at lines that stay at this β and stiffness."""
        schedule = Schedule(*(np.full(max(sweeps, most) + 1, value) for value in (bath[0], 0.0, bath[1])))
        return self._run(lines, lines.place, schedule, most)[1]

    def hard(self, beta: float) -> tuple[float, float]:
        """The bath in which lines nearly always keep to the rule."""
        return beta, _HARD * max(1.0, abs(beta) * self.annealer.worth(1))

    def soft(self, beta: float, softness: int) -> tuple[float, float]:
        """One in which they still move. At β = 0 it is that of `freed`."""
        return beta, min(_RELEASED[softness][1] + 8 * abs(beta) * self.annealer.worth(1), self.hard(beta)[1])

    def offset(self, lines: Lines) -> float:
        """What the energy of lines lacks, from any valid ones."""
        return float(
            self.means(lines.rows()[None])[0, -1] / (self.problem.dynamics.energy.step_bound(1) or 1)
            - lines.totals[ENERGY]
        )

    def released(self, anchor: Lines, softness: int, seconds: float, random: np.random.Generator) -> Replica | None:
        """Lines are freed in a soft bath, which then hardens."""
        sweeps, most = int(seconds / self.seconds) + 40, min(200, 2 + 10**5 // self.T)
        soft, hard = self._soft(*_RELEASED[softness]), self.hard(self._beta)
        lines, log_Z = self.freed(anchor, softness, int(sweeps * (0.95 if soft == hard else 0.6)))
        log_Z += self.moved(lines, soft, hard, int(sweeps * 0.35) * (soft != hard)) - self._beta * self.offset(anchor)
        paths = self.looks(lines, hard, sweeps // 20, most)
        if not len(paths):
            return None
        log_Z += math.log(len(paths) / most)
        return Replica(log_Z, self.means(paths).mean(axis=0), lambda count: random.choice(paths, count))

    def best_softness(self, anchor: Lines, seconds: float) -> int:
        """For `released`. Short runs fall below ln Z, and the less so the better they mix."""
        random = generator(self.state)

        def merit(softness: int) -> float:
            pilots = [self.released(anchor, softness, seconds / GRADES / 4, random) for _ in range(4)]
            return log_mean(np.array([pilot.log_Z / 4 if pilot else -math.inf for pilot in pilots]))

        return max(range(GRADES), key=merit)
