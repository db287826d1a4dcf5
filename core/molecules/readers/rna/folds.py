"""A dot-bracket string as RNA tools write it: wrapped, of several strands, or with G-quadruplexes."""

import re
from dataclasses import replace
from itertools import accumulate, compress

from toposweep.core.model.notation import BracketError, Contact, bracket_pairs
from toposweep.core.model.structure import Structure
from toposweep.core.molecules.readers.reading import Document, Reading
from toposweep.core.molecules.readers.rna.strands import of_strands

#: The pieces of one wrapped string, each with its line number.
Pieces = list[tuple[int, str]]

#: Every symbol of a structure but the letters of pseudoknots.
MARKS = r"-.,:_~+&()\[\]{}<>"
_QUADRUPLEX = "quadruplex"
#: A shorter run of bases and digits is more likely a name.
_SHORTEST_MODIFIED = 10
_UNPAIRED = str.maketrans("&+", "..")


def is_sequence(text: str) -> bool:
    """Bases, perhaps with the gaps of an alignment, the joints of strands, and the codes of modified bases."""
    letters, gaps = re.sub(r"[-._~&+]", "", text), text.count("-")
    usual = len(re.findall("(?i)[ACGUTN]", letters)) + gaps
    if letters.isascii() and letters.isalpha() and 4 * usual >= 3 * (len(letters) + gaps):
        return True
    is_long = len(letters) >= _SHORTEST_MODIFIED and bool(re.fullmatch(r"[^\s,;|:()\[\]{}<>]+", letters))
    modified = len(re.findall("[PDI]|[^A-Za-z]", letters))
    return is_long and 2 * usual > len(letters) + gaps and 4 * (usual + modified) >= 3 * (len(letters) + gaps)


def is_structure(text: str) -> bool:
    if re.search(r"\s", text) or re.fullmatch(r"[-+0-9.,;|]*[0-9][-+0-9.,;|]*", text):
        return False
    marks = len(re.findall(r"[.()\[\]{}<>]", text))
    if marks == text.count(".") and is_sequence(text):  # letters that pair off are a pseudoknot, and others bases
        return marks > 0 and sorted(text) == sorted(text.swapcase())
    if re.fullmatch(rf"[{MARKS}]+", text):
        return marks > 0
    return 3 * marks >= len(text) > 0 or (marks > 0 and bool(re.fullmatch(rf"[A-Da-d{MARKS}]+", text)))


def bracket_fault(pieces: Pieces) -> BracketError | None:
    try:
        bracket_pairs("".join(text for _, text in pieces).translate(_UNPAIRED))
    except BracketError as error:
        return error
    return None


def pairs_of(document: Document, pieces: Pieces) -> list[Contact]:
    """The pairs of a wrapped string. A fault names the line of the piece that holds it."""
    try:
        return bracket_pairs("".join(text for _, text in pieces).translate(_UNPAIRED))
    except BracketError as error:
        column = error.column
        for line, text in pieces:
            if column < len(text):
                raise document.fault(line, str(error)) from None
            column -= len(text)
        raise


def structure_of(document: Document, name: str, pieces: Pieces, sequence: str = "") -> Structure:
    """The structure of one string, which is a complex if it has several strands.

    To ViennaRNA, `&` joins strands and runs of `+` are a G-quadruplex. To NUPACK, a single `+` joins strands.
    """
    text, pairs = "".join(text for _, text in pieces), pairs_of(document, pieces)
    plus_joins = "+" in sequence if sequence else not re.search(r"\+[+~]", text)
    joints = "&+" if plus_joins else "&"
    is_base = [symbol not in joints for symbol in text]
    sequence = sequence[: len(text)]
    if sequence and is_base != [letter not in joints for letter in sequence]:
        raise document.fault(pieces[0][0], "the strands of the structure are not as long as those of the sequence")
    strands = [strand for strand in re.split(f"[{joints}]", text) if strand] or [""]
    numbers = list(accumulate(is_base, initial=0))
    record = of_strands(
        name,
        [(numbers[int(i)], numbers[int(j)]) for i, j in pairs],
        list(map(len, strands)),
        "".join(compress(sequence, is_base)),
    )
    return replace(record, notes=(_QUADRUPLEX,)) if any("+" in strand for strand in strands) else record


def reading_of(records: list[Structure], note: str = "") -> Reading:
    """One note for the G-quadruplexes of a whole file, since its other folds were made in competition with them."""
    count = sum(_QUADRUPLEX in record.notes for record in records)
    notes = [note]
    if count:
        notes.append(
            f"left out the G-quadruplexes (+) of {count:,} of {len(records):,} folds; their bases count as unpaired"
        )
    bare = [replace(record, notes=tuple(text for text in record.notes if text != _QUADRUPLEX)) for record in records]
    return Reading(bare, tuple(filter(None, notes)))
