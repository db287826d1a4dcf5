"""The fractions of p, s and x by chance: if each contact kept its length, but lay anywhere on its chain."""

import hashlib
from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np

from toposweep.core.arrays import Array, Ints, Stream, int64, uint64
from toposweep.core.compiled.jit import kernel
from toposweep.core.compiled.randomness import scramble, stream, uniform
from toposweep.core.errors import InputError, TooLarge
from toposweep.core.model.configuration import RELATIONS
from toposweep.core.model.structure import Structure
from toposweep.core.molecules.descriptors.chains import each_chain
from toposweep.core.molecules.descriptors.counting import tally

FIELDS = (*(f"f_{q}_expected" for q in RELATIONS), *(f"z_{q}" for q in RELATIONS))
MAX_SHUFFLES = 1_000_000
#: Of one record: its contacts times the shuffles.
MAX_DRAWS = 10**10


def check_shuffles(value: Any) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not (value == 0 or 10 <= int(value) <= MAX_SHUFFLES)
    ):
        raise InputError(f"shuffles={value} is not allowed; give 0, or for a spread from 10 to {MAX_SHUFFLES:,}")
    return int(value)


@kernel
def shuffled(lengths: Ints, span: int, state: Stream) -> Ints:
    """[k, end]: distinct contacts of these lengths, which must fall, drawn uniformly on the positions 0…span − 1.

    The starts of each length come from Floyd's algorithm, with a hash table of those that are taken. O(M).
    """
    contacts, table, first = np.empty((len(lengths), 2), np.int64), np.empty(4 * len(lengths), np.int64), 0
    while first < len(lengths):
        length, count, size = lengths[first], 1, 2
        while first + count < len(lengths) and lengths[first + count] == length:
            count += 1
        while size < 2 * count:
            size *= 2
        table[:size] = -1
        for k in range(count):
            highest = span - length - count + k
            for start in (int64(uniform(state) * (highest + 1)), highest):
                slot = int64(scramble(uint64(start)) >> uint64(1)) & (size - 1)
                while table[slot] >= 0 and table[slot] != start:
                    slot = (slot + 1) & (size - 1)
                if table[slot] < 0:
                    table[slot], contacts[first + k, 0], contacts[first + k, 1] = start, start, start + length
                    break
        first += count
    return contacts


@kernel
def _rank(contacts: Ints, span: int) -> int:
    """Replace the positions by their ranks, and return the number of those. A bucket sort, in O(M) on average."""
    ends = contacts.reshape(-1)
    scale, starts, order = (len(ends) - 1) / span, np.zeros(len(ends) + 1, np.int64), np.empty(len(ends), np.int64)
    for position in ends:
        starts[int64(position * scale) + 1] += 1
    for bucket in range(len(ends)):
        starts[bucket + 1] += starts[bucket]
    for k, position in enumerate(ends):
        order[starts[int64(position * scale)]] = k
        starts[int64(position * scale)] += 1
    for k in range(1, len(order)):
        while k and ends[order[k]] < ends[order[k - 1]]:
            order[k], order[k - 1], k = order[k - 1], order[k], k - 1
    count, last = 0, -1
    for end in order:
        count, last = count + (ends[end] != last), ends[end]
        ends[end] = count - 1
    return count


@kernel
def shuffled_counts(lengths: Ints, span: int, shuffles: int, state: Stream) -> Ints:
    """[shuffle, 3]: N_p, N_s and N_x of `shuffled` contacts. O(M log M) each."""
    counts, in_order = np.empty((shuffles, 3), np.int64), np.empty((len(lengths), 2), np.int64)
    for shuffle in range(shuffles):
        contacts = shuffled(lengths, span, state)
        n = _rank(contacts, span) if span > 8 * len(lengths) else span
        # A stable counting sort by the start leaves the longest first, as `tally` needs.
        before = np.zeros(n + 1, np.int64)
        for k in range(len(contacts)):
            before[contacts[k, 0] + 1] += 1
        for site in range(n):
            before[site + 1] += before[site]
        for k in range(len(contacts)):
            row = before[contacts[k, 0]]
            in_order[row, 0], in_order[row, 1], before[contacts[k, 0]] = contacts[k, 0], contacts[k, 1], row + 1
        counts[shuffle, 0], counts[shuffle, 1], counts[shuffle, 2], _, _ = tally(in_order, n)
    return counts


def _stretches(record: Structure) -> Iterator[tuple[Array, int]]:
    """For each chain, its contacts' lengths and the number of its positions.

    These are its residues, bases or bins if the file lists them. Otherwise they are the whole numbers of its stretch
    of a chromosome, or from its first site to its last; and the halves too, if midpoints of loops lie there.
    """
    molecule = record.molecule
    if molecule.sites:
        yield from ((places[:, 1] - places[:, 0], size) for places, size in each_chain(record))
    elif record.M:
        ends = np.array(record.contacts, float)
        scale = 2 if (ends % 1).any() else 1
        low = ends.min() if molecule.start is None else min(molecule.start, ends.min())
        high = ends.max() if molecule.end is None else max(molecule.end - 1, ends.max())
        yield np.rint(scale * (ends[:, 1] - ends[:, 0])).astype(np.int64), round(scale * (high - low)) + 1


def against_chance(record: Structure, counts: tuple[int, int, int], shuffles: int, seed: int) -> dict[str, Any]:
    """`FIELDS`, for a record with these N_p, N_s and N_x. A z-score is unknown where all the shuffles agree."""
    if record.M * shuffles > MAX_DRAWS:
        raise TooLarge(
            f"shuffles={shuffles} of the {record.M:,} contacts of {record.name} are over {MAX_DRAWS:,} draws; "
            "take fewer, or give downsample="
        )
    if not sum(counts):
        return dict.fromkeys(FIELDS)
    state = stream("shuffles", hashlib.sha256(record.places.astype("<i8").tobytes()).hexdigest(), seed)
    null = np.zeros((shuffles, 3), np.int64)
    for lengths, span in _stretches(record):
        null += shuffled_counts(-np.sort(-lengths), span, shuffles, state) if len(lengths) > 1 else 0
    mean, spread, varies = null.mean(axis=0), null.std(axis=0, ddof=1), np.ptp(null, axis=0) > 0
    scores = [float((counts[q] - mean[q]) / spread[q]) if varies[q] else None for q in range(3)]
    return dict(zip(FIELDS, [*(mean / sum(counts)).tolist(), *scores], strict=True))
