"""The exact ensemble of those coarse walks that keep to a given set of configurations at each time."""

import math

import numpy as np

from toposweep.core.arrays import INFINITE, Array, int64, uint64
from toposweep.core.compiled.intrinsics import lowest_bit
from toposweep.core.compiled.jit import inlined, kernel
from toposweep.core.compiled.rows import energies, relation_counts
from toposweep.core.graphs.graph import Graph
from toposweep.core.graphs.states import States
from toposweep.core.moves.swap import is_step, swap_cost
from toposweep.core.solvers.exact import thermal, walks
from toposweep.core.solvers.exact.timetable import Timetable
from toposweep.core.solvers.problem import Problem


def distinct(rows: Array) -> States:
    states = States(rows.shape[1] // 2, 1e12)
    states.add(rows)
    return states


class Layers:
    """`rows[t]` are the configurations of time t, in any order and number. Some walk must lead through them."""

    def __init__(self, rows: list[Array], problem: Problem) -> None:
        d = problem.dynamics
        self._sets = [distinct(layer) for layer in rows]
        self.rows = [states.rows[: states.size] for states in self._sets]
        self._beta = d.energy.value(problem.beta)
        weights, first = d.energy.weights(d.cap), np.cumsum([0, *map(len, self.rows)])
        steps = [
            _steps(now, then, weights.change, d.energy.has_transitions)
            for now, then in zip(self.rows, self.rows[1:], strict=False)
        ]
        self.graph = Graph(
            np.cumsum(np.concatenate([[0], *(degree for degree, _, _ in steps), [0]])),
            np.concatenate([to + np.int32(offset) for (_, to, _), offset in zip(steps, first[1:], strict=False)]),
            np.concatenate([cost for _, _, cost in steps]),
            np.concatenate([energies(layer, weights) for layer in self.rows]),
        ).frozen()
        self._table = Timetable(first, np.arange(first[-1], dtype=np.int32))
        self._counts = relation_counts(np.concatenate(self.rows)).astype(float)
        self._to_go = walks.levels(self.graph, self._table).to_go
        self._log_sum, excess, self._chance = thermal.ensemble(self.graph, self._table, self._to_go, self._beta)
        #: The means are laid out as those of a `Replica`.
        self.log_Z, self.means = self._summary(self._to_go, self._log_sum, excess, self._chance)

    def _summary(self, to_go: Array, log_sum: Array, excess: float, chance: Array) -> tuple[float, Array]:
        counts = np.add.reduceat(chance[:, None] * self._counts, self._table.first[:-1])
        return float(log_sum[0] - self._beta * to_go[0]), np.append(counts, to_go[0] + excess)

    def likeliest(self, count: int) -> list[Array]:
        """About so many configurations in all. A whole walk is among them."""
        chance = self._chance.copy()
        chance[walks.witness(self.graph, self._table, self._to_go)] = math.inf
        least = max(np.partition(chance, -count)[-count] if count < len(chance) else 0, 1e-12)
        masks = np.split(chance >= least, self._table.first[1:-1])
        return [rows[kept] for rows, kept in zip(self.rows, masks, strict=True)]

    def draw(self, count: int, state: Array) -> Array:
        """[k, t, endpoint], of independent walks."""
        nodes = thermal.draw(self.graph, self._table, self._to_go, self._log_sum, self._beta, count, state)
        return np.concatenate(self.rows)[nodes]

    def nodes(self, t: int, rows: Array) -> Array:
        """The numbers of configurations of time t among those of all times, or -1."""
        numbers = self._sets[t].numbers(np.ascontiguousarray(rows))
        return np.where(numbers < 0, -1, numbers + self._table.first[t])

    def within(self, kept: Array) -> tuple[float, Array]:
        """ln Z and the means of the walks that keep to the nodes of this mask."""
        graph = self.graph._replace(energy=np.where(kept, self.graph.energy, INFINITE // 4 * 3)).frozen()
        to_go = walks.levels(graph, self._table).to_go
        to_go[to_go > INFINITE // 2] = INFINITE
        return self._summary(to_go, *thermal.ensemble(graph, self._table, to_go, self._beta))


@kernel
def _steps(now: Array, then: Array, change: Array, priced: bool) -> tuple[Array, Array, Array]:
    """The coarse steps from the rows `now` to the rows `then`: how many from each, where to, and their energies.

    There are too many neighbours to list. But a row is one step away just if each link is still there, or has made one
    of its four swaps, and that can be asked of 64 rows at once. O(rows × rows / 64), and O(M) for each step.
    """
    n, words = now.shape[1], (len(then) + 63) // 64
    # The rows that have the link i-j are has[column[i, j]]. Column 0 is empty.
    column, count = np.zeros((n, n), np.int32), 1
    for w in range(len(then)):
        for i in range(n):
            if not column[i, then[w, i]]:
                column[i, then[w, i]] = column[then[w, i], i] = count
                count += 1
    has = np.zeros((count, words), np.int64)
    for w in range(len(then)):
        for i in range(n):
            has[column[i, then[w, i]], w >> 6] |= 1 << (w & 63)
    degree, to, cost = np.zeros(len(now), np.int64), np.empty(1024, np.int32), np.empty(1024 * priced, np.int64)
    swapped, prices = np.zeros((n + 1, 2), np.int32), np.zeros(n, np.int64)
    live, masks, size = np.empty(words, np.int64), np.empty(words, np.int64), 0
    for v in range(len(now)):
        row = now[v]
        for i in range(n - 1):
            allowed = is_step(row, i)
            swapped[i + 1, 0], swapped[i + 1, 1] = allowed * column[i + 1, row[i]], allowed * column[i, row[i + 1]]
            prices[i] = swap_cost(row, i, change) if priced and allowed else 0
        for k in range(words):
            live[k], masks[k] = k, -1
        left = words
        for i in range(n):
            if row[i] > i:
                left = _sift(has, column[i, row[i]], swapped, i, int64(row[i]), live, masks, left)
        if size + 64 * left > len(to):
            to, cost = _grown(to, size + 64 * left), _grown(cost, (size + 64 * left) * priced)
        for k in range(left):
            mask = masks[k]
            while mask:
                w = 64 * live[k] + lowest_bit(mask)
                mask &= mask - 1
                to[size] = w
                if priced:
                    cost[size] = 0
                    for i in range(n - 1):
                        cost[size] += prices[i] * ((then[w, i] == row[i + 1]) & (then[w, i + 1] == row[i]))
                size, degree[v] = size + 1, degree[v] + 1
    return degree, to[:size].copy(), cost[: size * priced].copy()


@inlined
def _sift(has: Array, stays: int, swapped: Array, i: int, j: int, live: Array, masks: Array, count: int) -> int:
    """Keep the rows in which the link i-j has stayed or swapped. Returns how many words have any."""
    a, b, c, d = has[swapped[i, 0]], has[swapped[i, 1]], has[swapped[i + 1, 0]], has[swapped[i + 1, 1]]
    e, f, g, h = has[swapped[j, 0]], has[swapped[j, 1]], has[swapped[j + 1, 0]], has[swapped[j + 1, 1]]
    still, kept = has[stays], 0
    for k in range(count):
        w = uint64(live[k])
        mask = masks[k] & (still[w] | a[w] & b[w] | c[w] & d[w] | e[w] & f[w] | g[w] & h[w])
        live[uint64(kept)], masks[uint64(kept)] = w, mask
        kept += mask != 0
    return kept


@kernel
def _grown(values: Array, least: int) -> Array:
    more = np.empty(2 * least, values.dtype)
    for k in range(len(values)):
        more[k] = values[k]
    return more
