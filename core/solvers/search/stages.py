"""From a first route to the best path of T steps that the stages of the search can find."""

from collections.abc import Iterable

from toposweep.core.moves.path_energy import Path, path_units
from toposweep.core.solvers.problem import Dynamics, Problem
from toposweep.core.solvers.reach import Reach
from toposweep.core.solvers.search import beam, detours, routes, schedule, tube

#: Paths up to this long are re-optimised whole, and longer ones by windows.
_WHOLE = 60


class _Found:
    """The valid paths so far, the best first."""

    def __init__(self, T: int, d: Dynamics) -> None:
        self._T, self._d = T, d
        self._scored: list[tuple[int, Path]] = []

    @property
    def paths(self) -> list[Path]:
        return [path for _, path in self._scored]

    def offer(self, paths: Iterable[Path | None]) -> None:
        d = self._d
        for path in paths:
            if path and len(path) == self._T + 1 and (d.loops or len(set(path)) == len(path)):
                self._scored.append((path_units(path, d.moves, d.energy, d.cap), path))
        self._scored.sort(key=lambda item: item[0])


def best_path(problem: Problem, T: int, known: Reach, route: Path, seconds: float) -> Path | None:
    """`seconds` is the work to plan for."""
    d, state, found = problem.dynamics, problem.stream(), _Found(T, problem.dynamics)
    # The tube's size follows from the time that it takes to list and look up a configuration's neighbours.
    size = int(seconds / 12 / (d.moves.listed_steps(d.cap) * (4e-8 + 3e-9 * d.cap)))
    has_tube = detours.listable(d) and size > 4 * d.moves.listed_steps(d.cap)
    starts = [route]
    if known.image is not None and T:
        share, most = (3, 4) if has_tube else (1.5, 1)
        starts += beam.beam_paths(problem, T, known.image, seconds / share, state, most)
    else:
        starts += [other.path for other in routes.routes(problem, known, state)]
    found.offer(starts)
    if not found.paths or "coarse" in d.moves or known.image is None:
        found.offer(detours.lengthened(path, T, d) for path in starts if len(path) <= T)
    if "coarse" in d.moves and d.loops and T > 1:
        found.offer(schedule.slid(path, d, seconds / (30 if has_tube else 8), state) for path in found.paths[:3])
    if has_tube and (T <= _WHOLE or not found.paths):
        found.offer([tube.optimise(found.paths + starts, T, d, min(size, 100_000), 8)])
    elif has_tube:
        found.offer([tube.by_windows(found.paths[0], d, size)])
    return next(iter(found.paths), None)
