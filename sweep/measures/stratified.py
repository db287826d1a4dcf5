"""`measure=evolution` for `stratified:N`. A point is one draw, with an estimate of the histogram of all pairs."""

from collections.abc import Iterator

from toposweep.analysis.store.format import EXTREMES, MAIN
from toposweep.core import solvers
from toposweep.core.errors import Unserved
from toposweep.core.solvers.exact.survey import DRAWS, Survey
from toposweep.core.solvers.problem import Length
from toposweep.sweep.measures import one_pass
from toposweep.sweep.measures.every_pair import refuse_keys_of_paths
from toposweep.sweep.measures.paths import PairByPair
from toposweep.sweep.plan.measure import Rows
from toposweep.sweep.plan.series import Series
from toposweep.sweep.plan.ways.stratified import Strata

#: The graph of M = 9 under II has 5.2e8 steps.
_MOST_LINKS, _MOST_STEPS = 9, 6e8


def check_shortest_paths(series: Series) -> None:
    """Raise `Unserved` unless one exact pass from a source gives all its pairs."""
    dynamics, advice = series.dynamics, "use pairs=random:1000"
    if series.finite:
        raise Unserved(f"pairs={series.label} estimates optimal paths, at beta=inf; for a finite beta {advice}")
    if dynamics.length != Length():
        raise Unserved(f"pairs={series.label} estimates paths of T=shortest; for T={dynamics.length} {advice}")
    if dynamics.avoid:
        raise Unserved(f"pairs={series.label} estimates paths through the whole space; for avoid {advice}")
    if series.asked_solver not in ("auto", "exact") or dynamics.settings.exact.method != "auto":
        raise Unserved(f"pairs={series.label} has an exact method of its own; leave out solver and exact.method")


def _strata(series: Series) -> Strata:
    assert isinstance(series.pairs, Strata)
    return series.pairs


class StratifiedPairs(PairByPair):
    is_sharded = True

    def choose(self, series: Series) -> str:
        dynamics = series.dynamics
        if dynamics.cap > _MOST_LINKS or self.graph(series).space.edges > _MOST_STEPS:
            raise Unserved(
                f"pairs={series.label} needs the whole graph, which is too large at M={dynamics.cap} "
                f"moves={dynamics.moves.name}: it reaches M=9 under II, 7 with Mstar, and else 8; use pairs=random:1000"
            )
        return solvers.choose("exact", series.request)

    def averaged(self, series: Series) -> tuple[str, ...]:
        return ("T", "g", "log_g", "gap")

    def check(self, series: Series) -> None:
        """`choose` has refused what is out of reach."""
        refuse_keys_of_paths(series)

    def members(self, series: Series) -> int:
        return _strata(series).draws

    def tables(self, series: Series) -> dict[str, int]:
        return {"histogram": MAIN, "extremes": EXTREMES}

    def graph(self, series: Series) -> Survey:
        dynamics = series.dynamics
        return Survey(dynamics.cap, dynamics.moves, dynamics.energy, _strata(series).sources)

    def seconds(self, series: Series) -> float:
        survey = self.graph(series)
        return 0.01 + 1.3e-8 * survey.space.edges * survey.sources / DRAWS  # with its share of the survey

    def memory(self, series: Series) -> float:
        return self.graph(series).bytes + 1e8

    def disk(self, series: Series) -> float:
        return 6 * min(self.graph(series).space.nodes, 5e5)

    def compute(self, series: Series, beta: float, seed: int, member: int, parts: int) -> Iterator[tuple[str, Rows]]:
        survey = self.graph(series)
        solver = one_pass.solver_of(survey.M, survey.moves, survey.energy)
        tally, extremes = survey.draw(solver, seed, member)
        if parts & MAIN:
            yield "histogram", one_pass.histogram_rows(tally, solver, draw=member)
        if parts & EXTREMES:
            yield "extremes", one_pass.extreme_rows(extremes, solver)
