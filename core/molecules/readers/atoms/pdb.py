"""PDB. gemmi reads a file that declares its polymers; `pdb_columns.py` reads what simulations write."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

from toposweep.core.errors import InputError, shorten
from toposweep.core.molecules.readers.atoms import models, pdb_columns
from toposweep.core.molecules.readers.atoms.assemblies import assembled
from toposweep.core.molecules.readers.atoms.chains import chains_of
from toposweep.core.molecules.readers.atoms.models import Model
from toposweep.core.molecules.readers.atoms.pdb_columns import bond_in, box_in, is_atom, starts_a_model
from toposweep.core.molecules.readers.atoms.polymers import declared_chains, residues_of, sequences_of
from toposweep.core.molecules.readers.reading import Document, Format, Reading, ReadOptions

_ATOM = r"(?:HETATM|ATOM[ 0-9*]{2})"
#: Any line but that of an atom as nearly all programs write it.
_OTHER_LINE = re.compile(
    rf"(?m)^(?!{_ATOM}.{{24}}(?:(?:   [0-9]|  [-0-9][0-9]| [-0-9][0-9]{{2}}|[-0-9][0-9]{{3}})\.[0-9]{{3}}){{3}}).+$"
)
_NUMBER = re.compile(r" *-?[0-9]*\.[0-9]+ *")
#: The records that may stand among the atoms of a model, with those of docking programs.
_AMONG_ATOMS = re.compile(
    r"\s*$|#|TER|ANISOU|SIGATM|SIGUIJ|BREAK|REMARK|USER|CONECT|CRYST1|SSBOND|LINK|TITLE|COMPND|HEADER|AUTHOR"
    r"|(END)?(ROOT|BRANCH)|TORSDOF|(BEGIN|END)_RES"
)
#: Records that only the file of an experiment has.
_OF_AN_EXPERIMENT = r"EXPDTA |SCALE1 |ANISOU|REMARK (?:  [23]|200|290|350) "


def _records(text: str) -> str:
    """All the lines but those of the atoms, which are quickly searched."""
    return "\n".join(re.findall(f"\n((?!{_ATOM}).+)", f"\n{text}"))


def detect(document: Document) -> bool:
    return bool(re.search(r"(?m)^(ATOM  |HETATM|HEADER    |SEQRES |CRYST1 |REMARK +[0-9])", document.text))


def _is_archived(records: str) -> bool:
    return all(re.search(f"(?m)^{kind} ", records) for kind in ("HEADER", "SEQRES"))


def _is_of_an_experiment(records: str) -> bool:
    """Whether the records of a file show that it is of a crystal, or of another experiment."""
    return bool(re.search(f"(?m)^(?:{_OF_AN_EXPERIMENT})", records)) or _is_archived(records)


def _has_box(records: str) -> bool:
    """Whether a file has the periodic box of a simulation."""
    cells = re.findall(r"(?m)^CRYST1.*", records)
    return any(box_in(cell) is not None for cell in cells) and not _is_of_an_experiment(records)


def has_a_crystal_cell(text: str) -> bool:
    """Whether a text is a PDB file with a cell that is no periodic box."""
    return bool(re.search(r"(?m)^CRYST1", text)) and not _has_box(_records(text))


def _has_coordinates(line: str) -> bool:
    return len(line) >= 54 and all(_NUMBER.fullmatch(line[k : k + 8]) for k in (30, 38, 46))


def _check_lines(document: Document) -> None:
    """Refuse an atom's line that is damaged, and a line among the atoms of a model that is no record."""
    text = document.text

    def fault(match: re.Match[str], cause: str) -> InputError:
        return document.fault(text.count("\n", 0, match.start()) + 1, cause)

    stray, is_among_atoms, end = None, False, 0
    for match in (*_OTHER_LINE.finditer(text), None):
        line = match[0] if match else ""
        is_sound = is_atom(line[:6].rstrip()) and _has_coordinates(line)
        if is_sound or text[end : match.start() if match else None].strip():
            if stray:
                raise fault(stray, f"{shorten(stray[0])!r} stands among the atoms, and is no record of a PDB file")
            is_among_atoms = True
        if not match:
            break
        end = match.end()
        if is_sound:
            continue
        if is_atom(line[:6].rstrip()) or re.match(r"(?i)\s*(ATOM|HETATM)\s*[0-9]", line):
            raise fault(match, "the ATOM line is truncated, or its coordinates are not in columns 31 to 54")
        if line[:6].rstrip() in ("END", "ENDMDL") or starts_a_model(line):
            stray, is_among_atoms = None, False
        elif is_among_atoms and not stray and not _AMONG_ATOMS.match(line):
            stray = match


