"""Names of chromosomes, and stretches of them."""

import re
from decimal import Decimal

from toposweep.core.errors import InputError

_POSITION = r"([0-9][0-9,_]*(?:\.[0-9]+)?)\s*([km]?)b?"
#: What a table's header calls the column that tells single cells apart.
CELL_COLUMN = re.compile(r"(?i)#?(cell([_. ]?(id|name|barcode))?|barcode)")


def chromosome(name: str) -> str:
    """One spelling for `chr1` and `1`."""
    bare = name.lower().removeprefix("chr")
    return "m" if bare == "mt" else bare


def region_of(text: str) -> tuple[str, float, float]:
    match = re.fullmatch(rf"(?i)([^:]+)(?::{_POSITION}-{_POSITION})?", text.strip())
    if match and not match[2]:
        return chromosome(match[1]), 0, float("inf")
    if match:
        start, end = (
            float(Decimal(re.sub("[,_]", "", match[k])) * {"": 1, "k": 1000, "m": 10**6}[match[k + 1].lower()])
            for k in (2, 4)
        )
        if start < end:
            return chromosome(match[1]), start, end
    raise InputError(f"{text!r} is not a region; write a chromosome, or a stretch as in chr8:127000000-131000000")
