"""The relation matrix, with direction, the concerted classes, and those between the chains of a complex."""

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.errors import TooLarge
from toposweep.core.model.structure import Structure
from toposweep.core.molecules.descriptors.chains import KINDS, WITHIN_A_CHAIN, kinds

CLASSES = ("", "S", "P", "P⁻¹", "X", "CP", "CP⁻¹", "CS", *(kind.upper() for kind in KINDS))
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
    classes = np.select(
        list(cases.values()), [np.int8(CLASSES.index(name)) for name in cases], np.int8(CLASSES.index("X"))
    )
    if record.molecule.is_complex:
        chains = record.molecule.chain_numbers[record.places].astype(np.int32)
        between = kinds(chains, chains)
        classes = np.where((between == WITHIN_A_CHAIN) | (classes == 0), classes, between + CLASSES.index("I2"))
    return classes