def _by_gemmi(text: str) -> Any:
    """gemmi's structure, or None if gemmi has not read every atom, in the file's order."""
    import gemmi

    try:
        structure = gemmi.read_pdb_string(text.encode("ascii", "replace").decode())
    except (RuntimeError, ValueError):
        return None
    written = re.findall(f"\n{_ATOM}.{{24}}(.{{8}})", f"\n{text}")
    if sum(model.count_atom_sites() for model in structure) != len(written):
        return None
    # Residues that gemmi has melted into each other leave the atoms in another order.
    found = [atom.pos.x for part in structure[0] for residue in part for atom in residue]
    if any(abs(x - float(columns)) > 1e-6 for x, columns in zip(found, written, strict=False)):
        return None
    structure.setup_entities()
    structure.assign_label_seq_id(False)
    return structure


def _declared_models(structure: Any, records: str) -> Iterator[Model]:
    """The models with the polymers that SEQRES declares. There is none if those do not cover the first one."""
    sequences, count = sequences_of(structure), 0
    bonds = list(map(bond_in, re.findall(r"(?m)^SSBOND.*", records)))
    for model in structure:
        residues = residues_of(model, first_number=count)
        chains = declared_chains(residues, sequences)
        if chains is None and not count:
            return
        count += model.count_atom_sites()
        yield Model(model.num, chains or chains_of(residues, is_marked=True), bonds)


def _models(document: Document, records: str) -> Iterator[Model]:
    has_box = _has_box(records)
    structure = _by_gemmi(document.text) if re.search(r"(?m)^SEQRES ", records) and not has_box else None
    declared = iter(()) if structure is None else _declared_models(structure, records)
    first = next(declared, None)
    return chain([first], declared) if first else pdb_columns.models_in(document, _is_archived(records), has_box)


def models_in(document: Document) -> Iterator[Model]:
    """The models or frames, with the assemblies that REMARK 350 declares."""
    import gemmi

    _check_lines(document)
    records = _records(document.text)
    remarks = "\n".join(re.findall(r"(?m)^REMARK 350.*", records)).encode("ascii", "replace").decode()
    assemblies = gemmi.read_pdb_string(remarks + "\n").assemblies if remarks else ()
    may_be_a_copy = _is_of_an_experiment(records) or bool(re.search(r"(?i)\.pdb[0-9]+(\.gz)?$", document.path.name))
    for model in _models(document, records):
        yield model._replace(assemblies=assemblies, may_be_a_copy=may_be_a_copy)


def parse(document: Document, options: ReadOptions) -> Reading:
    kinds = re.findall(r"\n(MODEL|ENDMDL|END|HEADER|SEQRES)\b", f"\n{document.text}")
    reading = models.records(document, assembled(document.path, models_in(document), options.assembly), options)
    if "END" not in kinds and (kinds.count("MODEL") > kinds.count("ENDMDL") or {"HEADER", "SEQRES"} <= set(kinds)):
        raise document.truncated("it does not close with END")
    return reading


FORMAT = Format(("pdb", "ent"), "PDB", models.KINDS, detect, parse, models.OPTIONS)
