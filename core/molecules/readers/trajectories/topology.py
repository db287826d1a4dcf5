"""From a topology's atoms to the chain whose contacts are wanted. Chains are told apart as in a PDB file."""

import re
from dataclasses import replace
from itertools import starmap
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.errors import InputError
from toposweep.core.files.text import first_lines, read_text
from toposweep.core.model.molecule import Molecule
from toposweep.core.molecules.readers.atoms import contacts, models, pdb
from toposweep.core.molecules.readers.atoms.chains import Chain, chains_of, named
from toposweep.core.molecules.readers.atoms.residues import WATERS, Atom, Residue
from toposweep.core.molecules.readers.reading import Document, ReadOptions
from toposweep.core.molecules.readers.trajectories.sources import Frame, library, quietly
from toposweep.core.wording import left_out

#: The styles of LAMMPS whose columns MDAnalysis does not tell by itself.
_LAMMPS_COLUMNS = {
    "atomic": "id type x y z",
    "charge": "id type charge x y z",
    "sphere": "id type diameter density x y z",
}


class Layout(NamedTuple):
    molecule: Molecule
    #: The atoms to read, of which residue r has first[r]…
    atoms: Array
    first: Array
    #: Whether a residue makes contacts. Each of the others keeps one atom, by which the chain is made whole.
    counts: Array


def beads(count: int) -> Layout:
    return Layout(
        Molecule("residues", range(1, count + 1)), np.arange(count), np.arange(count + 1), np.ones(count, bool)
    )


class Topology(NamedTuple):
    #: The atoms that may count, as MDAnalysis has them.
    group: Any
    #: A PDB file's first model, as it is read on its own. MDAnalysis would lose its TER lines.
    model: models.Model | None = None


def read(path: Path) -> Topology:
    if not path.is_file():
        raise InputError(f"top={path}: no such file")
    start = first_lines(path)
    with quietly(f"top={path} is no topology that MDAnalysis reads"):
        is_lammps = re.search(r"(?m)^\s*[0-9]+\s+atoms\s*$", start) and re.search(r"\bxlo\s+xhi\b", start)
        parser = library().topology.core.get_parser_for(str(path), format="DATA" if is_lammps else None)
        style = re.search(r"(?m)^\s*Atoms\s*#\s*(\w+)", start) if is_lammps else None
        columns = {"atom_style": _LAMMPS_COLUMNS[style[1]]} if style and style[1] in _LAMMPS_COLUMNS else {}
        with parser(str(path)) as opened:
            atoms = library().Universe(opened.parse(**columns), to_guess=()).atoms
    if parser.__name__ != "PDBParser":
        return Topology(atoms)
    return Topology(atoms, next(pdb.models_in(Document(path, read_text(path))), None))


def _bonds(atoms: Any) -> Array:
    """[bond, end]. Disulfides are left out, since they join chains too."""
    listed = getattr(atoms.universe, "bonds", None)  # which is made anew at each look
    bonds = np.array([] if listed is None else listed.indices, int).reshape(-1, 2)
    return bonds[(atoms.names[bonds] != "SG").all(axis=1)] if hasattr(atoms, "names") else bonds


def _residues(atoms: Any, frame: Frame) -> list[Residue]:
    """Of all the atoms of a Universe."""
    bonds, box = _bonds(atoms), frame.box if frame.box.any() else None
    residues = _named_residues(atoms, frame) if _has_names(atoms) else _bead_residues(atoms, frame, bonds)
    owners = {
        atom.number: residue for residue in residues for atom in residue.atoms + residue.hydrogens + residue.dummies
    }
    for a, b in bonds[np.isin(bonds, list(owners)).all(axis=1)].tolist():
        owners[a].bonded.add(b)
        owners[b].bonded.add(a)
    for residue in residues:
        residue.box = box
    return residues


def _has_names(atoms: Any) -> bool:
    return hasattr(atoms, "names") and (hasattr(atoms, "resnames") or len(atoms.residues) > 1)


def _bead_residues(atoms: Any, frame: Frame, bonds: Array) -> list[Residue]:
    """A residue for each atom, in the order of the bonds. Without bonds, the molecules' numbers part the chains."""
    pieces = atoms.resids.tolist() if hasattr(atoms, "resids") and not len(bonds) else [0] * len(atoms)
    return [
        Residue("", "", pieces[k], (number, ""), "", False, [Atom("", "", 1.0, tuple(frame.positions[k].tolist()), k)])
        for number, k in enumerate(_along_bonds(len(atoms), bonds), 1)
    ]


def _along_bonds(count: int, bonds: Array) -> list[int]:
    """Each unbranched chain from its lower end to the other. If any atom has three bonds, the file's order stays."""
    partners: list[list[int]] = [[] for _ in range(count)]
    for a, b in bonds.tolist():
        partners[a].append(b)
        partners[b].append(a)
    if max(map(len, partners)) > 2:
        return list(range(count))
    order: dict[int, None] = {}
    for atom in sorted(range(count), key=lambda k: len(partners[k]) == 2):  # rings come last
        while atom not in order:
            order[atom] = None
            atom = min((other for other in partners[atom] if other not in order), default=atom)
    return list(order)


