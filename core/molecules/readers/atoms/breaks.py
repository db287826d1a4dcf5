"""Where a list of residues has no bond from one to the next, and whether that is a gap or the end of a chain."""

import re
from collections import defaultdict
from itertools import accumulate, pairwise

import numpy as np

from toposweep.core.molecules.readers.atoms import periodic
from toposweep.core.molecules.readers.atoms.residues import Place, Residue

#: The atoms of two neighbours that show whether they are bonded, the most telling first, and the most Å that lie
#: between them in a real chain.
_LINKS = (
    ("C", "N", 2.5),
    ("O3'", "P", 3.0),
    ("O3*", "P", 3.0),
    *((name, name, 4.5) for name in ("CA", "BB")),
    *((name, name, 7.5) for name in ("C4'", "C4*", "BB1", "P")),
)
_BEADS = ("", "", 4.5)
#: A model in other units is judged by its own steps, if it has so many, and no more than this share is too long.
_FEWEST_STEPS, _MOST_BREAKS = 20, 0.12
#: The most that one missing residue spans, in Å, and the widest gap that the numbers of a named chain may hide.
_AMINO_ACID, _NUCLEOTIDE, _WIDEST_HIDDEN_GAP = 4.0, 8.0, 20.0
#: A clear bond is at most so many times the usual step of its chain, or so many Å.
_STRETCH, _LONGEST_COVALENT = 1.3, 3.0
#: Where chains have no names, a longer jump in the numbers starts another.
_MOST_MISSING = 50
_FIRST = re.compile(r"ACE|FOR|N[A-Z]{3}|[DR]?[ACGTU][5N]")
_LAST = re.compile(r"NME|NMA|NHE|NH2|C[A-Z]{3}|[DR]?[ACGTU][3N]")


def cut_at_ends(residues: list[Residue]) -> list[tuple[list[Residue], list[Residue]]]:
    """The chains in one run of polymer residues, each with the residues after which it has an unmarked gap."""
    neighbours = list(pairwise(residues))
    chains: list[tuple[list[Residue], list[Residue]]] = [(residues[:1], [])]
    by_topology = _bonds_of_topology(neighbours)
    for k, ((one, other), (length, longest)) in enumerate(zip(neighbours, _steps(neighbours), strict=True)):
        if by_topology or np.isfinite(longest):
            is_bonded = by_topology[k] if by_topology else length <= longest
        else:
            is_bonded = not one.ends_a_protein or one.is_bonded_to(other)
        if one.place != other.place and not is_bonded:
            missing = other.place[0] - one.place[0] - 1
            if _is_an_end(one, other, missing, length - longest, bool(by_topology)):
                chains.append(([], []))
            elif not (one.chain and missing > 0):  # that is how every structure file leaves residues out
                chains[-1][1].append(one)
        chains[-1][0].append(other)
    return chains


def offsets_of(residues: list[Residue]) -> dict[Place, int]:
    """How far each residue of a chain lies along its full sequence, from 0, with the missing residues counted.

    The declared sequence tells how many are missing. Otherwise the numbers do, except where a bond shows that they
    only skip, as they do to keep in step with a relative.
    """
    distinct = list({residue.place: residue for residue in residues}.values())
    neighbours = list(pairwise(distinct))
    steps = [1] * len(neighbours)
    skips = []
    for k, (one, other) in enumerate(neighbours):
        if one.index is not None and other.index is not None and other.index - one.index > 1:
            steps[k] = other.index - one.index
        elif other.place[0] - one.place[0] > 1:
            skips.append(k)
    if skips:
        is_bonded = _bonds_of_topology(neighbours) or _bonds_by_distance(neighbours)
        for k in skips:
            steps[k] = 1 if is_bonded[k] else distinct[k + 1].place[0] - distinct[k].place[0]
    return dict(zip((residue.place for residue in distinct), accumulate(steps, initial=0), strict=True))


