"""The points that are still to be sent, cut into batches as they are needed."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from toposweep.sweep.cluster.batches import Point
from toposweep.sweep.plan.blocks import Block
from toposweep.sweep.writer.holdings import Holdings

_MOST_POINTS, _MOST_BYTES = 4000, 2e7
#: Until a block's time has been measured, its estimate is trusted for this many points only.
_UNMEASURED_POINTS = 32
_LIGHT_BYTES = 5e7
#: A core is worth asking for if it gets so many seconds of work.
_SECONDS_A_CORE = 2
_SCAN = 1 << 14


class Backlog:
    """Costly blocks come first: a tenth of each, which shows what all will cost, and then the rest.

    A pending point takes one byte until its turn comes.
    """

    def __init__(self, blocks: list[Block], holdings: Holdings, recompute: bool = False) -> None:
        self.blocks = blocks
        self._missing = [lacking.ravel() for lacking in holdings.missing((block.wanted for block in blocks), recompute)]
        #: By block: the points that are neither stored nor failed.
        self.open = np.array([np.count_nonzero(lacking) for lacking in self._missing])
        self._unsent = self.open.copy()
        self._estimates = np.array([block.work.seconds for block in blocks])
        self._seconds = self._estimates.copy()
        self._measured = np.zeros((len(blocks), 2))
        self._block, self._cursors = 0, np.zeros(len(blocks), np.int64)
        #: By block, the points that wait for the second round. A large graph would have to be kept all the while.
        is_light = np.array([not (graph := block.work.graph) or graph.bytes < _LIGHT_BYTES for block in blocks], bool)
        self._held_back = np.where(is_light & (np.count_nonzero(self.open) > 1), self.open * 9 // 10, 0)
        self._is_streamed = any(block.series.pairs.bytes_a_member for block in blocks)
        self._again: deque[list[Point]] = deque()

    @property
    def seconds_left(self) -> float:
        """The seconds that one core would need. Blocks not yet measured are taken to be as far off as the others."""
        known = self._measured[:, 1] > 0
        estimated = self._estimates @ self._measured[:, 1]
        bias = self._measured[:, 0].sum() / estimated if estimated else 1.0
        return float(self.open @ np.where(known, self._seconds, self._seconds * bias))

    def seconds_of(self, points: list[Point]) -> float:
        return float(self._seconds[[point.block for point in points]].sum())

    @property
    def seconds_spent(self) -> float:
        return float(self._measured[:, 0].sum())

    @property
    def useful_cores(self) -> int:
        """Batches that carry coordinates take memory while they wait, and the driver feeds few cores with them."""
        return int(min(self.open.sum(), self.seconds_left / _SECONDS_A_CORE + 1, 16 if self._is_streamed else np.inf))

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
        return float(self.open @ [block.work.disk for block in self.blocks])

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
        # Batches shrink toward the end, so that no core waits long for the others. One core has none to wait for.
        share = float(self._unsent @ self._seconds) / (1 + 4 * (cores - 1))
        seconds = max(0.02, min(max(0.5, 0.01 * cores), share))
        points: list[Point] = []
        while len(points) < (size or _MOST_POINTS):
            if self._block == len(self.blocks):
                if not self._held_back.any():
                    break
                self._block, self._held_back = 0, 0 * self._held_back
            block = self._block
            if (due := int(self._unsent[block] - self._held_back[block])) <= 0:
                self._block += 1
                continue
            count = int(seconds / self._seconds[block])
            count = min(count, int(_MOST_BYTES / (1 + self.blocks[block].series.pairs.bytes_a_member)))
            if not self._measured[block, 1]:
                count = min(count, _UNMEASURED_POINTS)
            if not size and points and not count:
                break
            count = size - len(points) if size else min(max(count, 1), _MOST_POINTS - len(points))
            taken = self._next_points(block, min(count, due))
            points += taken
            seconds -= len(taken) * self._seconds[block]
            if not size and (seconds <= 0 or len(taken) < due):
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
        keys = grid.series.pairs.keys
        columns = grid.betas[beta], grid.seeds[seed], member if keys is None else keys[member], lacking[found]
        return [Point(block, *values) for values in zip(*(column.tolist() for column in columns), strict=True)]
