"""From the counted contacts of a chromosome to records: the whole stretch, or windows along it."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.errors import InputError
from toposweep.core.model.molecule import Molecule
from toposweep.core.model.notation import Contact
from toposweep.core.model.structure import Structure, left_out
from toposweep.core.molecules.readers.reading import NO_CONTACTS, Reading, ReadOptions

OPTIONS = ("region", "resolution", "min_count", "window", "step")
#: In all the records of one file, and in one chromosome before `min_count` is applied.
MAX_CONTACTS, MAX_PIXELS, MAX_WINDOWS = 10_000_000, 40_000_000, 200_000
_ADVICE = "take fewer with region=, min_count=, max_length= or a coarser resolution="


class Pixels(NamedTuple):
    """Contacts by their two positions, the lower first, with their counts."""

    first: Array
    last: Array
    counts: Array

    def where(self, kept: Array) -> "Pixels":
        return Pixels(*(column[kept] for column in self))


def too_many(where: object, most: int) -> InputError:
    return InputError(f"{where} has over {most:,} contacts, which is the most that are read at once; {_ADVICE}")


def summed(pieces: list[Pixels], where: object) -> Pixels:
    """Each contact once, in the order of the links."""
    none = Pixels(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
    pixels = Pixels(*map(np.concatenate, zip(none, *pieces, strict=True)))
    pixels = pixels.where(np.lexsort((-pixels.last, pixels.first)))
    starts = np.flatnonzero(np.diff(pixels.first, prepend=-1) | np.diff(pixels.last, prepend=-1))
    if len(starts) > MAX_PIXELS:
        raise too_many(where, MAX_PIXELS)
    return pixels.where(starts)._replace(counts=np.add.reduceat(pixels.counts, starts)) if len(starts) else none


def longest(options: ReadOptions) -> float:
    """No longer contact is in any record."""
    return min(options.window or math.inf, options.max_length or math.inf)


class Stretches:
    """Collects the records of a file, and counts what they leave out."""

    def __init__(self, where: object, options: ReadOptions) -> None:
        self._where, self._options, self._records, self._size = where, options, list[Structure](), 0
        self.between = self.unplaced = self.duplicates = self._diagonal = self._weak = self.usual = 0

    def strong(self, pixels: Pixels) -> Pixels:
        """Those that are contacts, of pixels that each come once."""
        options = self._options
        is_diagonal, is_strong = pixels.first == pixels.last, (pixels.counts >= options.min_count) & (pixels.counts > 0)
        self._diagonal += int(is_diagonal.sum())
        self._weak += int((~is_diagonal & ~is_strong).sum())
        return pixels.where(~is_diagonal & is_strong & (pixels.last - pixels.first >= (options.min_length or 0)))

    def add(self, name: str, molecule: Molecule, pixels: Pixels) -> None:
        """`pixels` are as `summed` gives them."""
        options, pixels = self._options, self.strong(pixels)
        self._size += len(pixels.first) * math.ceil((options.window or 1) / (options.step or options.window or 1) / 2)
        if self._size > MAX_CONTACTS:
            raise too_many(self._where, MAX_CONTACTS)
        # Contacts share the objects of their sites, which halves their memory.
        sites, places = np.unique(pixels[:2], return_inverse=True)
        contacts = tuple(zip(*sites.astype(object)[places.reshape(2, -1)].tolist(), strict=True))
        record = Structure(name, contacts, () if contacts else (_EMPTY,), molecule)
        self._records += windows(record, options) if options.window else [record]
        if len(self._records) > MAX_WINDOWS:
            raise _too_many_windows()

    def reading(self) -> Reading:
        notes = (
            left_out(self.between, "contact", "between chromosomes"),
            left_out(self.unplaced, "pair", "with an unmapped end"),
            left_out(self.duplicates, "pair", "marked as duplicates"),
            left_out(self._diagonal, "contact", "with both ends at one site"),
            left_out(self._weak, "contact", f"below min_count={self._options.min_count:g}"),
            left_out(self.usual, "contact", f"below min_enrichment={self._options.min_enrichment}, or with no weight"),
        )
        return Reading(self._records, tuple(filter(None, notes)))


_EMPTY = f"{NO_CONTACTS}no contact joins two sites of this stretch"


def _too_many_windows() -> InputError:
    return InputError(f"there are over {MAX_WINDOWS:,} windows; take a larger step=, or a region=")


def contacts_within(record: Structure, start: int, end: int) -> tuple[Contact, ...]:
    near = record.contacts[bisect_left(record.contacts, (start,)) : bisect_left(record.contacts, (end,))]
    return tuple(contact for contact in near if contact[1] < end)


def windows(record: Structure, options: ReadOptions) -> Iterator[Structure]:
    """Each has the contacts with both sites from its start to before its end. The last reaches the stretch's end."""
    molecule, size = record.molecule, options.window or 1
    first, last, step = molecule.start or 0, molecule.end or 0, options.step or size
    if isinstance(molecule.sites, range) and size < 2 * molecule.sites.step:
        raise InputError(f"window={size} holds under two bins of {molecule.sites.step:,}; take a larger one, in bp")
    starts = range(first, min(last, max(last - size, first) + step), step)
    if len(starts) > MAX_WINDOWS:
        raise _too_many_windows()
    for start in starts:
        end = min(start + size, last)
        contacts = contacts_within(record, start, end)
        sites = molecule.sites[bisect_left(molecule.sites, start) : bisect_left(molecule.sites, end)]
        part = replace(molecule, sites=sites, start=start, end=end)
        yield Structure(f"{record.name}:{start}-{end}", contacts, () if contacts else (_EMPTY,), part)
