"""bpRNA's `.st`: a name, the sequence and the structure, and then annotations that follow from them."""

import re
from itertools import pairwise

from toposweep.core.errors import shorten
from toposweep.core.molecules.readers.reading import Document, Format, Reading, ReadOptions, is_title
from toposweep.core.molecules.readers.rna.folds import is_structure, reading_of, structure_of

#: The lines below a structure: a letter for each base, and then its stems, loops and pseudoknots one by one.
_ANNOTATION = re.compile(r"[SHIBMXE]+$|[NK]+$|(?:[SHIBMXE]|PK|NCBP|segment)[0-9]+(?:\.[0-9]+)?\s")


def detect(document: Document) -> bool:
    """Under the structure stands the kind of loop or stem that each base is in."""
    return bool(re.search(r"(?m)^\s*#(Name|Length|PageNumber):", document.text)) and any(
        len(fold) == len(kinds) and re.fullmatch("[SHIBMXE]+", kinds) and is_structure(fold)
        for fold, kinds in pairwise(document.head)
    )


def parse(document: Document, options: ReadOptions) -> Reading:
    blocks: list[tuple[int, str, list[tuple[int, str]]]] = []
    for number, line in document.lines():
        is_a_start = line.startswith(("#Length:", "#PageNumber:")) and (not blocks or len(blocks[-1][2]) > 3)
        if line.startswith("#Name:") or is_a_start:
            blocks.append((number, line[6:].strip() if line.startswith("#Name:") else "", []))
        elif line.startswith("#") or (not blocks and is_title(line)):
            continue
        elif blocks and (len(line.split()) == 1 if len(blocks[-1][2]) < 2 else _ANNOTATION.match(line)):
            blocks[-1][2].append((number, line))
        else:
            raise document.fault(number, f"{shorten(line)!r} is no line of a bpRNA record")
    records = []
    for number, name, lines in (block for block in blocks if block[1] or block[2]):
        if len(lines) < 2 or len(lines[0][1]) != len(lines[1][1]):
            raise document.fault(number, "this record lacks a structure as long as its sequence; it may be truncated")
        records.append(structure_of(document, name or document.stem, lines[1:2], lines[0][1]))
    return reading_of(records)


FORMAT = Format(("bprna", "st"), "bpRNA", ("residues", "stems"), detect, parse)
