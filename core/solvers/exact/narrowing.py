"""At β = ∞ only the two lowest levels matter, so under II and `coarse` most of a large corridor need never be seen.

A bound gives the configurations on all walks up to a ceiling, and the ceiling rises until both levels lie under it.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from toposweep.core.arrays import INFINITE, Array
from toposweep.core.errors import TooLarge
from toposweep.core.graphs import orders
from toposweep.core.graphs.corridor import Corridor, of_rows, swap_distance
from toposweep.core.model.energy import Energy
from toposweep.core.solvers.problem import Dynamics, Problem
from toposweep.core.solvers.reach import reach

#: Up to so many orders, listing the corridor is as quick; and past so many assignments, bounding each is too slow.
_FEW_ORDERS, _MOST_ASSIGNMENTS = 3e5, 50_000
#: Ends with more shortest assignments are made of modules. Their paths tie, so little can be pruned.
_MANY_TIES = 1000
#: The least and the most links for which it is tried.
_LINKS = {"II": (9, orders.MAX_LINKS), "coarse": (8, 14)}


class Narrowing(NamedTuple):
    distance: int | None
    T: int
    #: In units: no walk is below it.
    lower: int
    #: For a ceiling: the rows on the walks up to it, whether these are all walks, and the work that it took.
    within: Callable[[int], tuple[list[Array], bool, int]]


def suits(d: Dynamics) -> bool:
    """Under II, an energy of transitions alone ties nearly all paths, so no bound tells them apart."""
    least, most = _LINKS.get(d.moves.name, (0, -1))
    return least <= d.cap <= most and ("coarse" in d.moves or d.energy.tells_configurations_apart)


def narrowing_of(problem: Problem, despite_ties: bool = False) -> Narrowing | None:
    """None where the whole corridor is the better way. `despite_ties` serves just the ends that ties had ruled out."""
    if math.isfinite(problem.beta) or not suits(problem.dynamics):
        return None
    if "coarse" in problem.dynamics.moves:
        return None if despite_ties else _coarse(problem)
    return _swaps(problem, despite_ties)


def _swaps(problem: Problem, despite_ties: bool) -> Narrowing | None:
    from toposweep.core.solvers.bounds.assignments import Assignments

    d, best = problem.dynamics, swap_distance(problem.source, problem.target)
    T = d.length.at(best.cost)
    if not best.exact or T < 2 or problem.ruled_out(T, best.cost):
        return None
    way = orders.Orders(problem.source, problem.target, T)
    if way.count <= _FEW_ORDERS or len(way.goals) > _MOST_ASSIGNMENTS:
        return None
    if (way.ties > _MANY_TIES) != despite_ties:
        return None
    d.energy.check_range(d.cap, 4 * T)
    bounds = Assignments(problem, T, way.goals, d.settings.exact.memory * 1e9)
    return Narrowing(best.cost, T, bounds.lower, bounds.within)


def _coarse(problem: Problem) -> Narrowing | None:
    from toposweep.core.solvers.bounds.funnel import Funnel
    from toposweep.core.solvers.bounds.relaxation import Relaxation

    d, distance = problem.dynamics, coarse_distance(problem)
    T = d.length.at(distance or 0)
    if (distance is None and d.length.relative) or not 2 <= T <= 4 * d.cap or problem.ruled_out(T, 0):
        return None
    d.energy.check_range(d.cap, T)
    relaxation = Relaxation(problem, T)
    relaxation.improve(25 * d.cap**2)
    # The widest layers take several times the room of the others while they are made.
    width = int(d.settings.exact.memory * 1e9 / ((4 * d.cap + 12) * T / 3 + 3 * (4 * d.cap + 44)))

    def within(ceiling: int) -> tuple[list[Array], bool, int]:
        funnel = Funnel(relaxation, ceiling, width, whole=True)
        if funnel.is_cut:
            raise TooLarge(f"too many configurations lie on paths of {T} steps that may be among the best")
        if funnel.floor == math.inf:
            return funnel.within(math.inf) if funnel.best < INFINITE else [], True, funnel.size
        return funnel.within(ceiling) if funnel.best <= ceiling else [], False, funnel.size

    is_short = distance is not None and T < distance
    return Narrowing(distance, T, INFINITE if is_short else math.ceil(relaxation.bound()), within)


def coarse_distance(problem: Problem) -> int | None:
    """From a short route down, while a funnel can show that there is no walk of one step less, or find one."""
    from toposweep.core.solvers.bounds import Bound
    from toposweep.core.solvers.search.routes import shortest_route

    known = reach(problem)
    if known.proved:
        return known.least
    T = len(shortest_route(problem, known).path) - 1
    plain = replace(problem, dynamics=replace(problem.dynamics, energy=Energy.from_weights({"pair": {"p": -1}})))
    while T > known.least:
        bound = Bound(plain, T - 1, 1.0)
        if not any(bound.tighten(math.inf, seconds) for seconds in (0.05, 2.0)):
            return T if bound.units == INFINITE else None
        T -= 1
    return T


def lowest_levels(problem: Problem, narrowing: Narrowing, levels_in: Callable[[Corridor], tuple[int, int]]) -> None:
    """Call `levels_in` for ever wider corridors, until its two levels are those of all paths, if there are any."""
    d = problem.dynamics
    highest, largest = d.energy.step_bound(d.cap) * narrowing.T, d.energy.step_bound(1) or 1
    ceiling, rise, last_work = narrowing.lower + largest, largest, 0
    while narrowing.lower <= highest:
        pieces, is_all, work = narrowing.within(ceiling)
        best = second = INFINITE
        if pieces:
            best, second = levels_in(of_rows(problem, pieces, sum(map(len, pieces)), d.settings.exact.memory * 1e9))
        if is_all or ceiling >= highest or (best <= ceiling and second <= ceiling + 1):
            return
        # The work should grow about threefold each time, so that the last round has most of it.
        growth = math.log(max(work, 500) / max(last_work, 500))
        rise = max(1, round(rise * min(2, 1.1 / max(growth, 0.1))))
        ceiling, last_work = min(ceiling + rise, highest, second - 1), work
