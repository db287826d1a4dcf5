"""The contacts within and between several chains."""

from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.model.molecule import Molecule
from toposweep.core.model.notation import Contact
from toposweep.core.molecules.readers.atoms import contacts, periodic
from toposweep.core.molecules.readers.atoms.contacts import Atoms
from toposweep.core.molecules.readers.reading import ReadOptions

_IMAGES = np.array(list(product((-1, 0, 1), repeat=3)))


def touching(
    molecule: Molecule, xyz: Array, first: Array, counts: Array, box: Array | None, rule: ReadOptions
) -> Array:
    """[k, end]: the places of the contacts, in the order of the links. The arrays are as the kernel takes them.

    Each chain must be whole. In a periodic box, it touches every image of the others.
    """
    from toposweep.core.molecules.descriptors.touching import touching as among

    def search(xyz: Array, first: Array, counts: Array) -> Array:
        return among(xyz, first, counts, np.arange(len(counts)), float(rule.cutoff), rule.atom_pairs, 1, len(counts))

    places, chain = search(xyz, first, counts), molecule.chain_numbers
    is_far = np.diff(molecule.along[places])[:, 0] > rule.separation
    found = [places[(chain[places[:, 0]] != chain[places[:, 1]]) | is_far]]
    points = [xyz[:, first[start] : first[end]] for start, end in molecule.spans]
    for a, b, shift in _images_in_reach(points, box, rule.cutoff) if box is not None else ():
        residues = np.flatnonzero((chain == a) | (chain == b))
        both = np.hstack([points[a], points[b] + shift[:, None]])
        places = residues[search(both, np.append(0, np.diff(first)[residues].cumsum()), counts[residues])]
        found.append(places[chain[places[:, 0]] != chain[places[:, 1]]])
    places = np.unique(np.concatenate(found), axis=0)
    return places[np.lexsort((-places[:, 1], places[:, 0]))]


def _images_in_reach(points: Sequence[Array], box: Array, cutoff: float) -> Iterable[tuple[int, int, Array]]:
    """Chains a < b, and each shift of b by the box's vectors that brings their bounding boxes within the cutoff."""
    low, high = (np.array([extreme(some, axis=1) for some in points]) for extreme in (np.min, np.max))
    centres, halves = (low + high) / 2, (high - low) / 2
    for a in range(len(points) - 1):
        apart = centres[a + 1 :] - centres[a]
        images = periodic.shortest(apart, box)[:, None] + _IMAGES @ box
        shifts, reach = images - apart[:, None], halves[a + 1 :, None] + halves[a] + cutoff
        for b, k in np.argwhere((abs(images) <= reach).all(axis=2) & (abs(shifts) > 1e-6).any(axis=2)):
            yield a, a + 1 + int(b), shifts[b, k]


def of_atoms(molecule: Molecule, chains: Sequence[Atoms], box: Array | None, options: ReadOptions) -> list[Contact]:
    """The contacts of one model of a file."""
    residues = [atoms for chain in chains for atoms in chain.values()]
    counted = [contacts.counted(atoms, options.contacts) for atoms in residues]
    used = [some or atoms[:1] for some, atoms in zip(counted, residues, strict=True)]
    xyz = np.array([atom.position for some in used for atom in some], float).T.copy()
    first, counts = np.cumsum([0, *map(len, used)]), np.array(list(map(bool, counted)))
    traces = (np.array([atoms[0].position for atoms in chain.values()]) for chain in chains)
    box = None if box is None or any(periodic.is_placeholder(trace, box) for trace in traces) else box
    places = touching(molecule, xyz, first, counts, box, contacts.rule_of(options))
    return [(molecule.sites[i], molecule.sites[j]) for i, j in places.tolist()]
