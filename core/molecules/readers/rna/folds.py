"""A dot-bracket string as RNA tools write it: wrapped, of several strands, or with G-quadruplexes."""

import re
from dataclasses import replace

from toposweep.core.model.molecule import Molecule
from toposweep.core.model.notation import BracketError, Contact, bracket_pairs
from toposweep.core.model.structure import Structure, left_out
from toposweep.core.molecules.readers.reading import NO_CONTACTS, Document, Reading

#: The pieces of one wrapped string, each with its line number.
Pieces = list[tuple[int, str]]

#: Every symbol of a structure but the letters of pseudoknots.
MARKS = r"-.,:_~+&()\[\]{}<>"
_QUADRUPLEX = "quadruplex"
_UNPAIRED = str.maketrans("&+", "..")


def is_sequence(text: str) -> bool:
    """Bases, perhaps with the gaps of an alignment and the joints of strands."""
    letters = re.sub(r"[-._~&+]", "", text)
    bases = len(re.findall("(?i)[ACGUTN]", letters)) + text.count("-")
    return letters.isascii() and letters.isalpha() and 4 * bases >= 3 * (len(letters) + text.count("-"))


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
    """The pairs within the first strand.

    To ViennaRNA, `&` joins strands and runs of `+` are a G-quadruplex. To NUPACK, a single `+` joins strands.
    """
    text, pairs = "".join(text for _, text in pieces), pairs_of(document, pieces)
    plus_joins = "+" in sequence if sequence else not re.search(r"\+[+~]", text)
    strands = re.split("[&+]" if plus_joins else "&", text)
    own = [pair for pair in pairs if pair[1] <= len(strands[0])]
    notes = []
    if len(strands) > 1:
        between = sum(i <= len(strands[0]) for i, _ in pairs) - len(own)
        notes += [left_out(len(strands) - 1, "strand", "after the first"), left_out(between, "pair", "between strands")]
        notes += [NO_CONTACTS + "no pair lies within the first strand"] * (not own)
    if "+" in strands[0]:
        notes.append(_QUADRUPLEX)
    return Structure.from_contacts(name, own, notes, Molecule.rna(len(strands[0]), sequence[: len(strands[0])]))


def reading_of(records: list[Structure], note: str = "") -> Reading:
    """One note for the G-quadruplexes of a whole file, since its other folds were made in competition with them."""
    count = sum(_QUADRUPLEX in record.notes for record in records)
    notes = [
        note,
        f"left out the G-quadruplexes (+) of {count:,} of {len(records):,} folds; their bases count as unpaired"
        * bool(count),
    ]
    bare = [replace(record, notes=tuple(text for text in record.notes if text != _QUADRUPLEX)) for record in records]
    return Reading(bare, tuple(filter(None, notes)))
