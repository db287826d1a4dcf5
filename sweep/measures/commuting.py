"""`measure=commuting`: the classes of commuting moves on three links. It is one point, which no key changes."""

from collections.abc import Iterator
from typing import Any

from toposweep.analysis.measures.commuting import CommutingResults
from toposweep.core.commuting import CommutingClass, commuting_moves
from toposweep.sweep.plan.measure import Measure, Rows
from toposweep.sweep.plan.series import Series


class Commuting(Measure):
    results = CommutingResults()
    pairing = "none"

    def compute(self, series: Series, beta: float, seed: int, member: int, parts: int) -> Iterator[tuple[str, Rows]]:
        yield "commuting", [_values(item) for item in commuting_moves()]


def _values(item: CommutingClass) -> tuple[Any, ...]:
    stages = (item.start, *item.middles, item.end)
    kinds = ["".join(q * count for q, count in zip("psx", counts, strict=True)) for counts in stages]
    return *kinds, str(item.example), *item.swaps, *(change for effect in item.effects for change in effect)
