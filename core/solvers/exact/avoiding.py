"""Paths that may not visit some configurations.

Those are only left out of the trellis, so every exact method serves. But the ends may then lie further apart: their
distance is the first length at which a walk gets through.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from toposweep.core.arrays import INFINITE, UNREACHED
from toposweep.core.errors import TooLarge
from toposweep.core.graphs.corridor import Corridor
from toposweep.core.graphs.states import distinct
from toposweep.core.model.configuration import Configuration
from toposweep.core.model.energy import Energy
from toposweep.core.moves.path_energy import neighbours, rows_of
from toposweep.core.solvers.problem import Dynamics, Length, Problem
from toposweep.core.solvers.trellis import Trellis

#: The most steps that a way round may add to the distance.
_LONGEST_DETOUR = 200
#: A part of the space that is walled in is looked for up to this size, and this much more for each avoided one.
_ENCLOSED, _ENCLOSED_FOR_EACH = 1000, 20


class Paths(NamedTuple):
    """The paths of a corridor. At β = ∞ the trellis may lack the simple paths above the two lowest levels."""

    corridor: Corridor
    trellis: Trellis
    #: The bytes that are left.
    memory: float


class Found(NamedTuple):
    """What an exact method finds for a problem."""

    #: The problem as it was solved: with a unit for its energy, and a length that allows for any way round.
    problem: Problem
    #: None if there can be no path.
    paths: Paths | None
    distance: int | None
    T: int | None

    @property
    def has_paths(self) -> bool:
        return self.paths is not None and self.paths.trellis.lowest < INFINITE


#: An exact method. Its distance is that of the whole graph, from which it also counts a length such as `shortest+2`.
Finder = Callable[[Problem], Found]


def closed_off(corridor: Corridor, d: Dynamics) -> Corridor:
    """The corridor in which no walk has time to reach an avoided configuration."""
    if not d.avoid:
        return corridor
    is_avoided = distinct(rows_of(list(d.avoid), d.cap)).numbers(corridor.rows) >= 0
    return corridor._replace(from_source=np.where(is_avoided, UNREACHED, corridor.from_source))


def around(find: Finder, problem: Problem) -> Found:
    """What a method finds, with the distance and the length counted along the paths that are allowed."""
    d = problem.dynamics
    if not d.avoid:
        return find(problem)
    nothing = Found(problem, None, None, d.length.fixed)
    if problem.source in d.avoid or problem.target in d.avoid:
        return nothing
    for spare in range(_LONGEST_DETOUR + 1):
        walks = find(replace(problem, beta=math.inf, dynamics=replace(d, length=Length(spare), loops=True)))
        distance, is_through = walks.T, walks.has_paths
        del walks  # so that its memory is free for the next
        assert distance is not None
        if is_through:
            length = Length(spare + d.length.steps) if d.length.relative else d.length
            return find(replace(problem, dynamics=replace(d, length=length)))._replace(distance=distance)
        if d.length.fixed is not None and distance >= d.length.fixed:
            return nothing
        if not spare and any(_is_walled_in(*ends, d) for ends in (problem.journey[:2], problem.journey[1::-1])):
            return nothing
    raise TooLarge(f"no way round the avoided configurations adds under {_LONGEST_DETOUR} steps")


def _is_walled_in(end: Configuration, other: Configuration, d: Dynamics) -> bool:
    """Whether all that can be reached from one end is a small part of the space, without the other end."""
    seen, goal = distinct(rows_of([*d.avoid, end], d.cap)), other.row(d.cap)[None]
    done = len(d.avoid)
    while done < seen.size < _ENCLOSED + _ENCLOSED_FOR_EACH * len(d.avoid):
        seen.add(neighbours(seen.rows[done], d.moves, Energy())[0])
        done += 1
    return done == seen.size and seen.numbers(goal)[0] < 0
