"""The exact ensemble of those walks that keep to a given set of configurations at each time, under II or `coarse`."""

import math

import numpy as np

from toposweep.core.arrays import INFINITE, Array
from toposweep.core.compiled.rows import energies, relation_counts
from toposweep.core.graphs.graph import Graph
from toposweep.core.graphs.states import States
from toposweep.core.solvers.exact import thermal, walks
from toposweep.core.solvers.exact.timetable import Timetable
from toposweep.core.solvers.problem import Problem
from toposweep.core.solvers.sample.linking import coarse_steps, single_steps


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
            (coarse_steps if "coarse" in d.moves else single_steps)(now, then, weights.change, d.energy.has_transitions)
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
