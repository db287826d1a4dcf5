"""The relations of contacts in a complex, which follow from the chains that they touch.

Two contacts that lie wholly in one chain are p, s or x. Any other two are *independent* if they share no chain, form a
*loop* if both join the same two chains, and else are in *tandem*. A number says how many chains they touch together.
"""

from collections.abc import Iterator

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.model.structure import Structure

KINDS = ("i2", "i3", "i4", "t2", "t3", "l")
WITHIN_A_CHAIN = -1


def kinds(ours: Array, theirs: Array) -> Array:
    """[a, b], as places in `KINDS` or `WITHIN_A_CHAIN`, from the chains [contact, end] of two lists of contacts."""
    (a, b), (c, d) = ours.T[:, :, None], theirs.T
    touched = 1 + (b != a).astype(np.int8) + ((c != a) & (c != b)) + ((d != a) & (d != b) & (d != c))
    share = (a == c) | (a == d) | (b == c) | (b == d)
    kind = np.where(share, np.where((a == c) & (b == d), KINDS.index("l"), touched + 1), touched - 2)
    return np.where(touched == 1, WITHIN_A_CHAIN, kind)


def counts_between(record: Structure) -> dict[str, int]:
    """N_i2 and so on."""
    groups, sizes = np.unique(record.molecule.chain_numbers[record.places], axis=0, return_counts=True)
    totals = np.zeros(len(KINDS) + 1, np.int64)
    for k, size in enumerate(sizes):
        pairs = size * sizes[k:]
        pairs[0] = size * (size - 1) // 2
        np.add.at(totals, kinds(groups[k : k + 1], groups[k:])[0], pairs)
    return {f"N_{kind}": total for kind, total in zip(KINDS, totals.tolist(), strict=False)}


def each_chain(record: Structure) -> Iterator[tuple[Array, int]]:
    """The places [contact, end] of the contacts within it, from its own start; and the number of its sites."""
    if not record.molecule.is_complex:
        yield record.places, len(record.sites)
        return
    places = record.places
    for start, end in record.molecule.spans:
        yield places[(places[:, 0] >= start) & (places[:, 1] < end)] - start, end - start
