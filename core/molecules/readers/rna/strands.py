"""A secondary structure of several strands is a complex, whose chains are called A, B, …"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import accumulate
from string import ascii_uppercase

from toposweep.core.errors import InputError, shorten
from toposweep.core.model.molecule import Molecule
from toposweep.core.model.notation import Contact
from toposweep.core.model.structure import Structure
from toposweep.core.molecules.readers.reading import NO_CONTACTS


def _strand_name(number: int) -> str:
    """A to Z, and then A2 to Z2 and so on."""
    turn, letter = divmod(number, len(ascii_uppercase))
    return ascii_uppercase[letter] + (str(turn + 1) if turn else "")


def _of_named_strands(name: str, pairs: Iterable[Contact], strands: dict[str, Molecule]) -> Structure:
    molecule = Molecule.joined(strands)
    contacts = [(molecule.sites[int(i) - 1], molecule.sites[int(j) - 1]) for i, j in pairs]
    return Structure.from_contacts(name, contacts, (), molecule)


def of_strands(name: str, pairs: Iterable[Contact], lengths: Sequence[int], sequence: str) -> Structure:
    """The structure of strands of these lengths. The pairs and the sequence run through all of them, from 1."""
    if len(lengths) == 1:
        return Structure.from_contacts(name, pairs, (), Molecule.rna(lengths[0], sequence))
    strands = {}
    for number, (length, end) in enumerate(zip(lengths, accumulate(lengths), strict=True)):
        strands[_strand_name(number)] = Molecule.rna(length, sequence[end - length : end])
    return _of_named_strands(name, pairs, strands)


def picked_strands(record: Structure, wanted: str | None) -> Structure:
    """The strands of a complex that a value of `chain` names, such as `A` or `A+C`. A lone strand is A."""
    molecule = record.molecule
    if wanted in (None, "all") or (wanted == _strand_name(0) and not molecule.is_complex):
        return record
    names = [name for name, _ in molecule.chains] or [_strand_name(0)]
    asked = {name.strip() for name in str(wanted).split("+")}
    for name in asked.difference(names):
        raise InputError(f"{shorten(record.name)} has no strand {name!r}; use chain= with one of {', '.join(names)}")
    strands, numbers = {}, dict[int, int]()
    for name, (start, end) in zip(names, molecule.spans, strict=True):
        if name in asked:
            strands[name] = Molecule.rna(end - start, (molecule.sequence or "")[start:end])
            numbers |= {place: len(numbers) + k for k, place in enumerate(range(start, end), 1)}
    places = record.places.tolist()
    pairs = [(numbers[i], numbers[j]) for i, j in places if i in numbers and j in numbers]
    part = _of_named_strands(record.name, pairs, strands)
    if len(strands) == 1:
        part = replace(part, molecule=replace(part.molecule, chains=()))
    notes = (
        record.notes if pairs or not record.M else (*record.notes, f"{NO_CONTACTS}no pair lies within chain={wanted}")
    )
    return replace(record, contacts=part.contacts, molecule=part.molecule, notes=notes)
