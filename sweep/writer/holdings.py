"""The points in a store's tables, by cell: which are there, which have lost a file, and which are outdated."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from toposweep.analysis.store.columns import digests, point_columns
from toposweep.analysis.store.commit import Commit
from toposweep.analysis.store.failures import Point
from toposweep.analysis.store.format import ALL_PARTS
from toposweep.analysis.store.outdated import why_outdated
from toposweep.core.arrays import Array, Mask
from toposweep.sweep.plan.blocks import Wanted

_TYPES = (np.int64, np.float64, np.int64, np.int64, np.uint8, np.uint8, np.uint8)


class Holdings:
    """The points that some commits hold, and their state. Its arrays have an entry for each point of each commit."""

    def __init__(self, commits: Iterable[Commit], today: Mapping[str, Any]) -> None:
        """Commits that lie aside do not count, and neither do those that have lost their entry."""
        pieces = [[np.zeros(0, kind) for kind in _TYPES]]
        for commit in commits:
            if not commit.is_superseded and not commit.is_orphan:
                sound = commit.parts & ~commit.lost
                masks = {number: ALL_PARTS if why_outdated(cell, today) else 0 for number, cell in commit.cells.items()}
                pieces.append([*point_columns(commit.points), sound, commit.lost, sound & commit.for_each_point(masks)])
        columns = [np.concatenate(column) for column in zip(*pieces, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        self._cell, self._beta, self._seed, self._member = (column[order] for column in columns[:4])
        #: The parts that are sound, those that are lost, and the outdated among the sound.
        self.sound, self.lost, self.outdated = (column[order] for column in columns[4:])

    def _digests(self, rows: Mask) -> Array:
        return digests(self._cell[rows], self._beta[rows], self._seed[rows], self._member[rows])

    def count(self, parts: Array) -> Counter[int]:
        """By the id of each cell, the distinct points that have any of these parts."""
        rows = parts > 0
        _, first = np.unique(self._digests(rows), return_index=True)  # two commits may each hold a part of one point
        ids, counts = np.unique(self._cell[rows][first], return_counts=True)
        return Counter(dict(zip(ids.tolist(), counts.tolist(), strict=True)))

    def _of(self, cell_id: int) -> slice:
        return slice(np.searchsorted(self._cell, cell_id), np.searchsorted(self._cell, cell_id, "right"))

    def betas_and_seeds(self, cell_id: int) -> tuple[Array, Array]:
        """The values of β and the seeds for which a record has points."""
        rows = self._of(cell_id)
        return np.unique(self._beta[rows]), np.unique(self._seed[rows])

    def members_reached(self, block: Wanted) -> Array:
        """[β, seed]: for each cell of a block, one more than the highest of its stored members."""
        found, rows = np.zeros((len(block.betas), len(block.seeds)), np.int64), self._of(block.cell_id)
        beta, has_beta = places_in(block.betas, self._beta[rows])
        seed, has_seed = places_in(block.seeds, self._seed[rows])
        held = has_beta & has_seed
        np.maximum.at(found, (beta[held], seed[held]), self._member[rows][held] + 1)
        return found

    def has(self, points: Sequence[Point], parts: Array) -> Mask:
        """Whether each point has any of these parts."""
        if not points:
            return np.zeros(0, bool)
        columns = (np.array(column, kind) for column, kind in zip(zip(*points, strict=True), _TYPES, strict=False))
        return np.isin(digests(*columns), self._digests(parts > 0))

    def within(self, block: Wanted, parts: Array) -> Array:
        """The held parts of a block's points, taken from `parts`, as an array [β, seed, member]."""
        found = np.zeros((len(block.betas), len(block.seeds), block.members), np.uint8)
        rows = self._of(block.cell_id)
        beta, has_beta = places_in(block.betas, self._beta[rows])
        seed, has_seed = places_in(block.seeds, self._seed[rows])
        member = self._member[rows]
        if block.keys is None:
            has_member = (member >= 0) & (member < block.members)
        else:
            member, has_member = places_in(block.keys, member)
        held = has_beta & has_seed & has_member
        np.bitwise_or.at(found, (beta[held], seed[held], member[held]), parts[rows][held])
        return found

    def missing(self, blocks: Iterable[Wanted], recompute: bool = False, held: Array | None = None) -> Iterator[Array]:
        """For each block, the parts to compute for each point. A point of two blocks falls to the first.

        With `recompute`, the outdated parts are among them. `held` are the parts that count as there, if not the sound.
        """
        earlier: dict[int, list[Wanted]] = {}
        for block in blocks:
            lacking = self.within(block, self.sound if held is None else held)
            np.bitwise_and(np.invert(lacking, out=lacking), np.uint8(block.parts), out=lacking)
            has_outdated = recompute and self.outdated[self._of(block.cell_id)].any()
            again = self.within(block, self.outdated) if has_outdated else None
            for other in earlier.setdefault(block.cell_id, []):
                members = np.isin(_members(block), _members(other))
                common = np.ix_(np.isin(block.betas, other.betas), np.isin(block.seeds, other.seeds), members)
                lacking[common] &= ~np.uint8(other.parts)
                if again is not None:
                    again[common] = 0
            earlier[block.cell_id].append(block)
            yield lacking if again is None else lacking | again


def _members(block: Wanted) -> Array:
    return np.arange(block.members) if block.keys is None else block.keys


def places_in(values: Array, wanted: Array) -> tuple[Array, Array]:
    """The place of each wanted value among some sorted ones, and whether it is there."""
    places = np.minimum(np.searchsorted(values, wanted), len(values) - 1)
    return places, values[places] == wanted
