"""bpRNA's `.st`: a name, the sequence and the structure, and then annotations that follow from them."""

import re
from itertools import pairwise

from toposweep.core.molecules.readers.reading import Document, Format, Reading, ReadOptions
from toposweep.core.molecules.readers.rna.folds import is_structure, reading_of, structure_of


def detect(document: Document) -> bool:
    """Under the structure stands the kind of loop or stem that each base is in."""
    return bool(re.search(r"(?m)^\s*#(Name|Length|PageNumber):", document.text)) and any(
        len(fold) == len(kinds) and re.fullmatch("[SHIBMXE]+", kinds) and is_structure(fold)
        for fold, kinds in pairwise(document.head)
    )


def parse(document: Document, options: ReadOptions) -> Reading:
    blocks: list[tuple[int, str, list[tuple[int, str]]]] = []
    for number, line in document.lines():
        if line.startswith("#Name:") or (line.startswith("#") and (not blocks or len(blocks[-1][2]) > 3)):
            blocks.append((number, line[6:].strip() if line.startswith("#Name:") else "", []))
        elif blocks and not line.startswith("#"):
            blocks[-1][2].append((number, line))
    records = []
    for number, name, lines in (block for block in blocks if block[1] or block[2]):
        if len(lines) < 2 or len(lines[0][1]) != len(lines[1][1]):
            raise document.fault(number, "this record lacks a structure as long as its sequence; it may be truncated")
        records.append(structure_of(document, name or document.stem, lines[1:2], lines[0][1]))
    return reading_of(records)


FORMAT = Format(("bprna", "st"), "bpRNA", ("residues", "stems"), detect, parse)
