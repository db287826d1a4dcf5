"""A grid, as blocks of points that are never listed."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from toposweep.analysis.store.cell import Cell
from toposweep.analysis.store.plan import Request, rectangles
from toposweep.core.arrays import Array
from toposweep.sweep.plan.pair_spec import PairSpec
from toposweep.sweep.plan.samples import Sample
from toposweep.sweep.plan.series import Series
from toposweep.sweep.plan.work import Work

MAX_SERIES = 200_000


class Wanted(NamedTuple):
    """The points of a block, as far as the ledger needs to know them. `betas` and `seeds` are sorted."""

    cell_id: int
    betas: Array
    seeds: Array
    members: int
    parts: int
    #: As `Pairs.keys`.
    keys: Array | None = None


@dataclass(frozen=True)
class Block:
    """The points of a series for some values of β and seed. Point p is (β, seed, member) in C order."""

    work: Work
    betas: Array
    seeds: Array
    #: Where its pairs come from. It stays with the driver.
    spec: PairSpec

    @property
    def series(self) -> Series:
        return self.work.series

    @property
    def cell(self) -> Cell:
        return self.work.cell

    def under(self, cell: Cell) -> "Block":
        """The same block, to be stored under another record."""
        return replace(self, work=self.work.under(cell))

    def grown(self, least: Array) -> list["Block"]:
        """The block of a sample, split so that each cell is at its first stage with `least`[β, seed] draws or more."""
        sample = self.series.pairs
        assert isinstance(sample, Sample)
        distinct, back = np.unique(least, return_inverse=True)
        stages = np.array([sample.grown(draws).draws for draws in distinct.tolist()])[back].reshape(least.shape)
        blocks = []
        for draws in np.unique(stages).tolist():
            work = replace(self.work, series=replace(self.series, pairs=sample.grown(draws)))
            for betas, seeds in rectangles(self.betas, self.seeds, stages == draws):
                blocks.append(replace(self, work=work, betas=betas, seeds=seeds))
        return blocks

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.betas), len(self.seeds), self.work.members

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def wanted(self) -> Wanted:
        work = self.work
        return Wanted(work.cell.id, self.betas, self.seeds, work.members, work.parts, work.series.pairs.keys)

    def request(self, time: float) -> Request:
        """The block as a store's plan keeps it, for a run that began at this time."""
        return Request(
            cell=self.cell,
            betas=self.betas,
            seeds=self.seeds,
            members=self.work.members,
            n_pairs=min(self.series.pairs.size, 2**63 - 1),
            parts=self.work.parts,
            time=time,
        )


@dataclass
class Grid:
    blocks: list[Block] = field(default_factory=list)
    #: How many combinations were skipped, for each reason.
    skipped: Counter[str] = field(default_factory=Counter)
    #: What the config and the readers left out.
    notes: list[str] = field(default_factory=list)
    #: The table that stands for the first measure asked for.
    main_table: str = ""
