"""PDB as simulations write it, read by its columns.

gemmi would lose the frames that END parts, the chains that only TER or a segment marks, and names of four letters.
"""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.molecules.readers.atoms import periodic
from toposweep.core.molecules.readers.atoms.chains import chains_of
from toposweep.core.molecules.readers.atoms.models import Bond, Model
from toposweep.core.molecules.readers.atoms.residues import FORCE_FIELD_NAMES, WATERS, Atom, Place, Residue, is_monomer
from toposweep.core.molecules.readers.reading import Document


def _place(text: str) -> Place:
    """From the number's four columns and the insertion code's. Large numbers run into the code, or are in base 36."""
    if re.fullmatch(r" *-?[0-9]+ *", text):
        return int(text), ""
    number = text[:4].strip()
    if re.fullmatch(r"-?[0-9]+", number):
        return int(number), text[4:].strip()
    return (int(number, 36) - 10 * 36**3 + 10_000 if re.fullmatch("[0-9A-Za-z]+", number) else 0), text[4:].strip()


def _name_and_chain(text: str) -> tuple[str, str]:
    """Column 21 is the fourth letter of a residue's name, or else the first of two in a chain's."""
    name = text[:4].strip()
    if text[3:].isalnum() and is_monomer(text[:3].strip()) and not FORCE_FIELD_NAMES.fullmatch(name):
        return text[:3].strip(), text[3:]
    return name, text[4:].strip()


def _segment(line: str) -> str:
    """Docking programs put a charge in these columns."""
    return "" if "." in line[70:76] else line[72:76].strip()


def _has_segments(text: str) -> bool:
    """Superposition programs put the column of an alignment there, which changes with every residue."""
    names = re.findall(r"(?m)^ATOM  .{6} CA .{56}(.{4})", text[:1_000_000])
    return len(names) < 10 or 2 * sum(one != other for one, other in pairwise(names)) < len(names)


def _occupancy(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return 1.0


def bond_in(line: str) -> Bond:
    """The disulfide of an SSBOND line."""
    copies = line[59:65].strip(), line[66:72].strip()
    ends = (line[14:16].strip(), _place(line[17:22])), (line[28:30].strip(), _place(line[31:36]))
    return Bond(ends, all(copies) and copies[0] != copies[1])


def box_in(line: str) -> Array | None:
    """The periodic box of a CRYST1 line. None for a crystal's cell, which has symmetries or several molecules."""
    try:
        numbers = np.array([line[a:b] for a, b in pairwise((6, 15, 24, 33, 40, 47, 54))], float)
    except ValueError:
        return None
    is_a_box = line[55:66].replace(" ", "") in ("", "P1") and line[66:70].strip() in ("", "0", "1")
    return periodic.box_of(numbers[:3], numbers[3:]) if is_a_box else None


def is_atom(kind: str) -> bool:
    """By a line's first six columns, into which a large serial number may run."""
    return kind == "HETATM" or (kind.startswith("ATOM") and not kind[4:].strip(" 0123456789*"))


def starts_a_model(line: str) -> bool:
    return bool(re.match(r"MODEL(\s|[0-9]|$)", line))


def models_in(document: Document, is_marked: bool, has_box: bool) -> Iterator[Model]:
    """MODEL, ENDMDL and END each close a frame. The lines of the atoms must be sound.

    `is_marked` says that each chain has a name of its own, and `has_box` that a cell in P 1 is a periodic box.
    """
    has_segments = _has_segments(document.text)
    bonds: list[Bond] = []
    residues: list[Residue] = []
    #: The model's own number, its TER lines so far, and the columns that name the residue at hand.
    label, piece, last = None, 0, ""
    #: The atoms so far, those before this frame, and those of the frame before.
    atoms = start = size = 0
    residue, box = None, None
    for line in document.text.split("\n"):
        kind = line[:6].rstrip()
        if is_atom(kind):
            atoms += 1
            segment = _segment(line) if has_segments else ""
            key = line[17:27] + segment
            if residue and key == last and residue.name in WATERS:
                continue
            position = float(line[30:38]), float(line[38:46]), float(line[46:54])
            atom = Atom(line[12:16].strip(), line[16].strip(), _occupancy(line[54:60]), position, atoms - 1)
            if not residue or key != last or residue.starts_again_with(atom):
                name, chain = _name_and_chain(line[17:22])
                residue = Residue(chain, segment, piece, _place(line[22:27]), name, kind == "HETATM", box=box)
                last = key
                if name not in WATERS:
                    residues.append(residue)
            if residue.name not in WATERS:
                residue.add(atom, line[76:78].strip())
        elif kind == "CRYST1" and has_box:
            box = box_in(line)
        elif kind.startswith("TER") and not kind[3:].strip(" 0123456789"):
            piece, last = piece + 1, ""
        elif kind == "SSBOND":
            bonds.append(bond_in(line))
        elif kind in ("END", "ENDMDL") or starts_a_model(line):
            if atoms > start:
                yield Model(label, chains_of(residues, is_marked), bonds)
                start, size = atoms, atoms - start
            given = re.match(r"MODEL\s*([0-9]+)", line)
            label = int(given[1]) if given else None
            residues, piece, last = [], 0, ""
        elif kind == "HEADER" and size:  # the next of several entries in one file
            bonds = []
    if 0 < atoms - start < size:
        raise document.truncated(f"its last frame has {atoms - start} of {size} atoms, and no END")
    if atoms > start:
        yield Model(label, chains_of(residues, is_marked), bonds)
