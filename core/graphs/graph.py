"""A graph of configurations, and the graph of a whole space."""

import math
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from toposweep.core.arrays import UNREACHED, Ints, Nodes, Rows, Units
from toposweep.core.compiled.intrinsics import prefetch
from toposweep.core.compiled.jit import kernel, leaf
from toposweep.core.compiled.rows import number, numbered_rows
from toposweep.core.errors import TooLarge
from toposweep.core.model.energy import Energy
from toposweep.core.moves import MoveSet, Neighbours, emit
from toposweep.core.moves.path_energy import state_units


class Graph(NamedTuple):
    """Steps in compressed rows: those from node v are start[v] … start[v + 1] − 1, in the order of `emit`."""

    start: Ints  #: int64
    to: Nodes  #: int32, the node that a step reaches
    cost: Units  #: int64, its energy; empty if steps have none
    energy: Units  #: int64, of each node

    def frozen(self) -> "Graph":
        """Arrays shared through Ray are read-only. Making all so lets each kernel compile once."""
        for array in self:
            array.flags.writeable = False
        return self


class Steps(NamedTuple):
    """The arrays of a `Graph` while it is built, and for each node the last of the steps so far that reach it."""

    start: Ints
    to: Nodes
    cost: Units
    seen_at: Ints


def linked(
    rows: Rows, moves: MoveSet, energy: Energy, link: Callable[..., int], expected: float,
    memory: float = math.inf, origins: int | None = None,
) -> Graph:  # fmt: skip
    """The graph of about `expected` steps among `rows`, or of those that leave the first `origins` of them.

    `link` is a kernel like `_link` below, bound to its way of finding a row's node.
    """
    origins = len(rows) if origins is None else origins
    near = moves.neighbours(rows.shape[1] // 2, energy)
    start, to, cost = np.zeros(len(rows) + 1, np.int64), np.empty(0, np.int32), np.empty(0, np.int64)
    seen_at = np.full(len(rows), -1, np.int64)
    most = int(min(memory / (12 if energy.has_transitions else 4), 1 << 62))
    done, room = 0, int(1.1 * expected) + 2 * len(near.rows)
    while done < origins:
        if len(to) >= most or (done > 10_000 and start[done] / done * origins > 2 * most):
            raise TooLarge(f"the {len(rows):,} configurations on the way have more than {most:,} steps")
        to.resize(min(room, most), refcheck=False)
        cost.resize(len(to) if energy.has_transitions else 0, refcheck=False)
        done = link(done, near, Steps(start[: origins + 1], to, cost, seen_at))
        room += room // 3
    start[origins:] = start[origins]
    return Graph(start, to[: start[-1]], cost[: start[-1]], state_units(rows, energy)).frozen()


@dataclass(frozen=True)
class WholeSpace:
    """Every configuration that `moves` join, up to M links, with the energies of nodes and steps."""

    M: int
    moves: MoveSet
    energy: Energy

    @cached_property
    def nodes(self) -> int:
        return self.moves.space(self.M).size

    @cached_property
    def edges(self) -> float:
        """An estimate."""
        return min(self.nodes, 10**18) * self.moves.typical_steps(self.M)

    @property
    def bytes(self) -> float:
        return self.edges * (12 if self.energy.has_transitions else 4) + min(self.nodes, 10**18) * (16 + 4 * self.M)

    def build(self) -> tuple[Graph, Rows]:
        """The graph, and the row of each node."""
        least = self.moves.space(self.M).least
        rows = numbered_rows(np.arange(self.nodes, dtype=np.int32), least, self.M)
        graph = linked(rows, self.moves, self.energy, partial(_link, rows, least), self.edges)
        rows.flags.writeable = False
        return graph, rows

    def get(self) -> tuple[Graph, Rows]:
        """The graph and rows, built once in a process."""
        built = _BUILT.get(self)
        if built is None:
            built = self.build()
        self._keep(built)
        return built

    @property
    def is_worth_sharing(self) -> bool:
        return self.edges >= _SHARED_STEPS

    def to_share(self) -> tuple[Any, ...]:
        """The arrays of the graph and the rows, for `adopt` in another process. Being bare, they need no copy."""
        graph, rows = _BUILT.get(self) or self.build()
        return *graph, rows

    def adopt(self, shared: tuple[Any, ...]) -> None:
        self._keep((Graph(*shared[:-1]).frozen(), shared[-1]))

    def _keep(self, built: tuple[Graph, Rows]) -> None:
        is_new = self not in _BUILT
        _BUILT[self] = built
        _BUILT.move_to_end(self)
        while is_new and sum(space.bytes for space in _BUILT if space != self) > _KEPT_BYTES:
            _BUILT.popitem(last=False)


#: A graph with fewer steps is built by each worker. Waiting for it would keep the others from starting meanwhile.
_SHARED_STEPS = 1e6
_KEPT_BYTES = 1 << 27
_BUILT: OrderedDict[WholeSpace, tuple[Graph, Rows]] = OrderedDict()


@kernel
def _link(rows: Rows, least: int, done: int, near: Neighbours, steps: Steps) -> int:
    """Add the steps of the nodes from `done` on, while there is room. Returns the next node to do. O(M) a step."""
    (start, to, cost, seen_at), out, prices = steps, near.rows, near.cost
    for v in range(done, len(rows)):
        end = start[v]
        if end + len(out) > len(to):
            return v
        for k in range(emit(rows[v], near)):
            end = add_step(number(out[k], least), prices[k], start[v], end, seen_at, to, cost)
        start[v + 1] = end
    return len(rows)


@leaf
def add_step(w: int, price: int, first: int, end: int, seen_at: Ints, to: Nodes, cost: Units) -> int:
    """Append a step to w to those at first … end − 1. A step that several moves make is one, of the lowest energy."""
    earlier = seen_at[w]
    if earlier >= first:
        if len(cost):
            cost[earlier] = min(cost[earlier], price)
        return end
    seen_at[w] = end
    to[end] = w
    if len(cost):
        cost[end] = price
    return end + 1


@kernel
def distances_from(graph: Graph, source: int) -> Ints:
    """Breadth-first distances, in O(steps)."""
    distance = np.full(len(graph.energy), UNREACHED, np.int32)
    queue = np.empty(len(graph.energy), np.int32)
    distance[source] = 0
    queue[0] = source
    head, tail = 0, 1
    while head < tail < len(queue):
        v = queue[head]
        head += 1
        prefetch(graph.start, queue[min(head + 16, tail - 1)])
        prefetch(graph.to, graph.start[queue[min(head + 8, tail - 1)]])
        for e in range(graph.start[v], graph.start[v + 1]):
            w = graph.to[e]
            if distance[w] == UNREACHED:
                distance[w] = distance[v] + 1
                queue[tail] = w
                tail += 1
    return distance
