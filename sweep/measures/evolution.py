"""`measure=evolution`: an optimal path between two ends, or the ensemble of paths."""

from toposweep.analysis.measures.evolution import EvolutionResults
from toposweep.sweep.measures.direct_paths import DIRECT_PATHS
from toposweep.sweep.measures.every_pair import EveryPair
from toposweep.sweep.measures.paths import PairByPair
from toposweep.sweep.plan.measure import Measure
from toposweep.sweep.plan.pairs import Everything
from toposweep.sweep.plan.series import Series

_EVERY_PAIR = EveryPair()


class Evolution(PairByPair):
    results = EvolutionResults()

    def suited_to(self, series: Series) -> Measure:
        if series.is_direct:
            return DIRECT_PATHS
        return _EVERY_PAIR if isinstance(series.pairs, Everything) else self
