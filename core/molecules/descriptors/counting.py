"""Kernels on contacts [k, end] between the sites 0…n − 1, sorted by their starts, the longest first."""

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.compiled.jit import kernel


@kernel
def tally(contacts: Array, n: int) -> tuple[int, int, int, int, int]:
    """N_p, N_s, N_x, N_cp and N_cs, with a Fenwick tree of the ends so far. O(M log n + n)."""
    tree, starts, ends = np.zeros(n + 1, np.int64), np.zeros(n, np.int64), np.zeros(n, np.int64)
    parallel = series = shared = touching = closed = 0
    for k in range(len(contacts)):
        starts[contacts[k, 0]] += 1
        ends[contacts[k, 1]] += 1
        parallel, node = parallel + k, contacts[k, 1]
        while node:
            parallel, node = parallel - tree[node], node & (node - 1)
        node = contacts[k, 1] + 1
        while node <= n:
            tree[node] += 1
            node += node & -node
    for site in range(n):
        closed += ends[site]
        series += closed * starts[site]
        shared += (starts[site] * (starts[site] - 1) + ends[site] * (ends[site] - 1)) // 2
        touching += starts[site] * ends[site]
    return parallel, series, len(contacts) * (len(contacts) - 1) // 2 - parallel - series, shared, touching


@kernel
def site_counts(contacts: Array, n: int) -> Array:
    """[site, 4]: see `site_rows`. O(M²)."""
    M, result = len(contacts), np.zeros((n, 4), np.int64)
    first, last, marks = np.empty(M, np.int32), np.empty(M, np.int32), np.zeros(M, np.uint8)
    # The contacts of a site are a linked list of their ends.
    head, following = np.full(n, -1, np.int64), np.empty(2 * M, np.int64)
    for e in range(2 * M):
        first[e // 2], last[e // 2] = contacts[e // 2, 0], contacts[e // 2, 1]
        following[e], head[contacts[e // 2, e % 2]] = head[contacts[e // 2, e % 2]], e
    for site in range(n):
        e = head[site]
        while e >= 0:
            i, j, own = first[e // 2], last[e // 2], marks[e // 2]
            for k in range(M):
                inner, outer = (first[k] >= i) & (last[k] <= j), (first[k] <= i) & (last[k] >= j)
                series = (first[k] >= j) | (last[k] <= i)
                marks[k] |= np.uint8(inner + 2 * outer + 4 * series + 8 * (not (inner | outer | series)))
            marks[e // 2], e = own, following[e]
        inside = around = beside = across = 0
        for k in range(M if head[site] >= 0 else 0):
            mark, marks[k] = marks[k], 0
            inside, around, beside, across = (
                inside + (mark & 1),
                around + (mark & 2),
                beside + (mark & 4),
                across + (mark & 8),
            )
        result[site, 0], result[site, 1], result[site, 2], result[site, 3] = (
            inside,
            around // 2,
            beside // 4,
            across // 8,
        )
    return result
