"""The polymers of a structure that gemmi has read, as its entities and their sequences declare them."""

from typing import Any

from toposweep.core.molecules.readers.atoms.chains import Chain, fill_gaps
from toposweep.core.molecules.readers.atoms.residues import WATERS, Atom, Place, Residue, is_monomer

#: In the name of a chain, this stands before the number of a copy that gemmi would otherwise melt into it.
COPY_MARK = "~~"


def place_of(seqid: Any) -> Place:
    """The number and the insertion code of one of gemmi's residues."""
    return seqid.num or 0, seqid.icode.strip()


def _residue(chain: str, given: Any, first_number: int | None) -> Residue:
    name, _, copy = chain.partition(COPY_MARK)
    is_ligand = given.entity_type.name in ("NonPolymer", "Branched")
    residue = Residue(
        chain=name,
        segment="",
        piece=2 * int(copy or 0) + is_ligand,
        place=place_of(given.seqid),
        name=given.name,
        hetero=given.het_flag == "H",
        subchain=given.subchain,
        index=given.label_seq,
    )
    for k in range(len(given)):  # gemmi's iterators are slower
        atom = given[k]
        position, number = tuple(atom.pos.tolist()), atom.serial if first_number is None else first_number + k
        residue.add(Atom(atom.name, atom.altloc.strip("\0"), atom.occ, position, number), atom.element.name)
    return residue


def residues_of(model: Any, first_number: int | None = None) -> list[Residue]:
    """All but the water. The atoms are numbered on from `first_number`, or else keep their serial numbers."""
    residues, number = [], first_number or 0
    for chain in model:
        for given in chain:
            if given.name not in WATERS:
                residues.append(_residue(chain.name, given, None if first_number is None else number))
            number += len(given)
    return residues


def sequences_of(structure: Any) -> dict[str, list[str]]:
    """By the label of each polymer, the names of all its residues, those that have no atoms too."""
    polymers = (entity for entity in structure.entities if entity.entity_type.name == "Polymer")
    return {subchain: list(entity.full_sequence) for entity in polymers for subchain in entity.subchains}


def declared_chains(residues: list[Residue], sequences: dict[str, list[str]]) -> list[Chain] | None:
    """A chain for each polymer. None if the declared sequences do not cover all the amino acids and nucleotides."""
    chains: dict[tuple[str, int, str], Chain] = {}
    others = []
    for residue in (residue for residue in residues if residue.atoms):
        sequence = sequences.get(residue.subchain, [])
        is_placed = residue.index is not None and 0 < residue.index <= len(sequence)
        if is_placed and (not residue.hetero or residue.name in sequence[(residue.index or 0) - 1].split(",")):
            chains.setdefault((residue.chain, residue.piece, residue.subchain), Chain([])).residues.append(residue)
        elif residue.hetero:
            others.append(residue)
        elif residue.subchain in sequences or is_monomer(residue.name):
            return None
    # Some programs give the sequence a parent's name, or list a modified residue among the ligands.
    for chain in chains.values():
        ours = [one for one in others if one.chain == chain.marks[0] and (one.has_backbone or one.has_sugar)]
        fill_gaps(chain, ours)
    return list(chains.values()) or None
