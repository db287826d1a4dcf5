"""`measure=evolution` with `moves=direct`. Its points and rows are those of other pairs, but it has its own methods."""

from toposweep.core.api import as_structure
from toposweep.core.graphs.graph import WholeSpace
from toposweep.core.molecules.refolding import methods
from toposweep.core.molecules.refolding.problem import (
    DirectProblem,
    DirectRequest,
    refuse_avoid,
    refuse_barrier_samples,
)
from toposweep.core.solvers.problem import Dynamics, Solution
from toposweep.sweep.measures.paths import PairByPair
from toposweep.sweep.plan.pairs import Pair, Pairs
from toposweep.sweep.plan.series import Series


def _request(series: Series) -> DirectRequest:
    return DirectRequest(series.refolding, series.finite, series.pairs.all_structures())


class DirectPaths(PairByPair):
    def cap(self, pairs: Pairs, dynamics: Dynamics, max_links: int | None) -> int:
        return dynamics.M

    def choose(self, series: Series) -> str:
        refuse_avoid(series.dynamics.avoid)
        return methods.choose(series.asked_solver, _request(series))

    def check(self, series: Series) -> None:
        refuse_barrier_samples(series.samples, series.objective)
        super().check(series)

    def graph(self, series: Series) -> WholeSpace | None:
        return None

    def seconds(self, series: Series) -> float:
        return methods.method_for(series.solver, _request(series)).work(_request(series))

    def memory(self, series: Series) -> float:
        return methods.method_for(series.solver, _request(series)).memory(_request(series))

    def solve(self, series: Series, pair: Pair, beta: float, seed: int) -> Solution:
        source, target = map(as_structure, pair)
        problem = DirectProblem(
            source=source, target=target, rules=series.refolding, beta=beta, seed=seed, samples=series.samples
        )
        return methods.solve(series.solver, problem)


DIRECT_PATHS = DirectPaths()
