"""From a first route to the best path of T steps: a bound, independent restarts, and a refinement of their paths."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from toposweep.core.arrays import INFINITE
from toposweep.core.moves.path_energy import Path, path_units
from toposweep.core.solvers.bounds import Bound
from toposweep.core.solvers.problem import Dynamics, Problem
from toposweep.core.solvers.reach import Reach
from toposweep.core.solvers.search.restarts import method_for

_RESTARTS = 3
#: Restarts agree if their energies differ by no more than this part.
_AGREEMENT = 1e-3


class Outcome(NamedTuple):
    """The energies are in units."""

    path: Path | None
    energy: int
    lower: int
    converged: bool


class _Found:
    """The valid paths so far, the best first."""

    def __init__(self, T: int, d: Dynamics) -> None:
        self._T, self._d = T, d
        self._scored: list[tuple[int, Path]] = []

    @property
    def paths(self) -> list[Path]:
        return [path for _, path in self._scored]

    @property
    def energy(self) -> int:
        return self._scored[0][0] if self._scored else INFINITE

    def offer(self, paths: Iterable[Path | None]) -> int:
        """Returns the lowest energy among the valid ones of these."""
        d = self._d
        scored = [
            (path_units(path, d.moves, d.energy, d.cap), path)
            for path in paths
            if path and len(path) == self._T + 1 and (d.loops or len(set(path)) == len(path))
        ]
        self._scored = sorted(self._scored + scored, key=lambda item: item[0])
        return min((energy for energy, _ in scored), default=INFINITE)


def best_path(problem: Problem, T: int, known: Reach, route: Path, seconds: float) -> Outcome:
    """`seconds` is the work to plan for. It ends early once the path is proved best, or that there is none."""
    found, bound = _Found(T, problem.dynamics), Bound(problem, T, min(seconds / 3, 0.5 + seconds / 12))
    found.offer([route])
    for share in (0.02, 0.1):
        found.offer([bound.tighten(found.energy - 1 if found.paths else math.inf, share * seconds)])
    results: list[int] = []
    if bound.units < found.energy:
        method = method_for(problem)(problem, T, known, route, problem.stream())
        while len(results) < _RESTARTS and bound.units < found.energy:
            results.append(found.offer(method.restart(seconds * (1 - method.refining) / _RESTARTS)))
            if found.paths and len(results) == 1:
                found.offer([bound.tighten(found.energy - 1, seconds / 3)])
        if bound.units < found.energy:
            found.offer(method.refined(found.paths, seconds * method.refining))
    agreeing = sum(energy - found.energy <= _AGREEMENT * abs(found.energy) for energy in results)
    converged = bound.units >= found.energy or (bool(found.paths) and agreeing >= 2)
    return Outcome(next(iter(found.paths), None), found.energy, min(bound.units, found.energy), converged)
