"""The points that are still to be sent, cut into batches as they are needed."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from toposweep.sweep.cluster.batches import Point
from toposweep.sweep.plan.blocks import Block
from toposweep.sweep.store.holdings import Holdings

_MOST_POINTS, _MOST_BYTES = 4000, 2e7
#: Until a block's time has been measured, its estimate is trusted for this many points only.
_UNMEASURED_POINTS = 32
_SCAN = 1 << 14


class Backlog:
    """Costly blocks come first. A pending point takes one byte until its turn comes."""

    def __init__(self, blocks: list[Block], holdings: Holdings, recompute: bool = False) -> None:
        self.blocks = blocks
        self._missing = [lacking.ravel() for lacking in holdings.missing((block.wanted for block in blocks), recompute)]
        #: By block: the points that are neither stored nor failed.
        self.open = np.array([np.count_nonzero(lacking) for lacking in self._missing])
        self._unsent = self.open.copy()
        self._estimates = np.array([block.series.seconds for block in blocks])
        self._seconds = self._estimates.copy()
        self._measured = np.zeros((len(blocks), 2))
        self._block, self._cursors = 0, np.zeros(len(blocks), np.int64)
        self._again: deque[list[Point]] = deque()

    @property
    def seconds_left(self) -> float:
        """On one core. Blocks not yet measured are taken to be off by as much as the others were."""
        known = self._measured[:, 1] > 0
        estimated = self._estimates @ self._measured[:, 1]
        bias = self._measured[:, 0].sum() / estimated if estimated else 1.0
        return float(self.open @ np.where(known, self._seconds, self._seconds * bias))

    def drain(self, block: int) -> Iterator[Point]:
        """All the points of a block that have not been sent."""
        waiting = [point for points in self._again for point in points if point.block == block]
        self._again = deque(filter(None, ([one for one in points if one.block != block] for points in self._again)))
        yield from waiting
        while self._unsent[block]:
            yield from self._next_points(block, _MOST_POINTS)

    @property
    def disk(self) -> float:
        """About how many bytes the open points will store."""
        return float(self.open @ [block.series.disk for block in self.blocks])

    def measure(self, block: int, seconds: float, points: int) -> None:
        self._measured[block] += seconds, points
        self._seconds[block] = max(self._measured[block, 0] / self._measured[block, 1], 1e-6)

    def close(self, points: Iterable[Point]) -> None:
        np.subtract.at(self.open, [point.block for point in points], 1)

    def put_back(self, points: list[Point]) -> None:
        if points:
            self._again.append(points)

    def take(self, cores: int, size: int | None) -> list[Point]:
        """The next batch, of `size` points or else of a time that keeps the driver idle and the last cores busy."""
        if self._again:
            return self._again.popleft()
        seconds = max(0.02, min(max(0.5, 0.01 * cores), float(self._unsent @ self._seconds) / (4 * cores)))
        points: list[Point] = []
        while self._block < len(self.blocks) and len(points) < (size or _MOST_POINTS):
            block = self._block
            if not self._unsent[block]:
                self._block += 1
                continue
            count = int(seconds / self._seconds[block])
            count = min(count, int(_MOST_BYTES / (1 + self.blocks[block].series.pairs.bytes_a_member)))
            if not self._measured[block, 1]:
                count = min(count, _UNMEASURED_POINTS)
            if not size and points and not count:
                break
            taken = self._next_points(
                block, size - len(points) if size else min(max(count, 1), _MOST_POINTS - len(points))
            )
            points += taken
            seconds -= len(taken) * self._seconds[block]
            if not size and (seconds <= 0 or self._unsent[block]):
                break
        return points

    def _next_points(self, block: int, count: int) -> list[Point]:
        lacking, grid, cursor = self._missing[block], self.blocks[block], int(self._cursors[block])
        while not len(found := np.flatnonzero(lacking[cursor : cursor + max(_SCAN, count)])[:count]):
            cursor += max(_SCAN, count)
        found += cursor
        self._cursors[block] = found[-1] + 1
        self._unsent[block] -= len(found)
        beta, seed, member = np.unravel_index(found, grid.shape)
        columns = grid.betas[beta], grid.seeds[seed], member, lacking[found]
        return [Point(block, *values) for values in zip(*(column.tolist() for column in columns), strict=True)]
