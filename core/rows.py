"""Kernels on single rows: their size, counts, energy and number."""

import numpy as np

from toposweep.core.arrays import Array, int64
from toposweep.core.configuration import P, S, X
from toposweep.core.energy import Weights
from toposweep.core.intrinsics import bit_count
from toposweep.core.jit import kernel, leaf


@leaf
def endpoints(row: Array) -> int:
    """2M."""
    n = len(row)
    while n and row[n - 1] < 0:
        n -= 2
    return n


@leaf
def copy(source: Array, destination: Array) -> None:
    for i in range(len(source)):
        destination[i] = source[i]


@leaf
def relation(a: int, b: int, c: int, d: int) -> int:
    """The relation of the links a-b and c-d, with their ends in any order."""
    if ((c < a) != (c < b)) != ((d < a) != (d < b)):
        return X
    return S if max(a, b) < min(c, d) or max(c, d) < min(a, b) else P


@leaf
def row_energy(row: Array, weights: Weights) -> int:
    """Σ λ(r) M(r) + Σ λ_q(d) N_q(d), in O(M²)."""
    total = 0
    n = endpoints(row)
    for i in range(n):
        j = row[i]
        if j > i:
            total += weights.length[j - i]
            for k in range(i + 1, n):
                if row[k] > k:
                    total += weights.pair[S if k > j else P if row[k] < j else X, k - i]
    return total


@kernel
def energies(rows: Array, weights: Weights) -> Array:
    result = np.empty(len(rows), np.int64)
    for v in range(len(rows)):
        result[v] = row_energy(rows[v], weights)
    return result


@kernel
def relation_counts(rows: Array) -> Array:
    """[v, q]: N_p, N_s and N_x of each row."""
    result = np.zeros((len(rows), 3), np.int32)
    for v in range(len(rows)):
        row = rows[v]
        for i in range(len(row)):
            if row[i] > i:
                for k in range(i + 1, len(row)):
                    if row[k] > k:
                        result[v, S if k > row[i] else P if row[k] < row[i] else X] += 1
    return result


@leaf
def number(row: Array, least: int) -> int:
    """The row's number in a `Space` of `least` links or more, in O(M). It fits for M ≤ 16."""
    n = endpoints(row)
    free = (1 << n) - 1
    digits = 0
    radix = n - 1
    for i in range(n):
        j = int64(row[i])
        if j > i:
            free ^= 1 << i
            digits = digits * radix + bit_count(free & ((1 << j) - 1))
            free ^= 1 << j
            radix -= 2
    size = 1
    for M in range(1, n // 2):
        size *= 2 * M - 1
        if M >= least:
            digits += size
    return digits


@kernel
def fill_space(rows: Array, least: int) -> None:
    """Write every configuration of a `Space` into `rows`, in the order of their numbers."""
    start = 0
    size = 1
    for M in range(1, rows.shape[1] // 2 + 1):
        size *= 2 * M - 1
        if M < least:
            continue
        for v in range(size):
            row = rows[start + v]
            for i in range(len(row)):
                row[i] = -1
            rest, place, i = v, size, 0
            for radix in range(2 * M - 1, 0, -2):
                place //= radix
                digit, rest = rest // place, rest % place
                while row[i] >= 0:
                    i += 1
                j = i
                while digit >= 0:
                    j += 1
                    digit -= row[j] < 0
                row[i], row[j] = j, i
        start += size


@kernel
def mirror_numbers(rows: Array, least: int) -> Array:
    """The number of each row's mirror image."""
    result = np.empty(len(rows), np.int32)
    image = np.empty(rows.shape[1], rows.dtype)
    for v in range(len(rows)):
        n = endpoints(rows[v])
        for i in range(len(image)):
            image[i] = n - 1 - rows[v, n - 1 - i] if i < n else -1
        result[v] = number(image, least)
    return result
