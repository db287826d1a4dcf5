"""Which residues of a model form chains. Simulations mark neither the chains nor what is no part of one."""

import math
from collections import Counter
from dataclasses import dataclass, field
from itertools import groupby, pairwise, starmap

from toposweep.core.molecules.readers.atoms.breaks import cut_at_ends
from toposweep.core.molecules.readers.atoms.residues import Place, Residue, is_monomer

#: Residues whose first atoms are closer than this, in Å, are alternatives of each other.
_APART = 2.0
#: The longest link of a backbone in a rough model, in Å.
_LOOSE_BOND = 3.0
#: More residues of one number than there are letters were never numbered at all.
_MOST_CODES = 27


@dataclass
class Chain:
    #: In the order of the chain, those written as HETATM too.
    residues: list[Residue]
    #: Residues that were listed with it as ATOM, but are not part of it.
    strangers: list[Residue] = field(default_factory=list)
    #: The residues after which a TER was taken for a gap, and those after which a missing bond was.
    gaps: list[Residue] = field(default_factory=list)
    breaks: list[Residue] = field(default_factory=list)

    @property
    def marks(self) -> tuple[str, str]:
        return self.residues[0].chain, self.residues[0].segment

    def counted(self, hetero: bool) -> list[Residue]:
        return [residue for residue in self.residues if hetero or not residue.hetero]


def chains_of(residues: list[Residue], is_marked: bool = False) -> list[Chain]:
    """`is_marked` says that the file names each chain, as the archive's do, so that every break within one is a gap."""
    residues = _numbered_apart(_with_lone_beads(residues))
    beads = _are_beads(residues)
    has_links = any(starmap(_is_linked, pairwise(residues)))
    chains: list[Chain] = []
    latest: dict[tuple[str, str], Chain] = {}
    for run in _runs([residue for residue in residues if beads or not residue.is_ion]):
        inside = [not residue.hetero for residue in run] if beads else _members(run, has_links)
        members = [residue for residue, is_member in zip(run, inside, strict=True) if is_member]
        others = [residue for residue, is_member in zip(run, inside, strict=True) if not is_member]
        marks = run[0].chain, run[0].segment
        if marks in latest and all(residue.hetero for residue in members):
            members = fill_gaps(latest[marks], members)
        if members and not (len(members) == 1 and members[0].hetero):
            for part, breaks in [(members, [])] if is_marked else cut_at_ends(members):
                if len(part) == 1 < len(members):  # a free residue or bead is no chain
                    others += part
                elif marks in latest and _join(latest[marks], part):
                    latest[marks].breaks += breaks
                else:
                    latest[marks] = Chain(part, breaks=breaks)
                    chains.append(latest[marks])
            if marks in latest:
                latest[marks].strangers += [residue for residue in others if not residue.hetero]
        if marks in latest:
            fill_gaps(latest[marks], [residue for residue in others if residue.hetero])
    return chains


def _with_lone_beads(residues: list[Residue]) -> list[Residue]:
    """Those that have a heavy atom. A residue's only particle is one, even if its name is HIS, H or D."""
    whole = {(one.chain, one.segment, one.piece, one.place, one.name) for one in residues if one.atoms}
    for one in residues:
        if len(lone := one.hydrogens + one.dummies) == 1 and not one.atoms:
            if (one.chain, one.segment, one.piece, one.place, one.name) not in whole:
                one.atoms, one.hydrogens, one.dummies = lone, [], []
    return [residue for residue in residues if residue.atoms]


def _numbered_apart(residues: list[Residue]) -> list[Residue]:
    """GRO and PSF have no insertion codes, so neighbours of one number get them, unless they are alternatives."""
    for _, some in groupby(residues, lambda one: (one.chain, one.segment, one.piece, one.place, one.hetero)):
        same = list(some)
        firsts = [one.atoms[0] for one in same]
        if not any(atom.is_alternative for atom in firsts) and not same[0].place[1]:
            if all(math.dist(a.position, b.position) > _APART for a, b in pairwise(firsts)):
                for k, residue in enumerate(same[1:], 1):
                    number = residue.place[0]
                    residue.place = (number, chr(ord("@") + k)) if len(same) <= _MOST_CODES else (number + k, "")
    return residues


def _are_beads(residues: list[Residue]) -> bool:
    """Whether they have names of their own, or one letter for each amino acid. Then each of them counts."""
    listed = [residue for residue in residues if not residue.hetero]
    known = [residue for residue in listed if is_monomer(residue.name)]
    if not all(len(residue.name) == len(residue.atoms) == 1 for residue in known):
        return False
    # A, C, G, T and U are nucleotides too, and after the last of those K and F may be ions.
    letters = "".join(residue.name for residue in listed if len(residue.name) == 1).rstrip("KFW")
    return bool(listed) and (not known or bool(set(letters) - set("ACGTUIN")))


def _runs(residues: list[Residue]) -> list[list[Residue]]:
    """Cut at each sign of a new chain: a name, a segment, a TER, or a residue that comes again."""
    runs: list[list[Residue]] = []
    current: dict[tuple[str, str, int], tuple[list[Residue], dict[tuple[Place, str], Residue]]] = {}
    for residue in residues:
        key, identity = (residue.chain, residue.segment, residue.piece), (residue.place, residue.name)
        run, seen = current.get(key, ([], {}))
        earlier = seen.get(identity)
        if earlier and not {atom[:2] for atom in earlier.atoms} & {atom[:2] for atom in residue.atoms}:
            earlier.atoms += residue.atoms  # alternate locations, listed apart
            earlier.hydrogens += residue.hydrogens
            continue
        if not run or earlier or _starts_anew(run, residue, seen):
            start = _last_restart(run, residue)
            before, run = run, run[start:]
            del before[start:]
            seen = {(one.place, name): one for one in run for name in (one.name, "")}
            current[key] = run, seen
            runs.append(run)
        run.append(residue)
        seen[identity] = seen[residue.place, ""] = residue
    return runs


