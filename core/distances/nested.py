"""The largest set of uncrossed links that two configurations have in common: a start, and a bound."""

import numpy as np

from toposweep.core.arrays import Array, int64
from toposweep.core.compiled.jit import kernel, leaf
from toposweep.core.model.configuration import Configuration


def work(source: Configuration, target: Configuration) -> int:
    """The number of table cells that `common_links` fills."""
    return sum(j - i for i, j in source.links) * sum(j - i for i, j in target.links)


def common_links(source: Configuration, target: Configuration, favoured: Array | None = None) -> Array:
    """The target link of each source link in that set, and the target's M for the others.

    Of several such sets it takes that in which the most source links get their `favoured` target link; -1 is none.
    """
    wishes = np.full(2 * source.M, -1, np.int32)
    if favoured is not None:
        wishes[[j for _, j in source.links]] = np.array([*(j for _, j in target.links), -1])[favoured]
    closing, labels = _common_closings(source.row(), target.row(), wishes), [*target.labels, target.M]
    return np.array([labels[closing[j]] for _, j in source.links], np.int32)


@kernel
def most_uncrossed(row: Array) -> int:
    """The most links of which no two cross: inside(a) = 1 + the best chain of links within a. O(Σ lengths)."""
    n = len(row)
    inside, best = np.zeros(n + 1, np.int64), np.zeros(n + 1, np.int64)
    for j in range(n + 1):
        i = int64(row[j]) if j < n else -1
        if i < j:
            best[i + 1] = 0
            for e in range(i + 1, j):
                best[e + 1] = max(best[e], best[row[e]] + inside[e]) if i < row[e] < e else best[e]
            inside[j] = 1 + best[j]
    return inside[n] - 1


@leaf
def _align(ours: Array, theirs: Array, span: tuple[int, int, int, int], inside: Array, table: Array) -> int:
    """table[x, y]: the best score of links in common among the x endpoints after i and the y after k."""
    i, j, k, m = span
    for x in range(1, j - i):
        opened = ours[i + x] - i
        if not 0 < opened < x:
            for y in range(1, m - k):
                table[x, y] = table[x - 1, y]
            continue
        most = 0
        for y in range(1, m - k):
            most = max(most, table[x - 1, y])
            other = theirs[k + y] - k
            if 0 < other < y:
                most = max(most, table[opened - 1, other - 1] + inside[i + x, k + y])
            table[x, y] = most
    return table[j - i - 1, m - k - 1]


@kernel
def _common_closings(ours: Array, theirs: Array, wishes: Array) -> Array:
    """For each closing endpoint of the row `ours`, the closing endpoint of `theirs` that it takes, or -1.

        inside(a, b) = n + [b is a's wish] + the best alignment of the endpoints within the links a and b

    With n endpoints, one more link outweighs all wishes. O(Σ lengths × Σ lengths).
    """
    n, m = len(ours), len(theirs)
    inside, table = np.zeros((n, m), np.int32), np.zeros((n + 1, m + 1), np.int32)
    for j in range(n):
        for k in range(m):
            if ours[j] < j and theirs[k] < k:
                within = _align(ours, theirs, (int64(ours[j]), j, int64(theirs[k]), k), inside, table)
                inside[j, k] = n + (wishes[j] == k) + within
    image = np.full(n, -1, np.int32)
    spans = np.empty((n + 1, 4), np.int64)
    spans[0, 0], spans[0, 1], spans[0, 2], spans[0, 3] = -1, n, -1, m
    waiting = 1
    while waiting:
        waiting -= 1
        i, j, k, end = spans[waiting, 0], spans[waiting, 1], spans[waiting, 2], spans[waiting, 3]
        _align(ours, theirs, (i, j, k, end), inside, table)
        x, y = j - i - 1, end - k - 1
        while table[x, y]:
            if table[x, y] == table[x - 1, y]:
                x -= 1
            elif table[x, y] == table[x, y - 1]:
                y -= 1
            else:
                image[i + x] = k + y
                spans[waiting, 0], spans[waiting, 1] = ours[i + x], i + x
                spans[waiting, 2], spans[waiting, 3] = theirs[k + y], k + y
                waiting += 1
                x, y = ours[i + x] - i - 1, theirs[k + y] - k - 1
    return image
