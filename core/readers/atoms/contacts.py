"""The contacts of one chain, from its atoms."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import accumulate

import numpy as np
from scipy.spatial import cKDTree

from toposweep.core.model.notation import Contact
from toposweep.core.readers.atoms.residues import Atom, Place, Residue
from toposweep.core.readers.reading import ReadOptions

DISULFIDE = ReadOptions(cutoff=2.5, atom_pairs=1, separation=0)

#: The heavy atoms of each residue, in the order of the chain.
Atoms = dict[Place, list[Atom]]


def atoms_of(residues: list[Residue]) -> Atoms:
    """Of alternatives, atoms or whole residues, the most occupied is kept."""
    alternatives: dict[Place, list[list[Atom]]] = defaultdict(list)
    for residue in residues:
        alternatives[residue.place].append(residue.atoms)
    kept = {}
    for place, some in alternatives.items():
        likeliest = max(some, key=lambda atoms: sum(atom.occupancy for atom in atoms) / len(atoms))
        distinct: dict[object, Atom] = {}
        for atom in sorted(likeliest, key=lambda atom: -atom.occupancy):
            # Some programs name atoms by their elements alone. Those that are fully there are no alternatives.
            is_alternative = atom.location or 0 < atom.occupancy < 1
            distinct.setdefault(atom.name if is_alternative or atom.name not in distinct else atom, atom)
        kept[place] = list(dict.fromkeys(distinct.values()))
    return kept


def _sites(chain: Atoms) -> dict[Place, float]:
    """Numbers in the order of the chain. Where they can, they follow the file's, so two files share their contacts."""
    own = (number + ord(code) / 256 if code else number for number, code in chain)
    return dict(zip(chain, accumulate(own, lambda last, site: max(site, last + 2**-16)), strict=True))


def touching(chains: dict[str, Atoms], name: str, kind: str | None, options: ReadOptions) -> tuple[list[Contact], int]:
    """The contacts within the chain `name` and the number with other chains, by all atoms or by one kind."""
    residues = [*chains[name].values(), *(r for other in chains if other != name for r in chains[other].values())]
    atoms = [(k, *atom.position) for k, some in enumerate(residues) for atom in some if kind in (None, atom.name)]
    table = np.array(atoms, float).reshape(-1, 4)
    owner, size = table[:, 0].astype(np.int64), len(chains[name])
    near = cKDTree(table[owner < size, 1:]).sparse_distance_matrix(
        cKDTree(table[:, 1:]), options.cutoff, output_type="ndarray"
    )
    codes, counts = np.unique(owner[near["i"]] * len(residues) + owner[near["j"]], return_counts=True)
    first, second = np.divmod(codes[counts >= options.atom_pairs], len(residues))
    within = (second < size) & (second - first > options.separation)
    sites = list(_sites(chains[name]).values())
    contacts = [(sites[i], sites[j]) for i, j in zip(first[within], second[within], strict=True)]
    return contacts, int((second >= size).sum())


def declared(
    chain: Atoms, letter: str, bonds: Iterable[tuple[tuple[tuple[str, Place], ...], bool]]
) -> tuple[list[Contact], int, int]:
    """The disulfides within the chain; the numbers with other chains, and with residues that it lacks."""
    sites = _sites(chain)
    contacts, between, absent = [], 0, 0
    for ends, to_a_copy in bonds:
        ours = [place for name, place in ends if name == letter]
        if len(ours) == 1 or (ours and to_a_copy):
            between += 1
        elif ours and ours[0] in sites and ours[1] in sites:
            contacts.append((sites[ours[0]], sites[ours[1]]))
        elif ours:
            absent += 1
    return contacts, between, absent
