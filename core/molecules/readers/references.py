"""The reference that records are compared with: which of its chains, and which of its sites are theirs."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

from toposweep.core.errors import InputError, shorten
from toposweep.core.model.molecule import Molecule
from toposweep.core.model.sequence_alignment import aligned_places
from toposweep.core.model.structure import Structure
from toposweep.core.molecules.descriptors.reference import FIELDS, compare
from toposweep.core.molecules.readers.files import read_input
from toposweep.core.molecules.readers.genomes.regions import chromosome
from toposweep.core.molecules.readers.genomes.stretches import contacts_within
from toposweep.core.molecules.readers.inputs import Input
from toposweep.core.molecules.readers.reading import ReadOptions

#: Two sequences are related if this share of the shorter is found in the other, less so many residues for each gap.
_RELATED, _GAP_COST = 0.3, 3
_MOST_CHAINS = 100


class _Match(NamedTuple):
    #: The record's site for each of the reference's that has one; None if sites go by their numbers.
    sites: dict[float, float] | None
    #: The share of the record's residues that have their like in the reference.
    score: float
    words: str


@dataclass(frozen=True)
class Reference:
    #: One; or one for each chromosome, or for each chain that some record is most like.
    structures: tuple[Structure, ...]
    window: int | None = None

    def _for(self, molecule: Molecule) -> Structure | None:
        if len(self.structures) == 1:
            return self.structures[0]
        if self.structures[0].molecule.kind == "genome":
            return next((one for one in self.structures if _same_chromosome(one.molecule, molecule)), None)
        return max(self.structures, key=lambda one: _match(one.molecule, molecule).score)

    def on(self, record: Structure) -> Structure | None:
        """The reference on the record's sites, and cut to the record's window. None if it lacks the chromosome."""
        ours = record.molecule
        if (reference := self._for(ours)) is None:
            return None
        theirs = reference.molecule
        if theirs.kind == "genome":
            is_one_window = len(self.structures) == 1 and (theirs.end or 0) - (theirs.start or 0) <= (self.window or 0)
            if not self.window or is_one_window or not _same_chromosome(theirs, ours):
                return reference
            return replace(
                reference, contacts=contacts_within(reference, ours.start or 0, (ours.start or 0) + self.window)
            )
        if (sites := _match(theirs, ours).sites) is None:
            return reference
        return Structure(reference.name, tuple((sites[i], sites[j]) for i, j in reference.contacts))

    def words_on(self, molecule: Molecule) -> str:
        if (reference := self._for(molecule)) is None:
            return f"it has no chromosome {molecule.chromosome}, so those records are compared with nothing"
        if reference.molecule.kind == "genome":
            return reference.molecule.difference(molecule) or ""
        return _match(reference.molecule, molecule).words


def comparison(record: Structure, reference: Reference, effort: float, seed: int) -> dict[str, Any]:
    """The record's descriptors that need a reference."""
    fitted = reference.on(record)
    return compare(record, fitted, effort, seed) if fitted else dict.fromkeys(FIELDS)


def read_reference(
    spec: str | Input, source: Input, options: ReadOptions, read: Callable[..., Input] = read_input
) -> tuple[Reference, list[Input], list[str]]:
    """For the records of `source`, and read by their options. Also what was read for it, and notes on the match."""
    samples = (part.records[:1] if part.is_streamed else part.records for part in source.parts or [source])
    molecules = list(dict.fromkeys(record.molecule for records in samples for record in records))
    for part in source.parts or [source]:
        part.records[0].require_one_chain()
    if isinstance(spec, Input):
        used = {"": spec}
    else:  # the other options say only how the records are cut up
        chain = None if any(molecule.chains for molecule in molecules) else options.chain
        whole = replace(options, frames=None, window=None, step=None, format=None, downsample=None, chain=chain)
        used = _chains(spec, molecules, whole, read)
    structures = tuple(record for found in used.values() for record in _one_a_chromosome(found))
    structures[0].require_one_chain()
    reference, label = Reference(structures, options.window), shorten(next(iter(used.values())).spec, 200)
    notes = [note for found in used.values() for note in found.notes if "top= has no effect" not in note]
    chains = {id(found.records[0]): f", chain {name}" for name, found in used.items() if name}
    for molecule in molecules:
        if words := reference.words_on(molecule):
            chain = chains.get(id(reference._for(molecule)), "")
            notes.append(f"reference={label}{chain}, against {shorten(source.spec, 200)}: {words}")
    return reference, list(used.values()), list(dict.fromkeys(notes))


