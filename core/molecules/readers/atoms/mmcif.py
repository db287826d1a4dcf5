"""mmCIF, through gemmi."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, groupby, pairwise
from typing import Any

from toposweep.core.errors import InputError
from toposweep.core.molecules.readers.atoms import models
from toposweep.core.molecules.readers.atoms.assemblies import assembled
from toposweep.core.molecules.readers.atoms.chains import chains_of
from toposweep.core.molecules.readers.atoms.models import Bond, Model
from toposweep.core.molecules.readers.atoms.polymers import (
    COPY_MARK,
    declared_chains,
    place_of,
    residues_of,
    sequences_of,
)
from toposweep.core.molecules.readers.atoms.residues import WATERS
from toposweep.core.molecules.readers.reading import Document, Format, Reading, ReadOptions

#: gemmi finds no atoms without these columns, which predictors and simulations often leave out.
_FILLED_IN = {"id": "0", "type_symbol": "?", "label_alt_id": ".", "occupancy": "1", "B_iso_or_equiv": "0"}


def detect(document: Document) -> bool:
    text = document.text
    return "data_" in text and bool(re.search(r"(?m)^\s*data_", text) and re.search(r"(?m)^\s*_\w+\.\w", text))


def _complete(block: Any) -> None:
    loop = block.find_loop("_atom_site.Cartn_x").get_loop()
    if loop is None:
        return
    present = {tag.lower().removeprefix("_atom_site.") for tag in loop.tags}
    for name, value in (_FILLED_IN | {"label_asym_id": "A"}).items():
        if name.lower() not in present:
            loop.add_columns([f"_atom_site.{name}"], value)


def _part_the_copies(table: Any) -> None:
    """Give a name of its own to each copy of a chain that repeats its name and its residues' numbers.

    gemmi would melt their residues into each other. A copy starts where the label last changed or the numbers fell.
    """
    tags = {tag.lower().removeprefix("_atom_site."): k for k, tag in enumerate(table.tags)}

    def column(*names: str) -> list[str]:
        found = [tags[name] for name in names if name in tags]
        return list(table.column(found[0])) if found else [""] * len(table)

    names = column("auth_asym_id", "label_asym_id")
    residues = zip(
        column("pdbx_pdb_model_num"),
        names,
        column("label_asym_id"),
        column("auth_seq_id", "label_seq_id"),
        column("pdbx_pdb_ins_code"),
        column("label_comp_id", "auth_comp_id"),
        strict=True,
    )
    atoms = [table.column(tags[name]) for name in ("label_atom_id", "auth_atom_id", "label_alt_id") if name in tags]
    chains: dict[tuple[str, str], _Copies] = defaultdict(_Copies)
    row = 0
    for (model, name, label, number, code, kind), same in groupby(residues):
        rows = range(row, row + len(list(same)))
        row = rows.stop
        if kind not in WATERS:
            chains[model, name].add(label, number, (number, code, kind, *(atom[rows.start] for atom in atoms)), rows)
    written = table.column(tags.get("auth_asym_id", tags["label_asym_id"]))
    for copies in chains.values():
        for copy, (start, end) in enumerate(pairwise([*copies.starts, len(copies.rows)]), 1):
            for row in chain(*copies.rows[start:end]):
                written[row] = names[row].strip("'\"") + f"{COPY_MARK}{copy}"


class _Copies:
    """The residues that one model lists under one name of a chain, and the places at which its later copies start."""

    def __init__(self) -> None:
        self.rows: list[range] = []
        self.starts: list[int] = []
        self._seen: dict[object, int] = {}
        self._last = "", 0
        self._restart = 0

    def add(self, label: str, number: str, first_atom: object, rows: range) -> None:
        value = int(number) if number.lstrip("-").isdigit() else 0
        if label != self._last[0] or value < self._last[1]:
            self._restart = len(self.rows)
        if (self.starts or [0])[-1] <= self._seen.get(first_atom, -1) < self._restart:
            self.starts.append(self._restart)
        self._last = label, value
        self._seen[first_atom] = len(self.rows)
        self.rows.append(rows)


def blocks_in(document: Document) -> Any:
    """As gemmi's document, with the columns that it needs."""
    import gemmi

    start = re.search(r"(?m)^\s*data_", document.text)
    title = document.text[: start.start() if start else 0]
    text = "\n" * title.count("\n") + document.text[len(title) :]
    last_line = text.rstrip().rpartition("\n")[2]
    # The archive's files close every table with a line of #.
    if last_line.startswith(("ATOM", "HETATM")) and len(re.findall(r"\n# *(?=\n)", text)) > 10:
        raise document.truncated("it ends inside the table of atoms")
    try:
        blocks = gemmi.cif.read_string(text.encode("ascii", "replace").decode())
        for block in blocks:
            _complete(block)
    except (RuntimeError, ValueError, IndexError) as error:
        raise _fault(document, error) from None
    return blocks


def structures_in(document: Document) -> list[Any]:
    """gemmi's structure of each block. An atom's serial number is its place among the atoms of the file, from 0."""
    import gemmi

    structures, count = [], 0
    try:
        for block in (block for block in blocks_in(document) if block.find_values("_atom_site.id")):
            serials = block.find_values("_atom_site.id")
            for row in range(len(serials)):
                serials[row] = str(count + row)
            count += len(serials)
            _part_the_copies(block.find_mmcif_category("_atom_site."))
            structures.append(gemmi.make_structure_from_block(block))
    except (RuntimeError, ValueError, LookupError) as error:
        raise error if isinstance(error, InputError) else _fault(document, error) from None
    return structures


def models_in(document: Document) -> Iterator[Model]:
    """The models of all its blocks. Chains are the declared polymers, or else are told apart as in a simulation."""
    is_marked = "_entity_poly" in document.text
    for structure in structures_in(document):
        sequences, bonds = sequences_of(structure), _bonds(structure)
        may_be_a_copy = "_exptl.method" in structure.info or len(structure.assemblies) > 0
        for model in structure:
            residues = residues_of(model)
            chains = declared_chains(residues, sequences) or chains_of(residues, is_marked)
            yield Model(model.num, chains, bonds, structure.assemblies, may_be_a_copy)


def parse(document: Document, options: ReadOptions) -> Reading:
    return models.records(document, assembled(document.path, models_in(document), options.assembly), options)


def _bonds(molecule: Any) -> list[Bond]:
    return [
        Bond(
            tuple((end.chain_name, place_of(end.res_id.seqid)) for end in (bond.partner1, bond.partner2)),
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
