"""PDB, as the archive writes it and as simulations do.

It is read by its columns here, since libraries drop the frames, TER lines and names that simulations rely on.
"""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.molecules.readers.atoms import models, periodic
from toposweep.core.molecules.readers.atoms.models import Bond, Model
from toposweep.core.molecules.readers.atoms.residues import FORCE_FIELD_NAMES, WATERS, Atom, Place, Residue, is_monomer
from toposweep.core.molecules.readers.reading import Document, Format, Reading, ReadOptions

_COORDINATE = re.compile(r" *-?[0-9]*\.[0-9]+ *")


def detect(document: Document) -> bool:
    return bool(re.search(r"(?m)^(ATOM  |HETATM|HEADER    |SEQRES |CRYST1 |REMARK +[0-9])", document.text))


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


def _bond(line: str) -> Bond:
    copies = line[59:65].strip(), line[66:72].strip()
    ends = (line[14:16].strip(), _place(line[17:22])), (line[28:30].strip(), _place(line[31:36]))
    return Bond(ends, all(copies) and copies[0] != copies[1])


def _box(line: str) -> Array | None:
    """Of a simulation. A crystal's cell, which has symmetries, splits no chain."""
    try:
        numbers = np.array([line[a:b] for a, b in pairwise((6, 15, 24, 33, 40, 47, 54))], float)
    except ValueError:
        return None
    return periodic.box_of(numbers[:3], numbers[3:]) if line[55:66].replace(" ", "") in ("", "P1") else None


def is_atom(kind: str) -> bool:
    """By a line's first six columns, into which a large serial number may run."""
    return kind == "HETATM" or (kind.startswith("ATOM") and not kind[4:].strip(" 0123456789*"))


def starts_a_model(line: str) -> bool:
    return bool(re.match(r"MODEL(\s|[0-9]|$)", line))


def models_in(document: Document, options: ReadOptions) -> Iterator[Model]:
    """MODEL, ENDMDL and END each close a frame."""
    is_archived = all(re.search(f"(?m)^{kind} ", document.text) for kind in ("HEADER", "SEQRES"))
    model, bonds, piece, atoms = Model(None, [], []), list[Bond](), 0, 0
    last, residue, sizes, box = "", None, [], None
    has_segments = _has_segments(document.text)
    for number, line in enumerate(document.text.split("\n"), 1):
        kind = line[:6].rstrip()
        if is_atom(kind):
            atoms += 1
            if not all(_COORDINATE.fullmatch(line[k : k + 8]) for k in (30, 38, 46)) or len(line) < 54:
                if kind == "HETATM" and not options.hetero:
                    continue
                raise document.fault(
                    number, "the ATOM line is truncated, or its coordinates are not in columns 31 to 54"
                )
            key = line[17:27] + (segment := _segment(line) if has_segments else "")
            if residue and key == last and residue.name in WATERS:
                continue
            position = float(line[30:38]), float(line[38:46]), float(line[46:54])
            atom = Atom(line[12:16].strip(), line[16].strip(), _occupancy(line[54:60]), position, atoms - 1)
            if not residue or key != last or residue.starts_again_with(atom):
                name, chain = _name_and_chain(line[17:22])
                last, residue = (
                    key,
                    Residue(chain, segment, piece, _place(line[22:27]), name, kind == "HETATM", box=box),
                )
                model.residues.extend([residue] * (name not in WATERS))
            if residue.name not in WATERS:
                residue.add(atom, line[76:78].strip())
        elif kind == "CRYST1" and not is_archived:
            box = _box(line)
        elif kind.startswith("TER") and not kind[3:].strip(" 0123456789"):
            piece, last = piece + 1, ""
        elif kind == "SSBOND":
            bonds.append(_bond(line))
        elif kind in ("END", "ENDMDL") or starts_a_model(line):
            if atoms:
                yield model._replace(bonds=bonds, is_marked=is_archived)
                sizes.append(atoms)
            given = re.match(r"MODEL\s*([0-9]+)", line)
            model, piece, last, atoms = Model(int(given[1]) if given else None, [], []), 0, "", 0
        elif kind == "HEADER" and sizes:  # the next of several entries in one file
            bonds = []
    if atoms and sizes and atoms < sizes[-1]:
        raise document.truncated(f"its last frame has {atoms} of {sizes[-1]} atoms, and no END")
    if atoms:
        yield model._replace(bonds=bonds, is_marked=is_archived)


def parse(document: Document, options: ReadOptions) -> Reading:
    kinds = re.findall(r"(?m)^(MODEL|ENDMDL|END|HEADER|SEQRES)\b", document.text)
    reading = models.records(document, models_in(document, options), options)
    if "END" not in kinds and (kinds.count("MODEL") > kinds.count("ENDMDL") or {"HEADER", "SEQRES"} <= set(kinds)):
        raise document.truncated("it does not close with END")
    return reading


FORMAT = Format(("pdb", "ent"), "PDB", models.KINDS, detect, parse, models.OPTIONS)
