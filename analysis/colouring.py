"""A structure's file again, with a local count in the place of each atom's B-factor, for PyMOL and ChimeraX.

Atoms are known by their place in the file, so all else in it stays as it is.
"""

import gzip
from collections.abc import Iterable
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from toposweep.core.errors import InputError, shorten
from toposweep.core.files.text import read_text
from toposweep.core.molecules import descriptors
from toposweep.core.molecules.readers.atoms import mmcif, models, pdb
from toposweep.core.molecules.readers.atoms.assemblies import assembled
from toposweep.core.molecules.readers.atoms.pdb_columns import is_atom, starts_a_model
from toposweep.core.molecules.readers.atoms.polymers import COPY_MARK
from toposweep.core.molecules.readers.files import split_pick
from toposweep.core.molecules.readers.inputs import Input
from toposweep.core.molecules.readers.reading import Document, ReadOptions

_IS_MMCIF = {".pdb": False, ".ent": False, ".cif": True, ".mmcif": True}


class _Colours(NamedTuple):
    #: By an atom's place in the file, from 0, its count.
    counts: dict[int, int]
    #: The models to write, by their numbers from 1; None for all.
    models: set[int] | None

    def keeps(self, model: int) -> bool:
        return self.models is None or model in self.models


def write_coloured(found: Input, options: ReadOptions, column: str, name: str) -> None:
    """Each model gets its own counts, and atoms that were not described get 0. Models not picked are left out."""
    output, (source, _) = Path(name).expanduser(), split_pick(found.spec) or (None, None)
    as_mmcif = _IS_MMCIF.get(Path(output.name.lower().removesuffix(".gz")).suffix)
    if as_mmcif is None:
        raise InputError(f"-o {name}: end the name in .pdb or .cif")
    if not (source and found.chains):
        raise InputError(f"--colour needs one PDB or mmCIF file, and {shorten(found.spec, 200)} is none")
    if output.exists() and output.samefile(source):
        raise InputError(f"-o {name} would write over the structure's own B-factors; give another name")
    document = Document(source, read_text(source))
    is_mmcif = options.format == "mmcif" or (options.format is None and mmcif.detect(document))
    listed = mmcif.models_in(document) if is_mmcif else pdb.models_in(document)
    colours = _colours(found, assembled(source, listed, options.assembly), models.with_default_chain(options), column)
    text = _with_mmcif_colours(document, colours) if is_mmcif else _with_pdb_colours(document.text, colours)
    if is_mmcif != as_mmcif:
        text = _converted(Document(source, text), as_mmcif)
    data = text.encode()
    try:
        output.write_bytes(gzip.compress(data, mtime=0) if output.suffix.lower() == ".gz" else data)
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror or error}") from None


def _colours(found: Input, listed: Iterable[models.Model], options: ReadOptions, column: str) -> _Colours:
    """The file has each chain of an assembly once, which gets the counts of its first copy that was described."""
    records = {record.number: record for record in found.records}
    name_column, count_column = (
        descriptors.SITE.index("site_name"),
        len(descriptors.SITE) + descriptors.LOCAL.index(column),
    )
    counts: dict[int, int] = {}
    names: list[str] = []
    number = 0
    for number, model in enumerate(listed, 1):
        chains = models.usable(model.chains, options)
        names = names or models.chosen(found.spec, chains, options.chain)[0]
        if number not in records:
            continue
        by_site = {row[name_column]: row[count_column] for row in descriptors.site_rows(records[number])}
        for name in names:
            prefix = f"{name}:" if len(names) > 1 else ""
            for residue in chains[models.chosen(found.spec, chains, name)[0][0]].counted(options.hetero):
                count = by_site.get(prefix + "{}{}".format(*residue.place), 0)
                for atom in (*residue.atoms, *residue.hydrogens, *residue.dummies):
                    counts.setdefault(atom.number, count)
    return _Colours(counts, None if len(records) == number else set(records))


def _converted(document: Document, to_mmcif: bool) -> str:
    """A coloured file in the other format."""
    import gemmi

    try:
        if to_mmcif:
            structure = gemmi.read_pdb_string(document.text)
            if len(structure) != len(list(pdb.models_in(document))):
                raise ValueError("its frames are not marked as models")
            structure.setup_entities()
            return str(structure.make_mmcif_document().as_string())
        (structure,) = mmcif.structures_in(document)
        for chain in (chain for model in structure for chain in model):
            chain.name = chain.name.partition(COPY_MARK)[0]
        # gemmi writes no B-factor above 999.99.
        counts = [round(atom.b_iso) for model in structure for chain in model for residue in chain for atom in residue]
        return _with_pdb_colours(structure.make_pdb_string(), _Colours(dict(enumerate(counts)), None))
    except (RuntimeError, ValueError) as error:
        cause, ending = shorten(" ".join(str(error).split()), 100), ".pdb" if to_mmcif else ".cif"
        raise InputError(f"{document.path} cannot be converted ({cause}); end -o in {ending}") from None


def _with_pdb_colours(text: str, colours: _Colours) -> str:
    """Models are counted as the reader counts them. The field has six columns, so a large count loses its decimals."""
    lines, number, atoms, has_atoms = [], 1, 0, False
    for line in text.rstrip("\n").split("\n"):
        kind, is_a_start = line[:6].rstrip(), starts_a_model(line)
        if is_a_start and has_atoms:
            number, has_atoms = number + 1, False
        if is_atom(kind):
            count = colours.counts.get(atoms, 0)
            b_factor = f"{count:6.2f}" if count < 1000 else f"{count:6}"
            line = f"{line[:54]:54}{line[54:60].rstrip() or '1.00':>6}{b_factor}{line[66:]}"
            atoms, has_atoms = atoms + 1, True
        if colours.keeps(number) or not (is_atom(kind) or is_a_start or kind in ("ANISOU", "TER", "ENDMDL")):
            lines.append(line)
        if kind in ("END", "ENDMDL") and has_atoms:
            number, has_atoms = number + 1, False
    return "\n".join(lines) + "\n"


def _with_mmcif_colours(document: Document, colours: _Colours) -> str:
    blocks, numbers, atoms = mmcif.blocks_in(document), dict[tuple[str, str], int](), 0
    for block in blocks:
        table = block.find("_atom_site.", ["B_iso_or_equiv", "?pdbx_PDB_model_num"])
        others = []
        for k, row in enumerate(table):
            number = numbers.setdefault((block.name, row[1] if row.has(1) else ""), len(numbers) + 1)
            row[0] = str(colours.counts.get(atoms + k, 0))
            if not colours.keeps(number):
                others.append(k)
        atoms += len(table)
        for _, run in groupby(enumerate(others[::-1]), sum):
            rows = [k for _, k in run]
            del table[rows[-1] : rows[0] + 1]
    return "".join(block.as_string() for block in blocks)