def _last_restart(run: list[Residue], residue: Residue) -> int:
    """Where the chain of a residue whose number comes again began: a little earlier, if it starts at a lower number."""
    chain = [*run, residue]
    for k in range(len(run), 0, -1):
        if chain[k].place[0] < chain[k - 1].place[0]:
            return len(run) if chain[k].hetero or chain[k - 1].is_bonded_to(chain[k]) else k
    return len(run)


def _starts_anew(run: list[Residue], residue: Residue, seen: dict[tuple[Place, str], Residue]) -> bool:
    last = run[-1]
    if residue.hetero or not is_monomer(residue.name):
        return False
    return residue.place != last.place and (residue.place, "") in seen and not residue.atoms[0].location


def _is_linked(one: Residue, other: Residue) -> bool | None:
    """Whether the backbone of a residue goes on in the next. None if they lack the atoms that would show it."""
    last, first = one.backbone_end(is_last=True), other.backbone_end(is_last=False)
    return math.dist(last[0].position, first[0].position) < _LOOSE_BOND if last and first else None


def _follows(one: Residue, other: Residue, has_links: bool) -> bool:
    """Whether a residue is numbered as the next in a chain.

    A free amino acid or nucleotide may get the next number too. So in a model that `has_links` along its backbones, a
    HETATM needs one as well.
    """
    is_free = has_links and (one.hetero or other.hetero) and _is_linked(one, other) is False
    return 0 <= other.place[0] - one.place[0] <= 1 and not is_free


def _members(run: list[Residue], has_links: bool) -> list[bool]:
    """Monomers by their names, what stands between them, and what is bonded to them or goes on with their backbone."""
    inside = [is_monomer(residue.name) and not residue.hetero for residue in run]
    if not any(inside):
        for k, (one, other) in enumerate(pairwise(run)):
            if all(is_monomer(residue.name) or residue.has_backbone or residue.has_sugar for residue in (one, other)):
                if _follows(one, other, has_links) or other.continues(one, is_after=True):
                    inside[k] = inside[k + 1] = True
        return inside if any(inside) else [len(run) == 1 and is_monomer(run[0].name)] * len(run)
    first, last = inside.index(True), len(run) - 1 - inside[::-1].index(True)
    for k, neighbour in [*((k, k - 1) for k in range(first + 1, len(run))), *((k, k + 1) for k in range(last)[::-1])]:
        residue, other = run[k], run[neighbour]
        if inside[k] or not inside[neighbour]:
            continue
        amino = is_monomer(residue.name) or residue.has_backbone
        is_after = k > neighbour
        earlier, later = (other, residue) if is_after else (residue, other)
        follows = _follows(earlier, later, has_links) and not earlier.ends_a_protein
        between = first < k < last and (not residue.hetero or amino or residue.has_sugar)
        is_bead = not residue.hetero and [atom.name for atom in residue.atoms] == [atom.name for atom in other.atoms]
        inside[k] = between or ((amino or is_bead) and follows) or residue.continues(other, is_after)
    return inside


def fill_gaps(chain: Chain, residues: list[Residue]) -> list[Residue]:
    """Some programs list every HETATM after the chain. Put back those that belong, and return the rest."""
    rest = []
    numbers = {one.place[0]: k for k, one in enumerate(chain.residues)}
    for residue in residues:
        before, after = numbers.get(residue.place[0] - 1), numbers.get(residue.place[0] + 1)
        beside = [(chain.residues[k], k == before) for k in (before, after) if k is not None]
        fits = len(beside) == 2 and (is_monomer(residue.name) or residue.has_backbone)
        if residue.place[0] not in numbers and (fits or any(residue.continues(*one) for one in beside)):
            chain.residues.insert(before + 1 if before is not None else after or 0, residue)
            numbers = {one.place[0]: k for k, one in enumerate(chain.residues)}
        else:
            rest.append(residue)
    return rest


def _join(chain: Chain, members: list[Residue]) -> bool:
    """Go on with a chain after a TER that a bond crosses, or that marks missing residues in a named chain."""
    last, following = chain.residues[-1], members[0]
    if following.place <= last.place or following.piece == last.piece:
        return False
    if not last.is_bonded_to(following):
        if not last.chain or following.place[0] == last.place[0] + 1 or last.ends_a_protein or len(members) < 2:
            return False
        chain.gaps.append(last)
    chain.residues += members
    return True


def named(chains: list[Chain]) -> dict[str, Chain]:
    """By the chain's name, else by its segment's; chains that share these are numbered."""
    letters, segments = (Counter(chain.marks[k] for chain in chains) for k in (0, 1))
    found: dict[str, Chain] = {}
    uses: Counter[str] = Counter()
    for chain in chains:
        letter, segment = chain.marks
        name = segment if segments[segment] == 1 and segment and (letters[letter] > 1 or not letter) else letter
        uses[name] += 1
        number = uses[name]
        unique = name if name and number == 1 else f"{name}{number}"
        while unique in found or (unique != name and unique in letters):
            unique += "'"
        found[unique] = chain
    return found


def listed(residues: list[Residue]) -> str:
    """Such as `MSE 3, 17; HIE 8`."""
    by_name = groupby(sorted(residues, key=lambda residue: residue.name), lambda residue: residue.name)
    return "; ".join(f"{name} {', '.join('{}{}'.format(*one.place) for one in some)}" for name, some in by_name)
