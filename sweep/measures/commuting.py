"""`measure=commuting`: the classes of commuting moves on three links. It is one point, which no key changes."""

from collections.abc import Iterator
from typing import Any

from toposweep.core.commuting import CommutingClass, commuting_moves
from toposweep.sweep.plan.columns import INT, TEXT, table
from toposweep.sweep.plan.measure import Measure, Rows
from toposweep.sweep.plan.series import Series

COMMUTING = table(
    start=TEXT,
    after_u=TEXT,
    after_v=TEXT,
    end=TEXT,
    example=TEXT,
    **dict.fromkeys(("u", "v", "u_N_p", "v_N_p", "u_N_s", "v_N_s", "u_N_x", "v_N_x"), INT),
)


class Commuting(Measure):
    name, revision = "commuting", 1
    tables = {"commuting": COMMUTING}
    pairing = "none"

    def seconds(self, series: Series) -> float:
        return 1e-3

    def memory(self, series: Series) -> float:
        return 0

    def compute(self, series: Series, beta: float, seed: int, member: int, parts: int) -> Iterator[tuple[str, Rows]]:
        yield "commuting", [series.axes(beta, seed) + _values(item) for item in commuting_moves()]


def _values(item: CommutingClass) -> tuple[Any, ...]:
    stages = (item.start, *item.middles, item.end)
    kinds = ["".join(q * count for q, count in zip("psx", counts, strict=True)) for counts in stages]
    return *kinds, str(item.example), *item.swaps, *(change for effect in item.effects for change in effect)
