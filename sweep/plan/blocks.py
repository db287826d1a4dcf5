"""A grid, as blocks of points that are never listed."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from toposweep.core.arrays import Array
from toposweep.sweep.plan.pair_spec import PairSpec
from toposweep.sweep.plan.series import Series

MAX_SERIES = 200_000


class Wanted(NamedTuple):
    """The points of a block, as far as the ledger needs to know them. `betas` and `seeds` are sorted."""

    series: int
    betas: Array
    seeds: Array
    members: int
    parts: int
    #: As `Pairs.keys`.
    keys: Array | None = None


@dataclass(frozen=True)
class Block:
    """The points of a series for some values of β and seed. Point p is (β, seed, member) in C order."""

    series: Series
    betas: Array
    seeds: Array
    #: Where its pairs come from. It stays with the driver.
    spec: PairSpec
    #: The series that an earlier release made of the same keys, if it was another, and its solver's last revision then.
    former: tuple[Series, int] | None = None
    #: Whether an earlier release skipped these pairs.
    was_skipped: bool = False

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.betas), len(self.seeds), self.series.members

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def wanted(self) -> Wanted:
        series = self.series
        return Wanted(series.id, self.betas, self.seeds, series.members, series.parts, series.pairs.keys)


@dataclass
class Grid:
    blocks: list[Block] = field(default_factory=list)
    #: How many combinations were skipped, for each reason.
    skipped: Counter[str] = field(default_factory=Counter)
    #: What the config and the readers left out.
    notes: list[str] = field(default_factory=list)
    #: The table that stands for the first measure asked for.
    main_table: str = ""