def _one_a_chromosome(found: Input) -> list[Structure]:
    names = [] if found.is_streamed else [record.molecule.chromosome for record in found.records]
    return list(found.records) if names and all(names) and len(set(names)) == len(names) else [found.single()]


def _chains(spec: str, molecules: list[Molecule], options: ReadOptions, read: Callable[..., Input]) -> dict[str, Input]:
    """By name, the chains that these molecules are most like. Of equals, that which the options pick."""
    try:
        first = read(spec, options=options)
    except InputError:
        if options.chain is None:
            raise
        options = replace(options, chain=None)  # the records' chain may have another name here
        first = read(spec, options=options)

    def score(found: Input, molecule: Molecule) -> float:
        return _match(found.records[0].molecule, molecule).score

    if len(first.chains) < 2:
        return {"": first}
    every = {options.chain or first.chains[0]: first}
    for name in first.chains[:_MOST_CHAINS]:
        if name not in every and any(
            one.sequence and max(score(found, one) for found in every.values()) < 1 for one in molecules
        ):
            every[name] = read(spec, options=replace(options, chain=name))
    best = {max(every, key=lambda name: score(every[name], molecule)) for molecule in molecules}
    return {name: found for name, found in every.items() if name in best}


def _same_chromosome(one: Molecule, other: Molecule) -> bool:
    return chromosome(one.chromosome or "") == chromosome(other.chromosome or "")


@lru_cache(maxsize=256)
def _match(reference: Molecule, record: Molecule) -> _Match:
    same_size = len(reference.sites) == len(record.sites)
    if (
        reference.kind != record.kind
        or reference.kind not in ("residues", "rna")
        or (same_size and record.kind == "rna")
    ):
        return _Match(None, 0, "")
    if reference.sequence and record.sequence:
        ours, theirs = (one.sequence.upper().replace("U", "T") for one in (reference, record))  # type: ignore[union-attr]
        pairs = max(_pairings(reference, record, ours, theirs), key=lambda pairs: _equal(pairs, ours, theirs))
        equal, known = _equal(pairs, ours, theirs), [len(text) - text.count("X") for text in (ours, theirs)]
        gaps = sum(k - i != m - j for (i, j), (k, m) in pairwise(pairs))
        if not equal or equal - _GAP_COST * gaps < _RELATED * min(known):
            return _Match(None, 0, "their sequences are unrelated, so residues are matched by their numbers")
        how, score = f"by sequence, {equal:,} of them the same", equal / known[1]
    elif same_size:
        pairs, how, score = list(enumerate(range(len(record.sites)))), "in order, for want of a sequence", 0
    else:
        return _Match(None, 0, "for want of a sequence, residues are matched by their numbers")
    spans = [f"{one.sites[pairs[0][k]]!r}–{one.sites[pairs[-1][k]]!r}" for k, one in enumerate((reference, record))]
    words = f"matched {len(pairs):,} of its {len(reference.sites):,} residues {how} (its {spans[0]} are {spans[1]})"
    return _Match(_all_sites(reference, record, dict(pairs)), score, words)


def _equal(pairs: Iterable[tuple[int, int]], ours: str, theirs: str) -> int:
    return sum(ours[i] == theirs[j] != "X" for i, j in pairs)


def _pairings(reference: Molecule, record: Molecule, ours: str, theirs: str) -> Iterator[list[tuple[int, int]]]:
    """Ways to pair the places of two chains, the plainest first. In a repeat, only the numbers tell where a gap is."""
    if ours == theirs:
        yield list(enumerate(range(len(ours))))
        return
    aligned = aligned_places(ours, theirs)
    shifts = Counter(record.sites[j] - reference.sites[i] for i, j in aligned)
    for shift in (0, *(shift for shift, _ in shifts.most_common(3))):
        yield [
            (i, record.places[site + shift]) for i, site in enumerate(reference.sites) if site + shift in record.places
        ]
    yield aligned


def _all_sites(reference: Molecule, record: Molecule, partners: dict[int, int]) -> dict[float, float]:
    """A residue without a partner gets a site that the record lacks, in its place along the chain."""
    sites, last = {}, record.sites[0] - 1
    for place, site in enumerate(reference.sites):
        last = sites[site] = record.sites[partners[place]] if place in partners else last + 2**-32
    return sites
