"""What an approximate solver can cheaply prove about the distance between its ends."""

import contextlib
from typing import NamedTuple

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.compiled.randomness import stream
from toposweep.core.distances import partial_assignment
from toposweep.core.distances.assignment import INVERSIONS
from toposweep.core.distances.closed_form import exchanges
from toposweep.core.distances.minimise import minimise
from toposweep.core.errors import TooLarge
from toposweep.core.graphs.balls import Balls
from toposweep.core.model.configuration import Configuration
from toposweep.core.model.structure import Structure
from toposweep.core.solvers.problem import Problem

_BALL_BYTES = 6e7
_BALL_LINKS = 12


class Reach(NamedTuple):
    """The distance is at least `least`, and equal to it if `proved`."""

    least: int
    proved: bool
    #: The best assignment for D_II, under II and coarse.
    image: Array | None = None
    #: A shortest path, if the proof gave one.
    route: list[Configuration] | None = None

    @property
    def distance(self) -> int | None:
        return self.least if self.proved else None


def reach(problem: Problem) -> Reach:
    """It depends on the ends and the moves alone, so that all solvers, seeds and β agree on `shortest`."""
    d, source, target = problem.dynamics, problem.source, problem.target
    if d.moves.is_exchange:
        return Reach(exchanges(source, target), True)
    ends, state = (Structure.of(source), Structure.of(target)), stream("reach", source, target)
    least, image = max(abs(source.M - target.M), source != target), None
    if d.moves.name in ("II", "coarse"):
        best = minimise(*ends, INVERSIONS, state, proof=3)
        if d.moves.name == "II":
            return Reach(best.bound, best.exact, best.image)
        least, image = -(-best.bound // max(source.M // 2, 1)), best.image
    elif d.moves.name == "II+Mpm" and d.cap > 6:
        best = partial_assignment(*ends, state, 1, 3, min(d.cap / 100, 1))
        return Reach(best.bound, best.exact)
    if d.cap <= _BALL_LINKS:
        with contextlib.suppress(TooLarge):
            balls = Balls(source, target, d.moves, d.cap, _BALL_BYTES)
            while (distance := balls.met()) is None:
                least = max(least, sum(balls.radii) + 1)
                balls.grow(balls.smaller_side)
            return Reach(distance, True, image, [Configuration.from_row(row) for row in balls.shortest_path()])
    return Reach(int(least), False, image)


def distances_along(T: int, distance: int | None) -> dict[str, Array]:
    """The steps' distances from both ends, where they are certain: all along a shortest path, and else at its ends."""
    t = np.arange(T + 1.0)
    if T == distance:
        return {"distance_from_source": t, "distance_to_target": T - t}
    known = np.full(T + 1, np.nan)
    known[-1], known[0] = np.nan if distance is None else distance, 0
    return {"distance_from_source": known, "distance_to_target": known[::-1]}
