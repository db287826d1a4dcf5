"""The relation matrix, with direction and the concerted classes."""

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.errors import TooLarge
from toposweep.core.model.structure import Structure

CLASSES = ("", "S", "P", "P⁻¹", "X", "CP", "CP⁻¹", "CS")
MAX_LINKS = 5000


def relation_classes(record: Structure) -> Array:
    """[a, b], as places in `CLASSES`. P and CP say that a lies inside b, and their inverses that it encloses b."""
    if record.M > MAX_LINKS:
        raise TooLarge(f"a relation matrix reaches M={MAX_LINKS:,}, and {record.name} has {record.M:,}; take a part")
    first, last = record.places.T
    i, j = first[:, None], last[:, None]
    inside, around, shares = (i >= first) & (j <= last), (i <= first) & (j >= last), (i == first) | (j == last)
    cases = {
        "": inside & around,
        "CS": (j == first) | (i == last),
        "S": (j < first) | (i > last),
        "CP": inside & shares,
        "CP⁻¹": around & shares,
        "P": inside,
        "P⁻¹": around,
    }
    return np.select(
        list(cases.values()), [np.int8(CLASSES.index(name)) for name in cases], np.int8(CLASSES.index("X"))
    )
