"""The distances of a path's configurations from its two ends, where no whole corridor was listed that has them."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.compiled.randomness import stream
from toposweep.core.distances.assignment import INVERSIONS
from toposweep.core.distances.minimise import minimise
from toposweep.core.errors import TooLarge
from toposweep.core.graphs.balls import Balls
from toposweep.core.model.configuration import Configuration
from toposweep.core.model.structure import Structure
from toposweep.core.solvers.exact.narrowing import coarse_distance
from toposweep.core.solvers.problem import Problem

#: For the search from both ends that is the last resort. More would take longer than the path itself did.
_BALL_BYTES = 1e8


def distances_on(path: list[Configuration], problem: Problem, distance: int | None) -> dict[str, Array]:
    """The two columns of `steps`, with NaN where a distance cannot be proved. `distance` is that between the ends."""
    return {
        "distance_from_source": _from_start(path, problem, distance),
        "distance_to_target": _from_start(path[::-1], problem, distance)[::-1],
    }


def _from_start(path: list[Configuration], problem: Problem, distance: int | None) -> Array:
    """A step changes the distance by at most 1, so each that is found bounds the others, and many need no search."""
    t = np.arange(len(path))
    low, high = np.zeros(len(path)), t.astype(float)
    for step in t[::-1]:
        if low[step] < high[step]:
            found = distance if step == t[-1] else _distance(replace(problem, source=path[0], target=path[step]))
            if found is not None:
                low, high = np.maximum(low, found - abs(t - step)), np.minimum(high, found + abs(t - step))
    return np.where(low == high, low, math.nan)


def _distance(problem: Problem) -> int | None:
    d = problem.dynamics
    if "coarse" not in d.moves:
        ends = Structure.of(problem.source), Structure.of(problem.target)
        tries = (minimise(*ends, INVERSIONS, stream("corridor"), 0, *work) for work in ((0.05, 10), (1, 100)))
        return next((best.cost for best in tries if best.exact), None)
    if (found := coarse_distance(problem)) is None:
        with contextlib.suppress(TooLarge):
            return Balls(
                problem.source, problem.target, d.moves, d.cap, min(d.settings.exact.memory * 1e9, _BALL_BYTES)
            ).meet()
    return found
