"""A measure with a series to compute, and the record of the cells that come of it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from toposweep.analysis.store.cell import Cell
from toposweep.sweep.plan.measure import Measure, SharedGraph
from toposweep.sweep.plan.series import Series
from toposweep.sweep.user_code.energy import PackedEnergy
from toposweep.sweep.user_code.packing import UserCode

#: An interpreter with Numba, Arrow and Ray, before it holds any problem.
WORKER_BYTES = 3.5e8


def users_code(measure: Measure, series: Series) -> list[UserCode]:
    """The user's functions that a series runs: its measure, its energy, both or neither."""
    codes = [measure.code] if measure.code else []
    if isinstance(energy := series.dynamics.energy.function, PackedEnergy):
        codes.append(energy.code)
    return codes


@dataclass(frozen=True)
class Work:
    measure: Measure
    series: Series
    cell: Cell

    def under(self, cell: Cell) -> "Work":
        """The same work, to be stored under another record."""
        return Work(self.measure, replace(self.series, axes=cell.axes), cell)

    def needed_for(self, members: Iterable[int]) -> "Work":
        """The work with only those pairs that a task must be sent for these members."""
        pairs = self.series.pairs.needed_for(members)
        if pairs is self.series.pairs:
            return self
        return replace(self, series=replace(self.series, pairs=pairs))

    @cached_property
    def codes(self) -> list[UserCode]:
        return users_code(self.measure, self.series)

    @cached_property
    def parts(self) -> int:
        """The parts of each point that this run asks for."""
        return sum({part for table, part in self.measure.tables(self.series).items() if table in self.cell.tables})

    @cached_property
    def members(self) -> int:
        return self.measure.members(self.series)

    @cached_property
    def graph(self) -> SharedGraph | None:
        return self.measure.graph(self.series)

    @cached_property
    def seconds(self) -> float:
        return self.measure.seconds(self.series)

    @cached_property
    def memory(self) -> float:
        """The bytes that a task declares."""
        return WORKER_BYTES + self.measure.memory(self.series)

    @cached_property
    def disk(self) -> float:
        return self.measure.disk(self.series)
