"""From a topology's atoms to the chain whose contacts are wanted. Chains are told apart as in a PDB file."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.errors import InputError, shorten
from toposweep.core.model.molecule import Molecule
from toposweep.core.model.structure import left_out
from toposweep.core.readers.atoms import contacts, models
from toposweep.core.readers.atoms.chains import chains_of, named
from toposweep.core.readers.atoms.residues import WATERS, Atom, Residue
from toposweep.core.readers.reading import ReadOptions
from toposweep.core.readers.trajectories.sources import library, quietly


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


def universe_of(path: Path) -> Any:
    if not path.is_file():
        raise InputError(f"top={path}: no such file")
    with quietly(f"top={path} is no topology that MDAnalysis reads"):
        parser = library().topology.core.get_parser_for(str(path))
        with parser(str(path)) as opened:
            return library().Universe(opened.parse(), to_guess=())


def _residues(universe: Any, positions: Array) -> list[Residue]:
    atoms = universe.atoms
    if not (hasattr(atoms, "names") and hasattr(atoms, "resids")):
        raise InputError("the topology has no names of atoms; give one that has, such as a PDB, GRO or PSF file")
    if hasattr(atoms, "resnames"):
        atoms = atoms[~np.isin(atoms.resnames, list(WATERS))]

    def column(name: str, default: object) -> list[Any]:
        return getattr(atoms, name).tolist() if hasattr(atoms, name) else [default] * len(atoms)  # type: ignore[no-any-return]

    own = zip(
        *(column(*item) for item in (("names", ""), ("altLocs", ""), ("occupancies", 1.0))),
        map(tuple, positions[atoms.ix].tolist()),
        atoms.ix.tolist(),
        strict=True,
    )
    keys = (("chainIDs", ""), ("segids", ""), ("molnums", 0), ("resids", 0), ("icodes", ""), ("resnames", ""))
    labels = zip(*(column(*item) for item in (*keys, ("record_types", "ATOM"))), strict=True)
    residues, last = [], None
    for atom, label, element in zip(own, labels, column("elements", ""), strict=True):
        if label != last:
            chain, segment, piece, number, code, name, kind = last = label
            # MDAnalysis makes up a segment where the file has none.
            segment = "" if segment in ("SYSTEM", chain) else segment
            residues.append(Residue(chain.strip(), segment, piece, (number, code.strip()), name, kind == "HETATM"))
        residues[-1].add(Atom(*atom), element)
    return residues


def _selected(group: Any, positions: Array, selection: str | None) -> set[int]:
    """A selection by distances is made once, in the first frame."""
    if selection is None:
        return set(group.ix.tolist())
    with quietly(f"select={selection!r} is no selection that MDAnalysis can make on this topology"):
        if not hasattr(group.universe, "trajectory"):
            group.universe.load_new(positions[None], order="fac")
        chosen = group.select_atoms(selection)
    if not len(chosen):
        raise InputError(f"select={selection!r} is empty: it matches no atom")
    return set(chosen.ix.tolist())


def layout_of(group: Any, positions: Array, where: str, options: ReadOptions) -> tuple[Layout, list[str]]:
    """Of the first chain that has atoms in the selection, or of `chain`; and notes on what is left out."""
    selected, every = (
        _selected(group, positions, options.select),
        named(chains_of(_residues(group.universe, positions))),
    )
    chains = {
        name: chain
        for name, chain in every.items()
        if any(atom.number in selected for residue in chain.counted(options.hetero) for atom in residue.atoms)
    }
    if not chains:
        cause = "the selection has" if len(selected) < len(positions) else "there is"
        raise InputError(f"{where}: {cause} no heavy atom of a chain; for a chain of HETATM, give hetero=true")
    name, others = models.chosen(where, chains, options.chain)
    residues = contacts.atoms_of(chains[name].counted(options.hetero), options.hydrogens)
    molecule = contacts.molecule_of(residues, chains[name].residues)
    numbers = [
        [atom.number for atom in contacts.counted(atoms, options.contacts) if atom.number in selected]
        for atoms in residues.values()
    ]
    inside = np.flatnonzero([any(atom.number in selected for atom in atoms) for atoms in residues.values()])
    kept = slice(inside[0], inside[-1] + 1)
    read = [some or [atoms[0].number] for some, atoms in zip(numbers, residues.values(), strict=True)][kept]
    layout = Layout(
        Molecule("residues", molecule.sites[kept], molecule.sequence and molecule.sequence[kept]),
        np.concatenate(read),
        np.cumsum([0, *map(len, read)]),
        np.array(list(map(bool, numbers[kept]))),
    )
    choice = f"after {name} (pick one of {shorten(', '.join(chains), 100)} with chain= or select=)"
    return layout, [left_out(others, "chain", choice), *models.notes_on(chains[name], options)]
