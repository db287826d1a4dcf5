"""The fractions of p, s and x by chance, and how far those of a record are from them."""

from numbers import Integral
from typing import Any

import numpy as np

from toposweep.core.errors import InputError, TooLarge
from toposweep.core.model.configuration import RELATIONS
from toposweep.core.model.structure import Structure
from toposweep.core.molecules.descriptors import shuffled_contacts, shuffled_sequences

FIELDS = (*(f"f_{q}_expected" for q in RELATIONS), *(f"z_{q}" for q in RELATIONS))
MAX_SHUFFLES = 1_000_000
#: The fewest shuffles that give a spread.
_FEWEST_SHUFFLES = 10
#: Of one record: its contacts times the shuffles.
MAX_DRAWS = 10**10


def check_shuffles(value: Any) -> int:
    """The value of `shuffles` as a whole number. Raises `InputError` if it is none that is allowed."""
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not is_whole or not (value == 0 or _FEWEST_SHUFFLES <= int(value) <= MAX_SHUFFLES):
        raise InputError(
            f"shuffles={value} is not allowed; give 0, or for a spread from {_FEWEST_SHUFFLES} to {MAX_SHUFFLES:,}"
        )
    return int(value)


def has_base_pairs(record: Structure) -> bool:
    """Whether its null model folds shuffled sequences. For any other record, the contacts are shuffled."""
    return record.molecule.kind == "rna"


def against_chance(record: Structure, counts: tuple[int, int, int], shuffles: int, seed: int) -> dict[str, Any]:
    """`FIELDS`, for a record with these N_p, N_s and N_x. A z-score is unknown where all the shuffles agree."""
    if has_base_pairs(record):
        shuffled_sequences.check(record, shuffles)
    elif record.M * shuffles > MAX_DRAWS:
        raise TooLarge(
            f"shuffles={shuffles} of the {record.M:,} contacts of {record.name} are over {MAX_DRAWS:,} draws; "
            "take fewer, or give downsample="
        )
    if not sum(counts):
        return dict.fromkeys(FIELDS)
    model = shuffled_sequences if has_base_pairs(record) else shuffled_contacts
    null = model.shuffled_counts(record, shuffles, seed)
    null = null[null.any(axis=1)]  # a fold of under two contacts has no fractions
    if len(null) < _FEWEST_SHUFFLES // 2:
        return dict.fromkeys(FIELDS)
    fractions, own = null / null.sum(axis=1, keepdims=True), np.array(counts) / sum(counts)
    mean, spread, varies = fractions.mean(axis=0), fractions.std(axis=0, ddof=1), np.ptp(fractions, axis=0) > 0
    scores = [float((own[q] - mean[q]) / spread[q]) if varies[q] else None for q in range(3)]
    return dict(zip(FIELDS, [*mean.tolist(), *scores], strict=True))
