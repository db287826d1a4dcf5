"""Breadth-first search from both ends, for any moves, without the whole graph."""

import numpy as np

from toposweep.core.arrays import UNREACHED, Array
from toposweep.core.compiled.jit import kernel
from toposweep.core.errors import TooLarge
from toposweep.core.graphs.headings import heading, least_steps
from toposweep.core.graphs.states import States, find, find_homes, insert
from toposweep.core.model.configuration import Configuration
from toposweep.core.moves import MoveSet, emit

SOURCE, TARGET = 0, 1


class Balls:
    """The configurations within some radius of the source, and of the target."""

    def __init__(self, source: Configuration, target: Configuration, moves: MoveSet, M: int, memory: float) -> None:
        self.moves, self.states = moves, States(M, memory)
        self.ends = np.array([source.row(M), target.row(M)])
        self._buffers = self.states.buffers(moves)
        numbers = self.states.add(self.ends)
        #: [state, side]
        self.distance = np.full((len(self.states.rows), 2), UNREACHED, np.int32)
        self.distance[numbers, [SOURCE, TARGET]] = 0
        self.fronts = [numbers[:1], numbers[1:]]
        self.radii = [0, 0]
        self._growth = [1.0, 1.0]

    @property
    def smaller_side(self) -> int:
        return int(len(self.fronts[TARGET]) < len(self.fronts[SOURCE]))

    def expected_size(self, side: int) -> float:
        """A low estimate of the states after this side grows."""
        return min(
            self.states.size + len(self.fronts[side]) * self._growth[side] / 3, self.moves.space(self.states.M).size
        )

    def grow(self, side: int, T: int = UNREACHED, inside: bool = False) -> None:
        """Add one level, less what cannot lie on a path of T steps. `inside` keeps to the other side's ball."""
        if not inside and self.expected_size(side) > self.states.limit:
            raise TooLarge(f"the search needs more than {self.states.limit:,} configurations")
        states, front, done = self.states, self.fronts[side], 0
        if len(front) * self.moves.typical_steps(states.M) > states.memory / 8:
            raise TooLarge(f"the search would have to try over {states.memory / 8:,.0f} steps")
        self.radii[side] += 1
        while done < len(front):
            states.reserve(0 if inside else len(self._buffers[0]))
            known = len(self.distance)
            self.distance.resize((len(states.rows), 2), refcheck=False)
            self.distance[known:] = UNREACHED
            done, states.size = _grow(
                states.rows, states.slots, states.size, self.distance, front, done, side, T - self.radii[side],
                inside, self.ends[1 - side], self.moves.mask, heading(self.moves), *self._buffers,
            )  # fmt: skip
        self.fronts[side] = np.flatnonzero(self.distance[: states.size, side] == self.radii[side]).astype(np.int32)
        self._growth[side] = len(self.fronts[side]) / max(len(front), 1)

    def met(self) -> int | None:
        """The distance between the ends, once the balls touch."""
        least = int(self.distance[: self.states.size].sum(axis=1).min())
        return least if least < UNREACHED else None

    def meet(self) -> int:
        """Grow until the balls touch, and return the distance."""
        while (distance := self.met()) is None:
            self.grow(self.smaller_side)
        return distance

    def shortest_path(self) -> list[Array]:
        """The rows of a shortest path, once the balls touch: downhill to each end from where they meet."""
        states, (out, prices) = self.states, self._buffers
        middle = int(self.distance[: states.size].sum(axis=1).argmin())
        halves = []
        for side in (SOURCE, TARGET):
            nodes = [middle]
            while self.distance[nodes[-1], side]:
                count = emit(states.rows[nodes[-1]], self.moves.mask, np.zeros((3, 3), np.int64), out, prices)
                near = states.numbers(out[:count])
                nodes.append(int(near[near >= 0][self.distance[near[near >= 0], side].argmin()]))
            halves.append(nodes)
        return [states.rows[v].copy() for v in halves[SOURCE][::-1] + halves[TARGET][1:]]

    def within(self, T: int) -> Array:
        """The rows that lie on a walk of at most T steps. The radii must add up to T − 1 or more."""
        for side in (SOURCE, TARGET):
            while len(self.fronts[side]) and self.radii[side] < T:
                self.grow(side, T, inside=True)
        size = self.states.size
        return self.states.rows[:size][self.distance[:size].sum(axis=1) <= T]


@kernel
def _grow(
    rows: Array, slots: Array, size: int, distance: Array, front: Array, done: int, side: int, left: int,
    inside: bool, goal: Array, mask: int, kind: int, out: Array, prices: Array,
) -> tuple[int, int]:  # fmt: skip
    """Reach out from front[done:], while there is room. `left` steps remain from the new level to `goal`."""
    change = np.zeros((3, 3), np.int64)
    homes = np.empty(len(out), np.int64)
    for place in range(done, len(front)):
        if not inside and size + len(out) > len(rows):
            return place, size
        v = front[place]
        count = emit(rows[v], mask, change, out, prices)
        find_homes(rows, slots, out, count, homes)
        for k in range(count):
            if inside:
                w = slots[find(rows, slots, out[k], homes[k])]
                if w < 0 or distance[w, 1 - side] > left:
                    continue
            else:
                if left < UNREACHED // 2 and least_steps(kind, out[k], goal) > left:
                    continue
                w = insert(rows, slots, size, out[k], homes[k])
                size += w == size
            distance[w, side] = min(distance[w, side], distance[v, side] + 1)
    return len(front), size
