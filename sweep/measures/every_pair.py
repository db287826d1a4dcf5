"""`measure=evolution` for `all`, `A:all` and `all:A`. A point is a shard of the pairs, with a histogram of outcomes."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from toposweep.analysis.measures.evolution import THERMAL
from toposweep.analysis.store.format import EXTREMES, MAIN, ROWS
from toposweep.core import solvers
from toposweep.core.compiled.intrinsics import LANES
from toposweep.core.errors import InputError
from toposweep.core.graphs.graph import WholeSpace
from toposweep.core.solvers.exact.all_pairs import incoming_space
from toposweep.core.solvers.exact.extremes import KEPT
from toposweep.core.solvers.problem import Dynamics, Length
from toposweep.sweep.measures import one_pass
from toposweep.sweep.measures.paths import PairByPair, known, nearest_float, path_values
from toposweep.sweep.plan.measure import Rows, SharedGraph
from toposweep.sweep.plan.pairs import Everything
from toposweep.sweep.plan.series import Series

_MOST_STEPS_IN_A_GRAPH = 4e8


def check_whole_graph(d: Dynamics, what: str, advice: str) -> None:
    if d.cap > 8 or WholeSpace(d.cap, d.moves, d.energy).edges > _MOST_STEPS_IN_A_GRAPH:
        raise InputError(
            f"{what} needs the whole graph, which is too large at M={d.cap} moves={d.moves.name}: "
            f"it reaches M=8 (7 with Mstar); {advice}"
        )


def refuse_keys_of_paths(series: Series) -> None:
    """For pairs that are too many to keep their paths."""
    for key, value in (("samples", series.samples), ("visits", series.options["visits"])):
        if value:
            raise InputError(f"pairs={series.label} keeps no paths, so it takes no {key}; use pairs=random:N or A:B")


def _in_one_pass(series: Series) -> bool:
    """Whether one pass from each source gives all its pairs. Otherwise they are solved one by one."""
    d = series.dynamics
    if series.finite or d.length != Length() or d.avoid:
        return False
    return series.solver == "exact" and d.settings.exact.method == "auto"


class EveryPair(PairByPair):
    is_sharded = True

    def choose(self, series: Series) -> str:
        # One pass gives all the shortest paths of a space that pair by pair would be too much for `auto`.
        if series.asked_solver == "auto" and not series.finite and series.dynamics.length == Length():
            return solvers.choose("exact", series.request)
        return super().choose(series)

    def check(self, series: Series) -> None:
        refuse_keys_of_paths(series)
        if _in_one_pass(series):
            check_whole_graph(series.dynamics, f"pairs={series.label}", "use a smaller M or pairs=random:1000")
        else:
            super().check(series)

    def members(self, series: Series) -> int:
        pairs = series.pairs
        assert isinstance(pairs, Everything)
        if not _in_one_pass(series):
            return -(-pairs.size // (1000 if series.solver == "exact" else 20))
        if pairs.source or pairs.target:
            return 1
        shards = max(min(math.ceil(pairs.size / 2e6), 128), math.ceil(pairs.size / 1e9))
        return min(shards, max(1, pairs.space.size // (2 * LANES)))

    def _shard(self, series: Series, member: int) -> range:
        """The numbers of the pairs of a shard that is solved pair by pair."""
        size, members = series.pairs.size, self.members(series)
        return range(member * size // members, (member + 1) * size // members)

    def tables(self, series: Series) -> dict[str, int]:
        tables = {"histogram": MAIN}
        if series.keep_pairs:
            tables["paths"] = ROWS
        if series.solver == "exact" and not series.finite:
            tables["extremes"] = EXTREMES
        return tables

    def graph(self, series: Series) -> SharedGraph | None:
        d = series.dynamics
        if not _in_one_pass(series):
            return super().graph(series)
        return incoming_space(d.cap, d.moves, d.energy.reversed() if one_pass.is_backwards(series) else d.energy)

    def seconds(self, series: Series) -> float:
        d, pairs = series.dynamics, series.pairs.size / self.members(series)
        if not _in_one_pass(series):
            return pairs * super().seconds(series)
        return 2e-3 + pairs * (1e-8 + 7e-10 * d.moves.typical_steps(d.cap) + (1.2e-7 if series.keep_pairs else 0))

    def memory(self, series: Series) -> float:
        graph = self.graph(series)
        if not (_in_one_pass(series) and isinstance(graph, WholeSpace)):
            return super().memory(series)
        rows = 2e8 + 8 * series.pairs.size / self.members(series) if series.keep_pairs else 1e8
        return graph.bytes + 1300 * graph.nodes + rows

    def disk(self, series: Series) -> float:
        pairs = series.pairs.size / self.members(series)
        return 3 * min(pairs, 3 * pairs**0.65) + (3 * pairs if series.keep_pairs else 0)

    def compute(self, series: Series, beta: float, seed: int, member: int, parts: int) -> Iterator[tuple[str, Rows]]:
        if _in_one_pass(series):
            yield from one_pass.shard_tables(series, member, self.members(series), parts)
            return
        paths, with_g = [], []
        outcomes: dict[tuple[Any, ...], list[list[float | None]]] = defaultdict(list)
        for number in self._shard(series, member):
            pair = series.pairs.pair(number, seed)
            solution = self.solve(series, pair, beta, seed)
            solution.path = None
            paths.append(series.pairs.label_of(pair, number) + path_values(solution, series.dynamics))
            if solution.g:
                with_g.append((*paths[-1][:2], solution.T, solution.E, nearest_float(solution.g), solution.gap))
            outcome = solution.T, nearest_float(solution.g), solution.gap, solution.status, solution.converged
            outcomes[outcome].append([getattr(solution, name) if series.finite else None for name in THERMAL])
        histogram = [
            (*outcome[:3], len(values), *outcome[3:], *known(np.array(values, float).mean(axis=0)), None)
            for outcome, values in outcomes.items()
        ]
        if parts & MAIN:
            yield "histogram", self.tabulate("histogram", histogram)
        if parts & ROWS:
            yield "paths", self.tabulate("paths", paths)
        if parts & EXTREMES:
            yield "extremes", heapq.nlargest(KEPT, with_g, key=lambda row: row[4])
