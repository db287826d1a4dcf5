"""The contacts of one chain, from its atoms."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import accumulate
from operator import attrgetter

import numpy as np
from scipy.spatial import cKDTree

from toposweep.core.arrays import Array
from toposweep.core.model.molecule import Molecule, Site
from toposweep.core.model.notation import Contact
from toposweep.core.molecules.readers.atoms import periodic
from toposweep.core.molecules.readers.atoms.breaks import offsets_of
from toposweep.core.molecules.readers.atoms.residues import Atom, Place, Residue, letter_of
from toposweep.core.molecules.readers.reading import ReadOptions

#: What stands for a residue under `contacts=alpha`: the first of these that it has, or its only atom.
_BEADS = ("CA", "BB", "C4'", "C4*", "BB1")
#: The atoms of each residue, in the order of the chain.
Atoms = dict[Place, list[Atom]]


def atoms_of(residues: list[Residue], hydrogens: bool = False) -> Atoms:
    """Of alternatives, atoms or whole residues, the most occupied is kept."""
    alternatives: dict[Place, list[list[Atom]]] = defaultdict(list)
    for residue in residues:
        alternatives[residue.place].append(residue.atoms + residue.hydrogens * hydrogens)
    kept = {}
    for place, some in alternatives.items():
        likeliest = some[0]
        if len(some) > 1:
            likeliest = max(some, key=lambda atoms: sum(atom.occupancy for atom in atoms) / len(atoms))
        kept[place] = sorted(likeliest, key=attrgetter("occupancy"), reverse=True)
        if len({atom.name for atom in likeliest}) == len(likeliest):
            continue
        distinct: dict[object, Atom] = {}
        for atom in kept[place]:
            # Some programs name atoms by their elements alone. Those that are fully there are no alternatives.
            distinct.setdefault(atom.name if atom.is_alternative or atom.name not in distinct else atom, atom)
        kept[place] = list(dict.fromkeys(distinct.values()))
    return kept


def made_whole(chain: Atoms, box: Array) -> Atoms:
    positions = periodic.joined([np.array([atom.position for atom in atoms]) for atoms in chain.values()], box)
    return {
        place: [atom._replace(position=tuple(point)) for atom, point in zip(atoms, points.tolist(), strict=True)]
        for (place, atoms), points in zip(chain.items(), positions, strict=True)
    }


def counted(atoms: list[Atom], kind: str) -> list[Atom]:
    """Those of a residue's atoms that make this kind of contact."""
    if kind == "alpha":
        return atoms if len(atoms) == 1 else [atom for name in _BEADS for atom in atoms if atom.name == name][:1]
    return [atom for atom in atoms if kind == "residues" or atom.name == "SG"]


def rule_of(options: ReadOptions) -> ReadOptions:
    """With the cutoff, the pairs of atoms and the separation that hold for its kind of contact."""
    if options.contacts == "disulfides":
        return replace(options, cutoff=2.5, atom_pairs=1, separation=0)
    return replace(options, atom_pairs=1) if options.contacts == "alpha" else options


def _sites(chain: Atoms) -> dict[Place, float]:
    """Numbers in the order of the chain. Where they can, they follow the file's, so two files share their contacts."""
    own = (number + ord(code) / 256 if code else number for number, code in chain)
    places = zip(chain, accumulate(own, lambda last, site: max(site, last + 2**-16)), strict=True)
    return {place: site if isinstance(site, int) else Site(site, "{}{}".format(*place)) for place, site in places}


def molecule_of(name: str, chain: Atoms, residues: list[Residue], gaps: str) -> Molecule:
    """Of the chain with this name. `residues` are all of its own, those that do not count too."""
    letters = {residue.place: letter_of(residue.name) for residue in residues[::-1]}
    sequence = "".join(letters[place] for place in chain)
    offsets: tuple[int, ...] = ()
    if gaps == "open":
        offsets = tuple(map(offsets_of(residues).__getitem__, chain))
    return Molecule(
        kind="residues",
        sites=tuple(_sites(chain).values()),
        sequence=sequence if sequence.strip("X") else None,
        chain=name,
        offsets=offsets if offsets and offsets[-1] - offsets[0] >= len(offsets) else (),
    )


def touching(chains: dict[str, Atoms], molecule: Molecule, options: ReadOptions) -> tuple[list[Contact], int]:
    """The contacts within the chain that is this molecule, and the number of those with other chains."""
    name, options = str(molecule.chain), rule_of(options)
    residues = [*chains[name].values(), *(r for other in chains if other != name for r in chains[other].values())]
    atoms = [(k, *atom.position) for k, some in enumerate(residues) for atom in counted(some, options.contacts)]
    table = np.array(atoms, float).reshape(-1, 4)
    owner, size = table[:, 0].astype(np.int64), len(chains[name])
    near = cKDTree(table[owner < size, 1:]).sparse_distance_matrix(
        cKDTree(table[:, 1:]), options.cutoff, output_type="ndarray"
    )
    codes, counts = np.unique(owner[near["i"]] * len(residues) + owner[near["j"]], return_counts=True)
    first, second = np.divmod(codes[counts >= options.atom_pairs], len(residues))
    within = second < size
    within[within] = molecule.along[second[within]] - molecule.along[first[within]] > options.separation
    sites = molecule.sites
    contacts = [(sites[i], sites[j]) for i, j in zip(first[within], second[within], strict=True)]
    return contacts, int((second >= size).sum())


def declared(
    sites: dict[tuple[str, Place], float], bonds: Iterable[tuple[tuple[tuple[str, Place], ...], bool]]
) -> tuple[list[Contact], int, int]:
    """The disulfides among these residues; the numbers with other chains, and with residues that are absent."""
    contacts, between, absent, letters = [], 0, 0, {letter for letter, _ in sites}
    for ends, to_a_copy in bonds:
        ours = [end for end in ends if end[0] in letters]
        if len(ours) == 1 or (ours and to_a_copy):
            between += 1
        elif ours and ours[0] in sites and ours[1] in sites:
            contacts.append((sites[ours[0]], sites[ours[1]]))
        elif ours:
            absent += 1
    return contacts, between, absent
