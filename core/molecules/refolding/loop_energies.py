"""Turner's energy of any fold that is made of some given base pairs, from tables of ViennaRNA's loop energies.

A fold's energy is the sum over its loops. A pair closes a hairpin, an interior loop or a multiloop as it has no, one
or several *branches*, which are the pairs directly inside it. Pairs are numbered in the order in which they open. The
exterior loop comes last in each table, so that it has the number −1.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from toposweep.core.arrays import INFINITE, Ints, Mask, Units
from toposweep.core.compiled.jit import inlined, kernel, leaf
from toposweep.core.model.notation import Contact
from toposweep.core.molecules.turner import Turner

EXTERIOR = -1
#: In the tables: no fold has this loop.
_NEVER = 1 << 28


class Loops(NamedTuple):
    #: [pair, 2]: its bases.
    bases: Ints
    #: The first pair that opens after this one has closed.
    after: Ints
    #: Of the loop that a pair closes: with no branch; [pair, branch] with one; and with several, less their `stem`s.
    hairpin: Units
    interior: Ints
    multiloop: Units
    #: [2, pair]: what it adds as a branch of a multiloop, and of the exterior loop.
    stem: Units
    #: Scratch, for one fold: the loop in which each pair opens; and [loop, 3] the count of a loop's branches, and the
    #: sums of their numbers and of their stems.
    parent: Ints
    branches: Units


def _loops(bases: Ints, hairpin: Units, interior: Ints, multiloop: Units, stem: Units) -> Loops:
    after, size = np.searchsorted(bases[:, 0], bases[:, 1], "right"), len(bases) + 1
    return Loops(bases, after, hairpin, interior, multiloop, stem, np.empty(size, int), np.empty((size, 3), int))


def tabulate(model: Turner | None, pairs: Sequence[Contact], is_kept: Mask) -> Loops:
    """For the folds that have all the pairs that are kept, and any others. Without a model there must be no pairs."""
    bases = np.array(pairs, np.int64).reshape(-1, 2)
    (first, last), size = bases.T, len(bases) + 1
    hairpin, multiloop, stem = np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros((2, size), np.int64)
    interior, listed = np.full((size, size), _NEVER, np.int32), [(i, j) for i, j in bases.tolist()]
    is_inside = (first[:, None] < first) & (last < last[:, None])
    kept_inside = is_inside[:, is_kept].sum(axis=1)
    for a, pair in enumerate(listed):
        assert model
        inner = np.flatnonzero(is_inside[a] & (kept_inside + is_kept == kept_inside[a]))
        found = model.loops(pair, [listed[b] for b in inner.tolist()])
        hairpin[a], multiloop[a], interior[a, inner] = found.hairpin, found.multiloop, found.interior
        stem[:, a] = found.in_multiloop, found.in_exterior
    interior[EXTERIOR] = stem[1]
    return _loops(bases, hairpin, interior, multiloop, stem)


def restricted(loops: Loops, pairs: Ints) -> Loops:
    """To some of the pairs, in rising order."""
    some = np.append(pairs, EXTERIOR)
    stem, interior = np.ascontiguousarray(loops.stem[:, some]), loops.interior[np.ix_(some, some)]
    return _loops(loops.bases[pairs], loops.hairpin[some], interior, loops.multiloop[some], stem)


@inlined
def _loop(loops: Loops, closing: int, count: int, numbers: int, stems: int) -> int:
    if count == 0:
        return loops.hairpin[closing]
    return loops.interior[closing, numbers] if count == 1 else loops.multiloop[closing] + stems


@inlined
def _as_it_is(loops: Loops, closing: int) -> int:
    return _loop(loops, closing, loops.branches[closing, 0], loops.branches[closing, 1], loops.branches[closing, 2])


@leaf
def lay_out(loops: Loops, present: Mask) -> None:
    """Fill in `parent` and `branches` for the fold with the pairs that are present. O(pairs)."""
    parent, branches, around = loops.parent, loops.branches, EXTERIOR
    branches[EXTERIOR, 0] = branches[EXTERIOR, 1] = branches[EXTERIOR, 2] = 0
    for pair in range(len(present)):
        while around != EXTERIOR and loops.after[around] <= pair:
            around = parent[around]
        parent[pair] = around
        if present[pair]:
            branches[around, 0] += 1
            branches[around, 1] += pair
            branches[around, 2] += loops.stem[int(around == EXTERIOR), pair]
            branches[pair, 0] = branches[pair, 1] = branches[pair, 2] = 0
            around = pair


@leaf
def fold_energy(loops: Loops, present: Mask) -> int:
    lay_out(loops, present)
    total = _as_it_is(loops, EXTERIOR)
    for pair in range(len(present)):
        total += _as_it_is(loops, pair) if present[pair] else 0
    return total


@inlined
def toggle_energy(loops: Loops, present: Mask, pair: int) -> int:
    """ΔE for removing a pair of the fold that is laid out, or adding one that fits. Two loops join, or one splits."""
    around, count, numbers, stems, outer_stems = loops.parent[pair], 0, 0, 0, 0
    side, branch = int(around == EXTERIOR), pair + 1
    while branch < loops.after[pair]:
        if present[branch]:
            count, numbers = count + 1, numbers + branch
            stems, outer_stems = stems + loops.stem[0, branch], outer_stems + loops.stem[side, branch]
        branch = loops.after[branch] if present[branch] else branch + 1
    sign, now = -1 if present[pair] else 1, loops.branches[around]
    count_then, numbers_then = now[0] + sign * (1 - count), now[1] + sign * (pair - numbers)
    then = _loop(loops, around, count_then, numbers_then, now[2] + sign * (loops.stem[side, pair] - outer_stems))
    return then - _as_it_is(loops, around) + sign * _loop(loops, pair, count, numbers, stems)


@kernel
def lowest_energy(loops: Loops, is_kept: Mask) -> int:
    """Of all the folds that have the pairs that are kept: Zuker's recursion on these pairs alone. O(pairs²).

    For each closing pair, `best[b]` has the lowest energies of branches taken from the pairs b and later: with none,
    with one that makes an interior loop, with one or more stems, and with two or more.
    """
    size, never = len(is_kept), INFINITE // 8
    closed, best = np.empty(size + 1, np.int64), np.empty((size + 1, 4), np.int64)
    for a in range(size - 1, EXTERIOR - 1, -1):
        end = size if a == EXTERIOR else loops.after[a]
        best[end, 0], best[end, 1], best[end, 2], best[end, 3] = 0, never, never, never
        for b in range(end - 1, a, -1):
            for kind in range(4):
                best[b, kind] = never if is_kept[b] else best[b + 1, kind]
            if a == EXTERIOR or (loops.bases[a, 0] < loops.bases[b, 0] and loops.bases[b, 1] < loops.bases[a, 1]):
                rest, as_stem = best[loops.after[b]], closed[b] + loops.stem[int(a == EXTERIOR), b]
                best[b, 1] = min(best[b, 1], closed[b] + loops.interior[a, b] + rest[0])
                best[b, 2] = min(best[b, 2], as_stem + min(rest[0], rest[2]))
                best[b, 3] = min(best[b, 3], as_stem + rest[2])
        inside = best[a + 1]
        closed[a] = min(loops.hairpin[a] + inside[0], inside[1], loops.multiloop[a] + inside[3], never)
    return closed[EXTERIOR]
