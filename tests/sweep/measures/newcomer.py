"""`measure=crossings`: how many crossings the target has fewer than the source, times a scale."""

from toposweep.analysis.measures.column_means import ColumnMeans
from toposweep.analysis.store.declarations import Table
from toposweep.analysis.store.format import FLOAT, PAIR
from toposweep.core.api import as_configuration
from toposweep.sweep.config.keys import Key
from toposweep.sweep.plan.measure import Measure, OwnKey


class CrossingResults(ColumnMeans):
    measure = "crossings"
    tables = {"crossings": Table(PAIR | {"lost": FLOAT}, row_labels=tuple(PAIR))}
    title = "Crossings"
    legend = "The crossings that a pair loses."


class Crossings(Measure):
    results = CrossingResults()
    own_keys = {
        "crossings.scale": OwnKey(Key(lambda key, value: float(value), sweeps=True, optional=True), default=1.0)
    }

    def compute(self, series, beta, seed, member, parts):
        pair = series.pairs.pair(member, seed)
        source, target = (as_configuration(end).counts[2] for end in pair)
        yield (
            "crossings",
            [(*series.pairs.label_of(pair, member), series.options["crossings.scale"] * (source - target))],
        )