def _named_residues(atoms: Any, frame: Frame) -> list[Residue]:
    if hasattr(atoms, "resnames"):
        atoms = atoms[~np.isin(atoms.resnames, list(WATERS))]

    def column(name: str, default: object) -> list[Any]:
        return getattr(atoms, name).tolist() if hasattr(atoms, name) else [default] * len(atoms)  # type: ignore[no-any-return]

    own = zip(
        *(column(*item) for item in (("names", ""), ("altLocs", ""), ("occupancies", 1.0))),
        map(tuple, frame.positions[atoms.ix].tolist()),
        atoms.ix.tolist(),
        strict=True,
    )
    keys = (("chainIDs", ""), ("segids", ""), ("molnums", 0), ("resids", 0), ("icodes", ""), ("resnames", ""))
    labels = zip(*(column(*item) for item in (*keys, ("record_types", "ATOM"))), strict=True)
    residues: list[Residue] = []
    last = None
    for atom, label, element in zip(starmap(Atom, own), labels, column("elements", ""), strict=True):
        if label != last or residues[-1].starts_again_with(atom):
            chain, segment, piece, number, code, name, kind = last = label
            # MDAnalysis makes up a segment where the file has none.
            segment = "" if segment in ("SYSTEM", chain) else segment
            residues.append(Residue(chain.strip(), segment, piece, (number, code.strip()), name, kind == "HETATM"))
        residues[-1].add(atom, element)
    return residues


def _selected(group: Any, frame: Frame, selection: str | None) -> set[int]:
    """A selection by distances is made once, in the first frame."""
    if selection is None:
        return set(group.ix.tolist())
    with quietly(f"select={selection!r} is no selection that MDAnalysis can make on this topology"):
        if not hasattr(group.universe, "trajectory"):
            cell = library().lib.mdamath.triclinic_box(*frame.box) if frame.box.any() else None
            group.universe.load_new(frame.positions[None], order="fac", dimensions=cell)
        chosen = group.select_atoms(selection)
    if not len(chosen):
        raise InputError(f"select={selection!r} is empty: it matches no atom")
    return set(chosen.ix.tolist())


def layout_of(top: Topology, frame: Frame, where: str, options: ReadOptions) -> tuple[Layout, list[str]]:
    """Of the first chain that has atoms in the selection, or of `chain`; and notes on what is left out."""
    selected, everything = _selected(top.group, frame, options.select), top.group.universe.atoms
    every = named(top.model.chains if top.model else chains_of(_residues(everything, frame)))
    chains = {
        name: chain
        for name, chain in every.items()
        if any(atom.number in selected for residue in chain.counted(options.hetero) for atom in residue.atoms)
    }
    if not chains:
        cause = "the selection has" if len(selected) < len(everything) else "there is"
        raise InputError(f"{where}: {cause} no heavy atom of a chain")
    names, others = models.chosen(where, chains, options.chain)
    parts = {name: _layout_of_chain(name, chains[name], selected, options) for name in names}
    layout = parts[names[0]]
    if models.asks_for_a_complex(options.chain, chains):
        layout = Layout(
            Molecule.joined({name: part.molecule for name, part in parts.items()}),
            np.concatenate([part.atoms for part in parts.values()]),
            np.cumsum([0, *(size for part in parts.values() for size in np.diff(part.first))]),
            np.concatenate([part.counts for part in parts.values()]),
        )
    nameless = "the topology names no residues, so each atom is a bead" * (not _has_names(everything))
    unread = left_out(others, "chain", models.other_chains(names[0], chains, "chain= or select="))
    return layout, [nameless, unread, *models.notes_on({name: chains[name] for name in names}, options)]


def _layout_of_chain(name: str, chain: Chain, selected: set[int], options: ReadOptions) -> Layout:
    residues = contacts.atoms_of(chain.counted(options.hetero), options.hydrogens)
    molecule = contacts.molecule_of(name, residues, chain.residues, options.gaps)
    numbers = [
        [atom.number for atom in contacts.counted(atoms, options.contacts) if atom.number in selected]
        for atoms in residues.values()
    ]
    inside = np.flatnonzero([any(atom.number in selected for atom in atoms) for atoms in residues.values()])
    kept = slice(inside[0], inside[-1] + 1)
    read = [some or [atoms[0].number] for some, atoms in zip(numbers, residues.values(), strict=True)][kept]
    return Layout(
        replace(
            molecule,
            sites=molecule.sites[kept],
            sequence=molecule.sequence and molecule.sequence[kept],
            offsets=molecule.offsets[kept],
        ),
        np.concatenate(read),
        np.cumsum([0, *map(len, read)]),
        np.array(list(map(bool, numbers[kept]))),
    )
