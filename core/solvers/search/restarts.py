"""One independent try at a good path, for each kind of moves."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.compiled.rows import energies
from toposweep.core.model.configuration import Configuration
from toposweep.core.moves.path_energy import Path, path_units, rows_of
from toposweep.core.solvers.lines.annealing import Annealer
from toposweep.core.solvers.lines.state import Lines, along, lines_of
from toposweep.core.solvers.problem import Problem
from toposweep.core.solvers.reach import Reach
from toposweep.core.solvers.search import detours, routes, tube
from toposweep.core.solvers.words.rewriting import spelled
from toposweep.core.solvers.words.screening import Words

#: Paths up to this long are re-optimised whole, and longer ones by windows.
_WHOLE = 60


class Method(ABC):
    """`route` is a valid path of any length. What the methods yield may have loops, or the wrong length."""

    #: The part of the time that goes to `refined`.
    refining = 0.25

    def __init__(self, problem: Problem, T: int, known: Reach, route: Path, state: Array) -> None:
        self.problem, self.T, self.known, self.route, self.state = problem, T, known, route, state

    @abstractmethod
    def restart(self, seconds: float) -> Iterator[Path | None]: ...

    def refined(self, paths: list[Path], seconds: float) -> Iterator[Path | None]:
        """What can be made of the restarts' valid paths, of which the best comes first."""
        if not paths and len(self.route) <= self.T + 1:
            yield (longer := detours.lengthened(self.route, self.T, self.problem.dynamics))
            paths = [longer] if longer else []
        yield self._in_a_tube(paths, [self.route], seconds)

    def _in_a_tube(self, paths: list[Path], others: list[Path], seconds: float) -> Path | None:
        d = self.problem.dynamics
        # The tube's size follows from the time that it takes to list and look up a configuration's neighbours.
        size = int(seconds / 12 / (d.moves.listed_steps(d.cap) * (4e-8 + 3e-9 * d.cap)))
        if not detours.listable(d) or size <= 4 * d.moves.listed_steps(d.cap):
            return None
        if self.T <= _WHOLE or not paths:
            return tube.optimise(paths + others, self.T, d, min(size, 100_000), 8)
        return tube.by_windows(paths[0], d, size)


class ByRoutes(Method):
    """For any moves: short paths, made longer, and improved in a tube."""

    refining = 0.55

    def restart(self, seconds: float) -> Iterator[Path | None]:
        d = self.problem.dynamics
        starts = [route.path for route in routes.routes(self.problem, self.known, self.state)] + [self.route]
        paths = [
            path for start in starts if len(start) <= self.T + 1 and (path := detours.lengthened(start, self.T, d))
        ]
        yield from paths
        paths.sort(key=lambda path: path_units(path, d.moves, d.energy, d.cap))
        yield self._in_a_tube(paths, starts, seconds)

    def refined(self, paths: list[Path], seconds: float) -> Iterator[Path | None]:
        """A tube that is too narrow finds nothing, so the last one is as wide as all the time allows."""
        return super().refined(paths, seconds / self.refining)


class ByWords(Method):
    """For II."""

    def __init__(self, problem: Problem, T: int, known: Reach, route: Path, state: Array) -> None:
        super().__init__(problem, T, known, route, state)
        assert known.image is not None
        self._words = Words(problem, T, known.image, state)
        self.refining = 0.25 if problem.dynamics.cap <= 20 else 0.0

    def restart(self, seconds: float) -> Iterator[Path | None]:
        _, words = self._words.screened(self._words.candidates(seconds / 20), 2 if self.refining else 1, seconds)
        for rows in spelled(words, self.problem.source.row()):
            yield [Configuration.from_row(row) for row in rows]


class ByLines(Method):
    """For `coarse`."""

    def __init__(self, problem: Problem, T: int, known: Reach, route: Path, state: Array) -> None:
        super().__init__(problem, T, known, route, state)
        d = problem.dynamics
        # A long walk spends its middle in one place, or going to and fro, so a shorter one is padded.
        self._padding = max(T - len(route) - 10 * d.cap, 0) // 2 * d.loops
        self._steps = T - 2 * self._padding
        self._annealer, self._is_tight = Annealer(problem, self._steps, state), False
        self._longer = detours.lengthened(route, self._steps, d) if len(route) <= self._steps + 1 else None

    def restart(self, seconds: float) -> Iterator[Path | None]:
        if not self._is_tight and (best := self._annealer.run(seconds).best):
            yield self._finished(best, seconds / 20)
        elif self._longer:
            slid = self._annealer.slid(self._lines(self._longer), seconds / 4)
            best = self._annealer.run(seconds / 2, [slid], 0.5).best if self._is_tight else None
            self._is_tight = True
            yield from (self._finished(lines, seconds / 40) for lines in (slid, best) if lines)

    def refined(self, paths: list[Path], seconds: float) -> Iterator[Path | None]:
        starts = [] if self._padding else paths[:3]
        if self._longer:
            yield self._finished(self._lines(self._longer), seconds / 20)
        if starts or self._longer:
            best = self._reheated(starts or [self._longer or []], seconds, 0.35)
            yield best and self._finished(best, seconds / 20)
        if self.problem.dynamics.cap <= 7:
            yield from super().refined(paths, 2 * seconds)

    def _reheated(self, paths: list[Path], seconds: float, progress: float) -> Lines | None:
        return self._annealer.run(seconds, list(map(self._lines, paths)), progress).best

    def _lines(self, path: Path) -> Lines:
        return lines_of(along(rows_of(path, path[0].M)), self._annealer.rules)

    def _finished(self, lines: Lines, seconds: float) -> Path:
        d, path = self.problem.dynamics, self._annealer.polished(lines, seconds).path()
        if not self._padding:
            return path
        weights = d.energy.weights(d.cap)
        level = energies(rows_of(path, d.cap), weights)
        returns = [
            level[t] + level[t + 1] + sum(d.moves.cost(*ends, weights.change) for ends in ((u, v), (v, u)))
            for t, (u, v) in enumerate(zip(path, path[1:], strict=False))
        ]
        t = int(np.argmin(returns if min(returns) < 2 * level.min() else level))
        pair = [path[t + 1] if min(returns) < 2 * level.min() else path[t], path[t]]
        return path[: t + 1] + pair * self._padding + path[t + 1 :]


def method_for(problem: Problem) -> type[Method]:
    return {"II": ByWords, "coarse": ByLines}.get(problem.dynamics.moves.name, ByRoutes)
