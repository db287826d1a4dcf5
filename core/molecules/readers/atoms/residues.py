"""A residue as a file lists it, and what its name and atoms say that it is."""

import math
import re
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.molecules.readers.atoms import periodic

#: A residue's number and insertion code.
Place = tuple[int, str]

WATERS = frozenset(
    "HOH WAT H2O DOD D2O SOL TIP TIP2 TIP3 TIP4 TIP5 TP3 TP4 TP5 T3P T4P T4E T5P SPC SPCE OPC SWM4".split()
)
#: What force fields call amino acids, caps and nucleotides, beside the archive's names.
FORCE_FIELD_NAMES = re.compile(
    r"HI[DEP]|HS[DEP]|HIS[ABDEHP12]|CY[XM2]|CYS[H2]|ASH|ASP[HP]|GLH|GLU[HP]|LYN|LYP|LSN|LYS[HN]|ARN|ARGN|ASN1"
    r"|ACE|NME|NMA|NHE|NH2|[DR]?[ACGTU][35N]?|ADE|GUA|CYT|THY|UR[AI]"
    r"|[NC](ALA|ARG|AS[NP]|CY[SX]|GL[NUY]|HI[SDEP]|ILE|LEU|LYS|MET|PHE|PRO|SER|THR|TRP|TYR|VAL)"
)
_LETTERS = {
    r"[NC]?HI[DEP]|HS[DEP]|HIS.": "H",
    r"[NC]?CY[XM2]|CYS[H2]|CYT|[DR]?C[35N]?": "C",
    r"ASH|ASP[HP]": "D",
    r"GLH|GLU[HP]": "E",
    r"LYN|LYP|LSN|LYS[HN]": "K",
    r"ARN|ARGN": "R",
    r"ADE|[DR]?A[35N]?": "A",
    r"GUA|[DR]?G[35N]?": "G",
    r"THY|[DR]?T[35N]?": "T",
    r"UR[AI]|[DR]?U[35N]?": "U",
}
_IONS = re.compile(r"(NA|SOD|K|POT|LI|LIT|CS|CES|RB|MG|CA|CAL|ZN|MN|FE|CU|NI|CO|CD|CL|CLA|BR|IOD|F|ION)[-+0-9]*")
_BOND_LENGTH = 1.9
_LARGEST_AMINO_ACID = 20


class Atom(NamedTuple):
    name: str
    #: The letter of its alternate location.
    location: str
    occupancy: float
    position: tuple[float, ...]
    #: Its place among the atoms of its file or trajectory, from 0.
    number: int = -1

    @property
    def is_alternative(self) -> bool:
        """Whether it is one of several locations of an atom."""
        return bool(self.location) or 0 < self.occupancy < 1


@dataclass
class Residue:
    """`atoms` are the heavy ones."""

    chain: str
    segment: str
    #: How many TER lines precede it.
    piece: int
    place: Place
    name: str
    hetero: bool
    atoms: list[Atom] = field(default_factory=list)
    hydrogens: list[Atom] = field(default_factory=list)
    #: The pseudo-atoms of NMR and of force fields.
    dummies: list[Atom] = field(default_factory=list)
    #: The periodic box that it is in, and the numbers of the atoms that a topology bonds its backbone to.
    box: Array | None = field(default=None, compare=False)
    bonded: set[int] = field(default_factory=set)
    #: Where gemmi has read it: the label of its polymer or ligand, and its place in the full sequence, from 1.
    subchain: str = ""
    index: int | None = None

    def add(self, atom: Atom, element: str) -> None:
        if is_heavy(atom.name, element, self.name):
            self.atoms.append(atom)
        elif element.upper() in ("H", "D") or atom.name.lstrip("0123456789")[:1].upper() in ("H", "D"):
            self.hydrogens.append(atom)
        else:
            self.dummies.append(atom)

    def starts_again_with(self, atom: Atom) -> bool:
        """Whether this atom begins another residue of the same name and number, as 52A is after 52 in a GRO file."""
        listed = self.atoms or self.hydrogens or self.dummies
        if not listed or atom.name != listed[0].name or atom.is_alternative:
            return False
        is_unique = len({one.name for one in self.atoms}) == len(self.atoms)  # and not named by their elements
        return is_unique and math.dist(atom.position, listed[0].position) > _BOND_LENGTH

    def has(self, *names: str) -> bool:
        return set(names) <= {atom.name for atom in self.atoms}

    @property
    def is_ion(self) -> bool:
        return len(self.atoms) == 1 and bool(_IONS.fullmatch(self.name.upper()))

    @property
    def has_backbone(self) -> bool:
        """That of an amino acid. Cofactors such as SAM have one too, but are larger."""
        return self.has("N", "CA", "C") and len({atom.name for atom in self.atoms}) <= _LARGEST_AMINO_ACID

    @property
    def has_sugar(self) -> bool:
        return self.has("C1'") or self.has("C1*")

    @property
    def ends_a_protein(self) -> bool:
        return any(self.has(name) for name in ("OXT", "OT2", "OC2")) or (
            self.has("CA", "O1", "O2") and not self.has("O")
        )

    def is_bonded_to(self, other: "Residue") -> bool:
        ours, theirs = (np.array([atom.position for atom in residue.atoms]) for residue in (self, other))
        is_near = ((periodic.shortest(ours[:, None] - theirs, self.box) ** 2).sum(axis=2) < _BOND_LENGTH**2).any()
        return bool(is_near) or any(atom.number in self.bonded for atom in other.atoms)

    def backbone_end(self, is_last: bool) -> list[Atom]:
        """The atoms by which the backbone goes on to the next residue, or else to the one before."""
        names = ("C", "O3'", "O3*") if is_last else ("N", "P")
        return [atom for atom in self.atoms if atom.name in names]

    def continues(self, member: "Residue", is_after: bool) -> bool:
        """Whether it is bonded to the backbone of a chain's residue. A ligand is at most bonded to a side chain."""
        if len(self.atoms) == 1 < len(member.atoms) and not is_monomer(self.name):  # a metal
            return False
        return self.is_bonded_to(replace(member, atoms=member.backbone_end(is_after) or member.atoms))


@cache
def is_monomer(name: str) -> bool:
    """Whether a name is that of an amino acid, a cap or a nucleotide."""
    import gemmi

    known = gemmi.find_tabulated_residue(name)
    return bool(FORCE_FIELD_NAMES.fullmatch(name) or (known and (known.is_amino_acid() or known.is_nucleic_acid())))


@cache
def is_heavy(atom: str, element: str, residue: str) -> bool:
    """False for hydrogen, and for the pseudo-atoms of NMR and force fields.

    Simulations leave out the element or guess it from the name, so that HG of a serine becomes mercury.
    """
    import gemmi

    element, initial = element.upper(), atom.lstrip("0123456789")[:1].upper()
    if element in ("H", "D"):
        return False
    if element.isalpha() and gemmi.Element(element).atomic_number and not (element[0] == "H" and is_monomer(residue)):
        return True
    return initial != "H" and not (is_monomer(residue) and (initial in ("D", "Q", "M") or atom.startswith("LP")))


@cache
def letter_of(name: str) -> str:
    """A residue's letter in a sequence, or X."""
    import gemmi

    for pattern, letter in _LETTERS.items():
        if re.fullmatch(pattern, name):
            return letter
    if re.fullmatch("[A-Z]", name):
        return name
    known = gemmi.find_tabulated_residue(name[1:] if len(name) == 4 and name[0] in "NC" else name)
    return (known and known.one_letter_code.strip().upper()) or "X"
