"""PDB and mmCIF, through gemmi: one record a model."""

import re
from typing import Any

from toposweep.core.errors import InputError
from toposweep.core.model.structure import Structure, left_out
from toposweep.core.readers.reading import Document, Format, Reading, ReadOptions

_COORDINATE = re.compile(r" *-?[0-9]*\.[0-9]+ *")


def _detect_pdb(document: Document) -> bool:
    return bool(re.search(r"(?m)^(ATOM  |HETATM|HEADER    |SEQRES |CRYST1 |REMARK +[0-9])", document.text))


def _detect_mmcif(document: Document) -> bool:
    return bool(re.search(r"(?m)^\s*data_", document.text) and re.search(r"(?m)^\s*_\w+\.\w", document.text))


def _parse_pdb(document: Document, options: ReadOptions) -> Reading:
    import gemmi

    lines = document.text.rstrip().split("\n")
    for number, line in enumerate(lines, 1):
        # gemmi reads a damaged coordinate as 0.
        if line.startswith("ATOM  ") and not all(_COORDINATE.fullmatch(line[k : k + 8]) for k in (30, 38, 46)):
            raise document.fault(number, "the ATOM line is truncated, or its coordinates are not in columns 31 to 54")
    kinds = [line[:6].strip() for line in lines]
    if "END" not in kinds and (kinds.count("MODEL") > kinds.count("ENDMDL") or {"HEADER", "SEQRES"} <= set(kinds)):
        raise document.truncated("it does not close with END")
    try:
        molecule = gemmi.read_pdb_string(document.text.encode("ascii", "replace"))
    except (RuntimeError, ValueError) as error:
        raise _fault(document, error) from None
    return _records(document, molecule, options)


def _parse_mmcif(document: Document, options: ReadOptions) -> Reading:
    import gemmi

    start = re.search(r"(?m)^\s*data_", document.text)
    title = document.text[: start.start() if start else 0]
    text = "\n" * title.count("\n") + document.text[len(title) :]
    last_line = text.rstrip().rpartition("\n")[2]
    # The archive's files close every table with a line of #.
    if last_line.startswith(("ATOM", "HETATM")) and len(re.findall(r"(?m)^# *$", text)) > 10:
        raise document.truncated("it ends inside the table of atoms")
    try:
        molecule = gemmi.make_structure_from_block(gemmi.cif.read_string(text.encode("ascii", "replace").decode())[0])
    except (RuntimeError, ValueError, IndexError) as error:
        raise _fault(document, error) from None
    return _records(document, molecule, options)


def _fault(document: Document, error: Exception) -> InputError:
    cause = " ".join(str(error).split())
    if place := re.match(r"(?:\w+:|Problem in line )([0-9]+)\S* ?(.*)", cause):
        return document.fault(int(place[1]), f"the file is truncated or damaged: {place[2]}")
    return InputError(f"{document.path}: the file is truncated or damaged: {cause}")


def _records(document: Document, molecule: Any, options: ReadOptions) -> Reading:
    from toposweep.core.readers.atoms import contacts as atoms

    bonds = [bond for bond in molecule.connections if bond.type.name == "Disulf"]
    records, notes = [], []
    name = options.chain
    for model in molecule:
        chains = atoms.chains_of(model)
        if not chains:
            raise document.truncated("it has no ATOM lines" + f" in model {model.num}" * (len(molecule) > 1))
        if name is None:
            name = next(iter(chains))
            notes.append(
                left_out(len(chains) - 1, "chain", f"after {name} (pick one of {', '.join(chains)} with chain=)")
            )
        if name not in chains:
            raise InputError(f"{document.path} has no chain {name!r}; use chain= with one of {', '.join(chains)}")
        absent = 0
        if options.contacts == "disulfides":
            contacts, between, absent = atoms.disulfides(chains, name, bonds)
        else:
            contacts, between = atoms.residue_contacts(chains, name, options)
        omitted = [left_out(between, "contact", "between chains"), left_out(absent, "disulfide", "of absent residues")]
        label = f"{document.stem}/{model.num}" if len(molecule) > 1 else document.stem
        records.append(Structure.from_contacts(label, contacts, omitted))
    if not records:
        raise document.truncated("it has no ATOM lines")
    return Reading(records, tuple(filter(None, notes)))


PDB = Format("PDB", ("residues", "disulfides"), _detect_pdb, _parse_pdb)
MMCIF = Format("mmCIF", ("residues", "disulfides"), _detect_mmcif, _parse_mmcif)
