"""mmCIF, through gemmi."""

import re
from collections.abc import Iterator
from typing import Any

from toposweep.core.errors import InputError
from toposweep.core.molecules.readers.atoms import models
from toposweep.core.molecules.readers.atoms.models import Bond, Model
from toposweep.core.molecules.readers.atoms.residues import WATERS, Atom, Place, Residue
from toposweep.core.molecules.readers.reading import Document, Format, Reading, ReadOptions

#: gemmi finds no atoms without these columns, which predictors and simulations often leave out.
_FILLED_IN = {"id": "0", "type_symbol": "?", "label_alt_id": ".", "occupancy": "1", "B_iso_or_equiv": "0"}


def detect(document: Document) -> bool:
    return bool(re.search(r"(?m)^\s*data_", document.text) and re.search(r"(?m)^\s*_\w+\.\w", document.text))


def _complete(block: Any) -> None:
    loop = block.find_loop("_atom_site.Cartn_x").get_loop()
    if loop is None:
        return
    present = {tag.lower().removeprefix("_atom_site.") for tag in loop.tags}
    for name, value in (_FILLED_IN | {"label_asym_id": "A"}).items():
        if name.lower() not in present:
            loop.add_columns([f"_atom_site.{name}"], value)


def _place(seqid: Any) -> Place:
    return seqid.num or 0, seqid.icode.strip()


def _residues(model: Any) -> list[Residue]:
    found = []
    for chain, residue in ((one, part) for one in model for part in one if part.name not in WATERS):
        # The archive lists ligands apart from the chain that it gives them to.
        piece = int(residue.entity_type.name in ("NonPolymer", "Branched"))
        found.append(Residue(chain.name, "", piece, _place(residue.seqid), residue.name, residue.het_flag == "H"))
        for atom in residue:
            found[-1].add(
                Atom(atom.name, atom.altloc.strip("\0"), atom.occ, tuple(atom.pos.tolist())), atom.element.name
            )
    return found


def blocks_in(document: Document) -> Any:
    """As gemmi's document, with the columns that it needs."""
    import gemmi

    start = re.search(r"(?m)^\s*data_", document.text)
    title = document.text[: start.start() if start else 0]
    text = "\n" * title.count("\n") + document.text[len(title) :]
    last_line = text.rstrip().rpartition("\n")[2]
    # The archive's files close every table with a line of #.
    if last_line.startswith(("ATOM", "HETATM")) and len(re.findall(r"(?m)^# *$", text)) > 10:
        raise document.truncated("it ends inside the table of atoms")
    try:
        blocks = gemmi.cif.read_string(text.encode("ascii", "replace").decode())
        for block in blocks:
            _complete(block)
    except (RuntimeError, ValueError, IndexError) as error:
        raise _fault(document, error) from None
    return blocks


def models_in(document: Document) -> Iterator[Model]:
    import gemmi

    blocks = blocks_in(document)
    try:
        molecules = [gemmi.make_structure_from_block(block) for block in blocks if block.find_values("_atom_site.id")]
    except (RuntimeError, ValueError, IndexError) as error:
        raise _fault(document, error) from None
    is_archived = "_entity_poly" in document.text
    return (
        Model(model.num, _residues(model), _bonds(molecule), is_archived)
        for molecule in molecules
        for model in molecule
    )


def parse(document: Document, options: ReadOptions) -> Reading:
    return models.records(document, models_in(document), options)


def _bonds(molecule: Any) -> list[Bond]:
    return [
        Bond(
            tuple((end.chain_name, _place(end.res_id.seqid)) for end in (bond.partner1, bond.partner2)),
            bond.asu.name == "Different",
        )
        for bond in molecule.connections
        if bond.type.name == "Disulf"
    ]


def _fault(document: Document, error: Exception) -> InputError:
    cause = " ".join(str(error).split())
    if place := re.match(r"(?:\w+:|Problem in line )([0-9]+)\S* ?(.*)", cause):
        return document.fault(int(place[1]), f"the file is truncated or damaged: {place[2]}")
    return InputError(f"{document.path}: the file is truncated or damaged: {cause}")


FORMAT = Format(("mmcif", "cif"), "mmCIF", models.KINDS, detect, parse, models.OPTIONS)
