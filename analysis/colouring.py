"""A structure's file again, with a local count in the place of each atom's B-factor, for PyMOL and ChimeraX.

Atoms are known by their model and their position, so that all else in the file stays as it is.
"""

import gzip
import re
from collections.abc import Iterable
from itertools import groupby
from pathlib import Path
from typing import Any

from toposweep.core.errors import InputError, shorten
from toposweep.core.files.text import read_text
from toposweep.core.molecules import descriptors
from toposweep.core.molecules.readers.atoms import mmcif, models, pdb
from toposweep.core.molecules.readers.atoms.chains import chains_of
from toposweep.core.molecules.readers.files import split_pick
from toposweep.core.molecules.readers.inputs import Input
from toposweep.core.molecules.readers.reading import Document, ReadOptions

_IS_MMCIF = {".pdb": False, ".ent": False, ".cif": True, ".mmcif": True}
#: By the number of a model from 1, and by an atom's position.
Colours = dict[int, dict[tuple[float, ...], int]]


def _position(values: Iterable[Any]) -> tuple[float, ...]:
    return tuple(round(float(value), 3) for value in values)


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
    listed = mmcif.models_in(document) if is_mmcif else pdb.models_in(document, options)
    colours = _colours(found, listed, options, column)
    text = document.text if is_mmcif == as_mmcif else _converted(document, as_mmcif, options)
    data = (
        _with_mmcif_colours(Document(source, text), colours) if as_mmcif else _with_pdb_colours(text, colours)
    ).encode()
    try:
        output.write_bytes(gzip.compress(data, mtime=0) if output.suffix.lower() == ".gz" else data)
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror or error}") from None


def _colours(found: Input, listed: Iterable[models.Model], options: ReadOptions, column: str) -> Colours:
    records, colours, names = {record.number: record for record in found.records}, Colours(), list[str]()
    place = len(descriptors.SITE) + descriptors.LOCAL.index(column)
    for number, model in enumerate(listed, 1):
        chains = models.usable(chains_of(model.residues, model.is_marked), options)
        names = names or models.chosen(found.spec, chains, options.chain)[0]
        if number not in records:
            continue
        counts = {
            row[descriptors.SITE.index("site_name")]: row[place] for row in descriptors.site_rows(records[number])
        }
        prefixes = {name: f"{name}:" if len(names) > 1 else "" for name in names}
        colours[number] = {
            _position(atom.position): counts.get(prefixes[name] + "{}{}".format(*residue.place), 0)
            for name in names
            for residue in chains[models.chosen(found.spec, chains, name)[0][0]].counted(options.hetero)
            for atom in (*residue.atoms, *residue.hydrogens, *residue.dummies)
        }
    return colours


def _converted(document: Document, to_mmcif: bool, options: ReadOptions) -> str:
    import gemmi

    try:
        if not to_mmcif:
            (block,) = mmcif.blocks_in(document)
            return str(gemmi.make_structure_from_block(block).make_pdb_string())
        structure = gemmi.read_pdb_string(document.text)
        if len(structure) != len(list(pdb.models_in(document, options))):
            raise ValueError("its frames are not marked as models")
        structure.setup_entities()
        return str(structure.make_mmcif_document().as_string())
    except (RuntimeError, ValueError) as error:
        cause, ending = shorten(" ".join(str(error).split()), 100), ".pdb" if to_mmcif else ".cif"
        raise InputError(f"{document.path} cannot be converted ({cause}); end -o in {ending}") from None


def _with_pdb_colours(text: str, colours: Colours) -> str:
    """Models are counted as the reader counts them. The field has six columns, so a large count loses its decimals."""
    lines, number, has_atoms = [], 1, False
    for line in text.rstrip("\n").split("\n"):
        kind, starts_a_model = line[:6].rstrip(), pdb.starts_a_model(line)
        if starts_a_model and has_atoms:
            number, has_atoms = number + 1, False
        if is_atom := pdb.is_atom(kind):
            has_atoms, fields = True, [line[k : k + 8] for k in (30, 38, 46)]
            is_whole = all(re.fullmatch(r" *-?[0-9]*\.[0-9]+ *", field) for field in fields)
            count = colours.get(number, {}).get(_position(fields), 0) if is_whole else 0
            line = f"{line[:54]:54}{line[54:60].rstrip() or '1.00':>6}{count:6.{2 * (count < 1000)}f}{line[66:]}"
        if number in colours or not (is_atom or starts_a_model or kind in ("ANISOU", "TER", "ENDMDL")):
            lines.append(line)
        if kind in ("END", "ENDMDL") and has_atoms:
            number, has_atoms = number + 1, False
    return "\n".join(lines) + "\n"


def _with_mmcif_colours(document: Document, colours: Colours) -> str:
    blocks, numbers = mmcif.blocks_in(document), dict[tuple[str, str], int]()
    for block in blocks:
        table = block.find("_atom_site.", ["Cartn_x", "Cartn_y", "Cartn_z", "B_iso_or_equiv", "?pdbx_PDB_model_num"])
        others = []
        for k, row in enumerate(table):
            number = numbers.setdefault((block.name, row[4] if row.has(4) else ""), len(numbers) + 1)
            row[3] = str(colours.get(number, {}).get(_position(row[axis] for axis in range(3)), 0))
            if number not in colours:
                others.append(k)
        for _, run in groupby(enumerate(others[::-1]), sum):
            rows = [k for _, k in run]
            del table[rows[-1] : rows[0] + 1]
    return "".join(block.as_string() for block in blocks)
