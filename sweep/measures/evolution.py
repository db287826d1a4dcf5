"""`measure=evolution`: an optimal path between two ends, or the ensemble of paths."""

from toposweep.analysis.measures.evolution import EvolutionResults
from toposweep.analysis.store.bare_rows import kind_of
from toposweep.analysis.store.cell import STRATIFIED
from toposweep.sweep.measures.direct_paths import DIRECT_PATHS
from toposweep.sweep.measures.every_pair import EveryPair
from toposweep.sweep.measures.paths import PairByPair
from toposweep.sweep.measures.stratified import StratifiedPairs, check_shortest_paths
from toposweep.sweep.plan.measure import Measure
from toposweep.sweep.plan.pairs import Everything
from toposweep.sweep.plan.series import Series
from toposweep.sweep.plan.ways.stratified import Strata

_EVERY_PAIR = EveryPair()
_STRATIFIED = StratifiedPairs()


class Evolution(PairByPair):
    results = EvolutionResults()
    takes_strata = True

    def suited_to(self, series: Series) -> Measure:
        if series.is_direct:
            return DIRECT_PATHS
        if kind_of(series.label) == STRATIFIED:
            check_shortest_paths(series)
        if isinstance(series.pairs, Strata):
            return _STRATIFIED
        return _EVERY_PAIR if isinstance(series.pairs, Everything) else self
