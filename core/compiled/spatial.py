"""The chain in space: distances in the graph on its 2M endpoints, with an edge for each backbone step and each link."""

import numpy as np

from toposweep.core.arrays import Ints, Units, int64, uint64
from toposweep.core.compiled.intrinsics import bit_count
from toposweep.core.compiled.jit import kernel, leaf

#: `mean_path` takes 2 to 10 seconds at so many links, and its time grows as M².
MAX_MEAN_PATH_LINKS = 20_000
_SOURCES_AT_ONCE = 64
#: Sweeps are about 7 times as fast as fronts on a protein. On a chain in series, their worst, they draw level here.
_MOST_SWEPT_ENDPOINTS = 2048


@leaf
def end_to_end(row: Ints, n: int, room: Ints) -> int:
    """R, the fewest edges from the first of n endpoints to the last, by a breadth-first search. O(M).

    `room` [2, endpoint + 1] is overwritten.
    """
    last = n - 1
    distance, queue = room[0], room[1]
    for i in range(last + 1):
        distance[i] = -1
    distance[0], queue[0] = 0, 0
    head, tail = 0, 1
    while last >= 0 and distance[last] < 0:
        i = int64(queue[head])
        head += 1
        for j in (int64(row[i]), i + 1, max(i - 1, 0)):
            # Written without a branch, which the processor could not foresee.
            is_new = distance[j] < 0
            distance[j] = distance[i] + 1 if is_new else distance[j]
            queue[tail] = j
            tail += is_new
    return distance[max(last, 0)]


@kernel
def end_to_ends(rows: Ints) -> Units:
    """R of each row."""
    result, room = np.empty(len(rows), np.int64), np.empty((2, rows.shape[1] + 1), np.int32)
    for v in range(len(rows)):
        n = 0
        for partner in rows[v]:
            n += partner >= 0
        result[v] = end_to_end(rows[v], n, room)
    return result


@kernel
def mean_path(row: Ints) -> float:
    """The mean of the fewest edges between two distinct endpoints. The row has no padding.

    One breadth-first search serves 64 sources, each with a bit of a word.
    """
    n = len(row)
    total = _sum_by_sweeps(row) if n <= _MOST_SWEPT_ENDPOINTS else _sum_by_fronts(row)
    return total / (n * (n - 1)) if n else np.nan


@kernel
def _sum_by_sweeps(row: Ints) -> int:
    """The sum of all distances. Each step goes over every endpoint, in loops that vectorise. O(M² × the diameter)."""
    n = len(row)
    # The sources that have reached each endpoint: before a step, with an empty word at either end, and after it.
    before, after = np.empty(n + 2, np.int64), np.empty(n, np.int64)
    total = 0
    for first in range(0, n, _SOURCES_AT_ONCE):
        before[:] = 0
        count = min(_SOURCES_AT_ONCE, n - first)
        for k in range(count):
            before[first + k + 1] = 1 << k
        # Each step adds an edge to the distance of every pair that is still apart.
        apart = count * (n - 1)
        while apart:
            total += apart
            for i in range(n):
                after[i] = before[uint64(row[i] + 1)]
            for i in range(n):
                after[i] |= before[i] | before[uint64(i + 1)] | before[uint64(i + 2)]
            apart = count * n
            for i in range(n):
                before[uint64(i + 1)] = after[i]
                apart -= bit_count(after[i])
    return total


@kernel
def _sum_by_fronts(row: Ints) -> int:
    """The sum of all distances. Each step goes over the endpoints that the last one has reached. O(M²).

    Sources that follow each other along the chain reach an endpoint at few different times, so it is visited far fewer
    than 64 times.
    """
    n = len(row)
    # [endpoint]: the sources that have reached it, that have done so in the last step, and that do so in this one.
    reached, front, fresh = np.empty(n, np.int64), np.zeros(n, np.int64), np.zeros(n, np.int64)
    active, following = np.empty(n + 1, np.int32), np.empty(n + 1, np.int32)
    total = 0
    for first in range(0, n, _SOURCES_AT_ONCE):
        reached[:] = 0
        count = min(_SOURCES_AT_ONCE, n - first)
        for k in range(count):
            reached[first + k], front[first + k], active[k] = 1 << k, 1 << k, first + k
        steps = 0
        while count:
            steps += 1
            next_count = 0
            for k in range(count):
                i = int64(active[k])
                for j in (int64(row[i]), min(i + 1, n - 1), max(i - 1, 0)):
                    new = front[i] & ~reached[j]
                    following[next_count] = j
                    next_count += (new != 0) & (fresh[j] == 0)
                    fresh[j] |= new
                    reached[j] |= new
            count = next_count
            for k in range(count):
                j = int64(following[k])
                total += steps * bit_count(fresh[j])
                front[j], fresh[j], active[k] = fresh[j], 0, j
    return total
