"""The null model of base pairs: the folds that ViennaRNA gives to the same bases in a random order.

Any sequence folds into stems, whose pairs are nested. So pairs put down at random would make every fold stand out.
"""

from dataclasses import replace

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.compiled.randomness import generator, stream
from toposweep.core.errors import InputError, shorten
from toposweep.core.model.energy import TEMPERATURE
from toposweep.core.model.notation import bracket_pairs
from toposweep.core.model.structure import Structure
from toposweep.core.molecules import turner
from toposweep.core.molecules.descriptors.chains import each_chain
from toposweep.core.molecules.descriptors.counting import tally

#: The most bases of a record, and the most shuffles times the square of its bases, which take about an hour.
MAX_BASES = 5000
MAX_WORK = 3 * 10**9
#: Folding n bases takes about this times n² seconds, up to a few thousand.
SECONDS_A_SQUARE = 1e-6
_SHUFFLES_AT_ONCE = 100


def _strands(record: Structure) -> list[str]:
    """The bases of each strand, without the gaps of an alignment."""
    sequence = record.sequence or ""
    return [turner.parent_bases(sequence[start:end]) for start, end in record.molecule.spans]


def check(record: Structure, shuffles: int) -> None:
    """Refuse a secondary structure whose sequence is unknown, or too long to fold so often."""
    name, bases = shorten(record.name), "".join(_strands(record))
    if len(set(bases) - {"N"}) < 2:
        raise InputError(
            f"shuffles compares base pairs with the folds of shuffled sequences, and {name} has no sequence; "
            "give the fold in a file with one, or for an alignment records=sequences"
        )
    if len(bases) > MAX_BASES or shuffles * len(bases) ** 2 > MAX_WORK:
        raise InputError(
            f"shuffles={shuffles} would fold the {len(bases):,} bases of {name}; that reaches {MAX_BASES:,} bases, and "
            f"{MAX_WORK:,} for the shuffles times their square; take fewer, or a region="
        )
    turner.library("shuffles= of base pairs")


def _counts(record: Structure, fold: str, seed: int) -> Array:
    """N_p, N_s and N_x of a fold of the record's strands, with its contacts chosen as the record's were."""
    sequence = record.sequence or ""
    sites = [site for site, letter in zip(record.sites, sequence, strict=True) if letter not in turner.GAPS]
    pairs = [(sites[int(i) - 1], sites[int(j) - 1]) for i, j in bracket_pairs(fold)]
    folded = replace(record, contacts=tuple(sorted(pairs)), pool=None)
    if record.are_stems:
        folded = folded.stems()
    folded = folded.within_lengths(*record.length_bounds)
    if record.pool:
        folded = folded.sampled(record.M, seed)
    return np.sum([tally(*chain)[:3] for chain in each_chain(folded)], axis=0)


def shuffled_counts(record: Structure, shuffles: int, seed: int) -> Array:
    """[shuffle, 3]: N_p, N_s and N_x of the fold of lowest free energy at 37 °C, with each strand's bases permuted."""
    strands = _strands(record)
    random = generator(stream("shuffled sequences", *strands, seed))
    model, counts = turner.Turner("".join(strands), TEMPERATURE), []
    for first in range(0, shuffles, _SHUFFLES_AT_ONCE):
        sequences = [
            "&".join("".join(random.permutation(list(strand))) for strand in strands if strand)
            for _ in range(min(_SHUFFLES_AT_ONCE, shuffles - first))
        ]
        counts += [_counts(record, fold, seed) for fold in model.best_folds(sequences)]
    return np.array(counts)