def _bonds_by_distance(neighbours: list[tuple[Residue, Residue]]) -> list[bool]:
    """Whether each two neighbours are clearly bonded. The two ends of a missing loop often lie close too."""
    lengths, longest = np.array(_steps(neighbours)).T
    usual = max(_STRETCH * float(np.median(lengths)), _LONGEST_COVALENT)
    return list(np.isfinite(longest) & (lengths <= np.minimum(longest, usual)))


def _bonds_of_topology(neighbours: list[tuple[Residue, Residue]]) -> list[bool]:
    """Empty unless it has the backbone's bonds. Some files list only a few others."""
    bonded = [any(atom.number in one.bonded for atom in other.atoms) for one, other in neighbours]
    return bonded if 2 * sum(bonded) >= len(bonded) else []


def _steps(neighbours: list[tuple[Residue, Residue]]) -> list[tuple[float, float]]:
    """For each two neighbours, how far apart they are, and how far a bond would let them be; inf if unknown."""
    vectors: dict[tuple[str, str, float], dict[int, tuple[tuple[float, ...], ...]]] = defaultdict(dict)
    for k, (one, other) in enumerate(neighbours):
        ours, theirs = ({atom.name: atom.position for atom in residue.atoms} for residue in (one, other))
        links = (link for link in _LINKS if link[0] in ours and link[1] in theirs)
        if link := next(links, None):
            vectors[link][k] = ours[link[0]], theirs[link[1]]
        else:
            vectors[_BEADS][k] = one.atoms[0].position, other.atoms[0].position
    steps: dict[int, tuple[float, float]] = {}
    is_real = False
    for link, ends in sorted(vectors.items(), key=lambda item: -len(item[1])):
        points = np.array(list(ends.values()))
        lengths = np.linalg.norm(periodic.shortest(points[:, 1] - points[:, 0], neighbours[0][0].box), axis=1)
        longest = max(periodic.longest_bond(lengths), link[2] * (link[0] != link[1]))
        if np.median(lengths) <= link[2]:
            is_real = True
        elif len(ends) < _FEWEST_STEPS or (lengths > longest).mean() > _MOST_BREAKS:
            # In a real chain, the few residues that lack the usual atoms are given more room.
            longest = (4 if link is _BEADS else 2) * link[2] if is_real else np.inf
        steps |= {k: (float(length), longest) for k, length in zip(ends, lengths, strict=True)}
    return [steps[k] for k in range(len(neighbours))]


def _marks_an_end(one: Residue, other: Residue) -> bool:
    """By a cap, a terminal atom or a force field's name for a terminal residue."""
    hydrogens = [{atom.name for atom in residue.hydrogens} for residue in (one, other)]
    ends = one.ends_a_protein or _is_named(_LAST, one) or hydrogens[0] & {"H3T", "HO3'"}
    starts = _is_named(_FIRST, other) or hydrogens[1] & {"H5T", "HO5'", "HT1"}
    return bool(ends or starts or ("H3" in hydrogens[1] and other.has_backbone))


def _is_an_end(one: Residue, other: Residue, missing: int, excess: float, has_bonds: bool) -> bool:
    """For neighbours that are not bonded, and `excess` too far apart for it."""
    if _marks_an_end(one, other) or one.is_ion or other.is_ion or (has_bonds and missing <= 0):
        return True
    span = max(missing, 0) * (_NUCLEOTIDE if one.has_sugar or one.has("P") else _AMINO_ACID)
    if one.chain or one.segment:
        return excess > span + _WIDEST_HIDDEN_GAP
    return excess > span or missing > _MOST_MISSING


def _is_named(pattern: re.Pattern[str], residue: Residue) -> bool:
    """As a cap, or as a force field's residue at the end of a chain. CYSH and its like start with a C by chance."""
    return bool(pattern.fullmatch(residue.name)) and not residue.name.startswith("CYS")
