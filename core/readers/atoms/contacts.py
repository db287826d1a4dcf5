"""The contacts of one protein chain, from its atoms."""

from collections import defaultdict
from itertools import accumulate
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from toposweep.core.model.configuration import Contact
from toposweep.core.readers.reading import ReadOptions

_DISULFIDE_LENGTH = 2.5

#: A residue's number and insertion code.
Place = tuple[int, str]
#: The heavy atoms of each residue by name, in the order of the chain.
Chain = dict[Place, dict[str, list[float]]]


def _place(seqid: Any) -> Place:
    return seqid.num or 0, seqid.icode.strip()


def chains_of(model: Any) -> dict[str, Chain]:
    """The ATOM residues of a gemmi model. Of alternatives, atoms or whole residues, the most occupied is kept."""
    found: dict[str, dict[Place, list[list[Any]]]] = defaultdict(lambda: defaultdict(list))
    for chain in model:
        for residue in chain:
            atoms = [atom for atom in residue if not atom.is_hydrogen()]
            if atoms and residue.het_flag != "H" and not residue.is_water():
                found[chain.name][_place(residue.seqid)].append(atoms)
    chains: dict[str, Chain] = {}
    for name, residues in found.items():
        chains[name] = {}
        for place, alternatives in residues.items():
            likeliest = max(alternatives, key=lambda atoms: sum(atom.occ for atom in atoms) / len(atoms))
            kept: dict[str, list[float]] = {}
            for atom in sorted(likeliest, key=lambda atom: -atom.occ):
                kept.setdefault(atom.name, atom.pos.tolist())
            chains[name][place] = kept
    return chains


def _sites(chain: Chain) -> dict[Place, float]:
    """Numbers in the order of the chain. Where they can, they follow the file's, so two files share their contacts."""
    own = (number + ord(code) / 256 if code else number for number, code in chain)
    return dict(zip(chain, accumulate(own, lambda last, site: max(site, last + 2**-16)), strict=True))


def _touching(chains: dict[str, Chain], name: str, atom: str | None, options: ReadOptions) -> tuple[list[Contact], int]:
    """The contacts within the chain `name` and the number with other chains, by all atoms or by one kind."""
    residues = [*chains[name].values(), *(r for other in chains if other != name for r in chains[other].values())]
    atoms = [(k, *xyz) for k, residue in enumerate(residues) for kind, xyz in residue.items() if atom in (None, kind)]
    table = np.array(atoms, float).reshape(-1, 4)
    owner, size = table[:, 0].astype(np.int64), len(chains[name])
    near = cKDTree(table[owner < size, 1:]).sparse_distance_matrix(
        cKDTree(table[:, 1:]), options.cutoff, output_type="ndarray"
    )
    codes, counts = np.unique(owner[near["i"]] * len(residues) + owner[near["j"]], return_counts=True)
    first, second = np.divmod(codes[counts >= options.atom_pairs], len(residues))
    within = (second < size) & (second - first > options.separation)
    sites = list(_sites(chains[name]).values())
    return [(sites[i], sites[j]) for i, j in zip(first[within], second[within], strict=True)], int(
        (second >= size).sum()
    )


def residue_contacts(chains: dict[str, Chain], name: str, options: ReadOptions) -> tuple[list[Contact], int]:
    """The contacts within the chain, and the number that it has with other chains."""
    return _touching(chains, name, None, options)


def disulfides(chains: dict[str, Chain], name: str, bonds: list[Any]) -> tuple[list[Contact], int, int]:
    """The disulfides within the chain; the numbers with other chains, and with residues that have no ATOM lines."""
    if not bonds:
        return *_touching(chains, name, "SG", ReadOptions(cutoff=_DISULFIDE_LENGTH, atom_pairs=1, separation=0)), 0
    sites = _sites(chains[name])
    contacts, between, absent = [], 0, 0
    for bond in bonds:
        ours = [_place(end.res_id.seqid) for end in (bond.partner1, bond.partner2) if end.chain_name == name]
        if len(ours) == 1 or (ours and bond.asu.name == "Different"):  # the latter joins a copy in the crystal
            between += 1
        elif ours and ours[0] in sites and ours[1] in sites:
            contacts.append((sites[ours[0]], sites[ours[1]]))
        elif ours:
            absent += 1
    return contacts, between, absent
