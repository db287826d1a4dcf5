"""Reaction coordinates on a whole space, and how much of the committor each explains."""

from functools import lru_cache
from itertools import permutations

import numpy as np

from toposweep.core.arrays import Floats, Ints, Rows, int64, uint32, uint64
from toposweep.core.compiled.intrinsics import bit_count
from toposweep.core.compiled.jit import kernel
from toposweep.core.compiled.randomness import scramble
from toposweep.core.compiled.rows import number, relation, relation_counts
from toposweep.core.graphs.graph import WholeSpace, distances_from
from toposweep.core.model.configuration import Configuration, P, X
from toposweep.core.model.energy import Energy
from toposweep.core.moves import MoveSet

COORDINATES = ("D_I", "D_II", "D_III", "N_p")


@lru_cache(maxsize=1)
def coordinates(space: WholeSpace, target: Configuration) -> dict[str, Ints]:
    """[node]: the three distances from the target, with D_I four times over, and N_p.

    Where the moves change M, D_II counts II+Mpm moves, and there is no D_I or D_III.
    """
    rows, resizes = space.get()[1], space.moves.resizes
    swaps = WholeSpace(space.M, MoveSet.parse("II+Mpm" if resizes else "II"), Energy())
    node = number(target.row(space.M), space.moves.space(space.M).least)
    found = {"D_II": distances_from(swaps.get()[0], node), "N_p": relation_counts(rows)[:, P]}
    if not resizes:
        found |= {"D_I": (rows != target.row()).sum(axis=1), "D_III": least_mismatches(rows, target)}
    return {name: values.astype(np.int16) for name, values in found.items()}


def explained_share(committor: Floats, weight: Floats, coordinate: Ints) -> float:
    """Var(⟨q | coordinate⟩) / Var(q) under these weights: the correlation ratio, for any form of dependence."""
    weight = weight / weight.sum()
    deviation = committor / (weight @ committor) - 1
    variance = (weight * deviation) @ deviation
    mass, total = np.bincount(coordinate, weight), np.bincount(coordinate, weight * deviation)
    return min(float((total[mass > 0] / mass[mass > 0]) @ total[mass > 0] / variance), 1.0)


def least_mismatches(rows: Rows, target: Configuration) -> Ints:
    """D_III from each row to the target, of up to 8 links, by trying all M! assignments of the links.

    The relations of the pairs of links are the bits of one number: bit k for parallel, and bit 32 + k for crossed.
    Rows with the same number are tried once.
    """
    orders = np.array(list(permutations(range(target.M))))
    later, earlier = np.tril_indices(target.M, -1)
    related = target.relations()[orders[:, later], orders[:, earlier]]
    images = np.unique(((related == P) + ((related == X).astype(np.int64) << 32)) @ (1 << np.arange(len(later))))
    distinct, back = np.unique(_relation_bits(rows), return_inverse=True)
    return _nearest(distinct, images.astype(np.uint32), (images >> 32).astype(np.uint32))[back]


@kernel
def _relation_bits(rows: Rows) -> Ints:
    """The links go in the order of a hash of their relations, to links that are known by theirs (colour refinement).
    So nearly all rows that differ only in the order of their links come out alike.
    """
    M = rows.shape[1] // 2
    result, related = np.zeros(len(rows), np.int64), np.zeros((M, M), np.int64)
    first, colour = np.empty(M, np.int64), np.zeros((4, M), np.int64)
    for v in range(len(rows)):
        row, a = rows[v], 0
        for i in range(2 * M):
            if row[i] > i:
                for b in range(a):
                    related[a, b] = related[b, a] = relation(i, row[i], first[b], row[first[b]])
                first[a], a = i, a + 1
        for turn in range(1, len(colour)):
            for a in range(M):
                total = 0
                for b in range(M):
                    total += int64(scramble(uint64(4 * colour[turn - 1, b] + related[a, b] + 3 * (a == b))))
                colour[turn, a] = total
        order, bit = np.argsort(colour[-1]), 1
        for a in range(M):
            for b in range(a):
                q = related[order[a], order[b]]
                result[v] |= bit * (q == P) | (bit << 32) * (q == X)
                bit <<= 1
    return result


@kernel
def _nearest(bits: Ints, parallel: Ints, crossed: Ints) -> Ints:
    """For each of `bits`, the fewest pairs of links in which it differs from any of the target's images."""
    result = np.empty(len(bits), np.int64)
    for v in range(len(bits)):
        own_parallel, own_crossed, least = uint32(bits[v]), uint32(bits[v] >> 32), uint32(32)
        for k in range(len(parallel)):
            differing = uint32((parallel[k] ^ own_parallel) | (crossed[k] ^ own_crossed))
            least = min(least, uint32(bit_count(uint64(differing))))
        result[v] = least
    return result
