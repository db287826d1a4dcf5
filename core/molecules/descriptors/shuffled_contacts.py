"""The null model of contacts in space: each keeps its length, but lies anywhere on its chain that has data."""

import hashlib
from collections.abc import Iterator

import numpy as np

from toposweep.core.arrays import Array, Ints, Stream, int64, uint64
from toposweep.core.compiled.jit import inlined, kernel
from toposweep.core.compiled.randomness import scramble, stream, uniform
from toposweep.core.model.structure import Structure
from toposweep.core.molecules.descriptors.chains import each_chain
from toposweep.core.molecules.descriptors.counting import tally


@inlined
def _starts_of(length: int, stretches: Ints, firsts: Ints, before: Ints) -> int:
    """List the runs of positions from which a contact of this length has both ends in a stretch. Returns their number.

    Run k begins at firsts[k], and before[k] positions come before it. O(stretches).
    """
    runs = a = b = 0
    before[0] = 0
    while a < len(stretches) and b < len(stretches):
        low = max(stretches[a, 0], stretches[b, 0] - length)
        high = min(stretches[a, 1], stretches[b, 1] - length)
        if low < high:
            firsts[runs], before[runs + 1] = low, before[runs] + high - low
            runs += 1
        if stretches[a, 1] == high:
            a += 1
        else:
            b += 1
    return runs


@kernel
def shuffled(lengths: Ints, stretches: Ints, state: Stream) -> Ints:
    """[k, end]: distinct contacts of these lengths, which must fall, drawn uniformly with both ends in a stretch.

    `stretches` is [stretch, 2], each from its first position to after its last, in rising order. The starts of each
    length come from Floyd's algorithm, with a hash table of those that are taken. O(M + distinct lengths × stretches).
    """
    contacts, table = np.empty((len(lengths), 2), np.int64), np.empty(4 * len(lengths), np.int64)
    firsts, before = np.empty(2 * len(stretches), np.int64), np.empty(2 * len(stretches) + 1, np.int64)
    first = 0
    while first < len(lengths):
        length, count, size = lengths[first], 1, 2
        while first + count < len(lengths) and lengths[first + count] == length:
            count += 1
        while size < 2 * count:
            size *= 2
        table[:size] = -1
        runs = _starts_of(length, stretches, firsts, before)
        for k in range(count):
            highest = before[runs] - count + k
            for number in (int64(uniform(state) * (highest + 1)), highest):
                slot = int64(scramble(uint64(number)) >> uint64(1)) & (size - 1)
                while table[slot] >= 0 and table[slot] != number:
                    slot = (slot + 1) & (size - 1)
                if table[slot] < 0:
                    table[slot] = number
                    run = np.searchsorted(before[1 : runs + 1], number, side="right") if runs > 1 else 0
                    contacts[first + k, 0] = firsts[run] + number - before[run]
                    contacts[first + k, 1] = contacts[first + k, 0] + length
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
def counts_of_shuffles(lengths: Ints, stretches: Ints, shuffles: int, state: Stream) -> Ints:
    """[shuffle, 3]: N_p, N_s and N_x of `shuffled` contacts. O(M log M) each."""
    counts, in_order = np.empty((shuffles, 3), np.int64), np.empty((len(lengths), 2), np.int64)
    span = stretches[-1, 1]
    for shuffle in range(shuffles):
        contacts = shuffled(lengths, stretches, state)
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


def _runs(positions: Array) -> Array:
    """[stretch, 2]: some rising positions as unbroken stretches."""
    breaks = np.flatnonzero(np.diff(positions) > 1)
    return np.column_stack([positions[np.append(0, breaks + 1)], positions[np.append(breaks, -1)] + 1])


def _between(gaps: Array, size: int) -> Array:
    """[stretch, 2]: what some gaps leave of the positions 0…size − 1."""
    stretches = np.concatenate([[0], gaps.clip(0, size).ravel(), [size]]).astype(np.int64).reshape(-1, 2)
    return stretches[stretches[:, 0] < stretches[:, 1]]


def _chains(record: Structure) -> Iterator[tuple[Array, Array]]:
    """For each chain, its contacts' lengths and the stretches of its positions that have data.

    The positions are its residues or bins if the file lists them. Otherwise they are the whole numbers of its stretch
    of a chromosome, or from its first site to its last; and the halves too, if midpoints of loops lie there.
    """
    molecule = record.molecule
    gaps = np.array(molecule.gaps, np.int64).reshape(-1, 2)
    if molecule.kind == "genome" and molecule.sites:
        yield np.diff(record.places)[:, 0], _between(np.searchsorted(molecule.sites, gaps), len(molecule.sites))
    elif molecule.sites:
        for (places, _), (start, end) in zip(each_chain(record), molecule.spans, strict=True):
            positions = molecule.along[start:end] - molecule.along[start]
            yield np.diff(positions[places])[:, 0], _runs(positions)
    else:
        ends = np.array(record.contacts, float)
        scale = 2 if (ends % 1).any() else 1
        low = ends.min() if molecule.start is None else min(molecule.start, ends.min())
        high = ends.max() if molecule.end is None else max(molecule.end - 1, ends.max())
        lengths = np.rint(scale * (ends[:, 1] - ends[:, 0])).astype(np.int64)
        yield lengths, _between(scale * (gaps - low), round(scale * (high - low)) + 1)


def shuffled_counts(record: Structure, shuffles: int, seed: int) -> Array:
    """[shuffle, 3]: N_p, N_s and N_x, with the contacts within each chain put down at random."""
    state = stream("shuffles", hashlib.sha256(record.places.astype("<i8").tobytes()).hexdigest(), seed)
    counts = np.zeros((shuffles, 3), np.int64)
    for lengths, stretches in _chains(record):
        if len(lengths) > 1:
            counts += counts_of_shuffles(-np.sort(-lengths), np.ascontiguousarray(stretches), shuffles, state)
    return counts
