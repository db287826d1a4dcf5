"""The corridor of a problem: the configurations that a walk of T steps between its ends can visit."""

from typing import NamedTuple

from toposweep.core.arrays import Array
from toposweep.core.distances.assignment import INVERSIONS
from toposweep.core.distances.closed_form import exchanges
from toposweep.core.distances.minimise import minimise
from toposweep.core.errors import TooLarge
from toposweep.core.graphs import orders, subspace
from toposweep.core.graphs.balls import Balls
from toposweep.core.graphs.graph import Graph, WholeSpace, distances_from
from toposweep.core.graphs.states import States
from toposweep.core.paths import rows_of
from toposweep.core.randomness import stream
from toposweep.core.rows import number
from toposweep.core.solvers.problem import Dynamics, Problem
from toposweep.core.structure import Structure

MAX_LINKS = 1000
#: Assignments share configurations, so there may be many times as many orders as states.
_ORDERS_A_STATE = 40


class Corridor(NamedTuple):
    """A graph that holds at least the corridor, with each node's row and its distances from the two ends."""

    graph: Graph
    rows: Array
    source: int
    target: int
    from_source: Array
    to_target: Array


def corridor_in(graph: Graph, rows: Array, source: int, target: int) -> Corridor:
    return Corridor(graph, rows, source, target, distances_from(graph, source), distances_from(graph, target))


def small_space(dynamics: Dynamics) -> WholeSpace | None:
    """The whole space, where building it once is cheaper than searching each corridor."""
    if dynamics.cap > 8:
        return None
    space = WholeSpace(dynamics.cap, dynamics.moves, dynamics.energy)
    # Under I and II the distance is at hand, which makes a corridor cheap.
    most = 5e5 if dynamics.moves.name == "II" or dynamics.moves.is_exchange else 2e7
    return space if space.edges <= most and space.bytes < dynamics.settings.exact.memory * 1e9 / 2 else None


def find_corridor(problem: Problem) -> tuple[int | None, Corridor | None]:
    """The distance, if it is within reach, and the corridor, unless no path can have the length asked for."""
    d = problem.dynamics
    if space := small_space(d):
        return _whole(problem, space)
    if d.cap > MAX_LINKS:
        raise TooLarge(f"paths reach M={MAX_LINKS:,}")
    memory = d.settings.exact.memory * 1e9
    space = WholeSpace(d.cap, d.moves, d.energy)
    fallback = space if space.bytes < memory / 2 else None
    search = _by_orders if d.moves.name == "II" and d.cap <= orders.MAX_LINKS else _by_balls
    try:
        return search(problem, memory, fallback)
    except TooLarge:
        if fallback is None:
            raise
    return _whole(problem, space)


def _whole(problem: Problem, space: WholeSpace) -> tuple[int, Corridor | None]:
    least = space.moves.space(space.M).least
    corridor = corridor_in(*space.get(), *(number(end.row(space.M), least) for end in (problem.source, problem.target)))
    distance = int(corridor.from_source[corridor.target])
    return distance, None if problem.ruled_out(problem.dynamics.length.at(distance), distance) else corridor


def _among(problem: Problem, states: States) -> Corridor:
    source, target = states.add(rows_of([problem.source, problem.target], states.M)).tolist()
    graph = states.graph(problem.dynamics.moves, problem.dynamics.energy)
    return corridor_in(graph, states.rows[: states.size], source, target)


def _by_orders(problem: Problem, memory: float, fallback: WholeSpace | None) -> tuple[int | None, Corridor | None]:
    d = problem.dynamics
    best = minimise(
        Structure.of(problem.source), Structure.of(problem.target), INVERSIONS, stream("corridor"), proof=100
    )
    if not best.exact:
        if d.length.fixed is not None and problem.ruled_out(d.length.fixed, best.bound):
            return None, None
        raise TooLarge(f"the distance lies between {best.bound} and {best.cost}, and cannot be proved")
    T = d.length.at(best.cost)
    if problem.ruled_out(T, best.cost):
        return best.cost, None
    return best.cost, _listed(problem, orders.Orders(problem.source, problem.target, T), memory, fallback)


def _listed(problem: Problem, way: orders.Orders, memory: float, fallback: WholeSpace | None) -> Corridor:
    d = problem.dynamics
    # Reading through the table of bits takes about as long as hashing one order for each 400 bytes.
    is_dense = d.cap <= subspace.MAX_LINKS and subspace.table_bytes(d.cap) < min(400 * way.count, memory / 4)
    states = subspace.Subspace(d.cap, memory) if is_dense else States(d.cap, memory)
    if way.count > (fallback.nodes if fallback else _ORDERS_A_STATE * states.limit):
        raise TooLarge(f"the way between the ends holds about {way.count:.0e} labelled configurations")
    for rows in way:
        states.add(rows)
    if isinstance(states, States):
        return _among(problem, states)
    graph, rows, ends = states.graph(d.moves, d.energy, rows_of([problem.source, problem.target], d.cap))
    return corridor_in(graph, rows, *ends)


def _by_balls(problem: Problem, memory: float, fallback: WholeSpace | None) -> tuple[int | None, Corridor | None]:
    d = problem.dynamics
    balls = Balls(problem.source, problem.target, d.moves, d.cap, memory)
    try:
        distance = exchanges(problem.source, problem.target) if d.moves.is_exchange else balls.meet()
    except TooLarge:
        if fallback is None and d.length.fixed is not None and problem.ruled_out(d.length.fixed, sum(balls.radii)):
            return None, None
        raise
    T = d.length.at(distance)
    if problem.ruled_out(T, distance):
        return distance, None
    while sum(balls.radii) < T - 1:
        if fallback and balls.expected_size(balls.smaller_side) > fallback.nodes / 4:
            return _whole(problem, fallback)
        balls.grow(balls.smaller_side, T)
    rows = balls.within(T)
    del balls
    states = States(d.cap, memory)
    states.reserve(len(rows) + 2)
    states.add(rows)
    return distance, _among(problem, states)
