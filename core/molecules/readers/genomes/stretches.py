"""From the counted contacts of a chromosome to records: the whole stretch, or windows along it."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.errors import InputError
from toposweep.core.model.molecule import Molecule
from toposweep.core.model.notation import Contact
from toposweep.core.model.structure import Structure
from toposweep.core.molecules.readers.genomes.coverage import empty_runs
from toposweep.core.molecules.readers.reading import NO_CONTACTS, Reading, ReadOptions
from toposweep.core.wording import left_out

OPTIONS = ("region", "resolution", "min_count", "window", "step")
#: In all the records of one file, and in one chromosome before `min_count` is applied.
MAX_CONTACTS, MAX_PIXELS, MAX_WINDOWS = 10_000_000, 40_000_000, 200_000
#: A map of fewer pixels may be mostly full by a handful of reads.
_FEWEST_PIXELS = 20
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
    if not len(starts):
        return none
    # A count that is NaN adds nothing to those of the other pixels in its bin.
    totals = np.add.reduceat(np.nan_to_num(pixels.counts), starts)
    is_unknown = np.logical_and.reduceat(np.isnan(pixels.counts), starts)
    return pixels.where(starts)._replace(counts=np.where(is_unknown, np.nan, totals))


def longest(options: ReadOptions) -> float:
    """No longer contact is in any record."""
    return min(options.window or math.inf, options.max_length or math.inf)


class Coverage:
    """Counts the reads at each site of one chromosome, before any threshold."""

    def __init__(self) -> None:
        self._sites: Array = np.zeros(0, np.int64)
        self._depths: Array = np.zeros(0)
        #: The sites that can have no contact, whatever their reads.
        self.masked = np.zeros(0, np.int64)

    def add(self, pixels: Pixels) -> None:
        pixels = pixels.where(pixels.counts > 0)
        self._sites, back = np.unique(np.concatenate([self._sites, pixels.first, pixels.last]), return_inverse=True)
        # A read within one bin is one read of that bin.
        at_last = np.where(pixels.first == pixels.last, 0, pixels.counts)
        self._depths = np.bincount(back, np.concatenate([self._depths, pixels.counts, at_last]), len(self._sites))

    def gaps(self, molecule: Molecule) -> tuple[tuple[int, int], ...]:
        """The stretches of a chromosome that have no data. Where it has no bins, each base is one."""
        start, end = molecule.start or 0, molecule.end or 0
        if not molecule.sites:
            runs = empty_runs(
                self._sites - start, self._depths, max(end - start, int(self._sites.max(initial=0)) + 1 - start)
            )
            return tuple((first, last) for first, last in (runs + start).tolist())
        edges = np.append(molecule.sites, end)
        is_gap = np.isin(edges[:-1], self.masked)
        for first, last in empty_runs(np.searchsorted(edges, self._sites), self._depths, len(molecule.sites)):
            is_gap[first:last] = True
        changes = np.flatnonzero(np.diff(is_gap, prepend=False, append=False))
        return tuple((first, last) for first, last in edges[changes].reshape(-1, 2).tolist())


def _pixels_with_data(record: Structure, options: ReadOptions) -> int:
    """How many contacts a record could have: the pairs of its bins that have data, within the bounds on lengths."""
    sites = np.array(record.molecule.sites, np.int64)
    sites = sites[np.searchsorted(np.ravel(record.molecule.gaps), sites, side="right") % 2 == 0]
    nearest = np.searchsorted(sites, sites + max(options.min_length or 0, 1))
    farthest = np.searchsorted(sites, sites + longest(options), side="right")
    return int(np.maximum(farthest - nearest, 0).sum())


class Stretches:
    """Collects the records of a file, and counts what they leave out."""

    def __init__(self, where: object, options: ReadOptions) -> None:
        self._where, self._options = where, options
        self._records: list[Structure] = []
        self._size = 0
        #: The counts for the notes.
        self.between = self.unplaced = self.duplicates = self.usual = 0
        self._diagonal = self._weak = self._unknown = 0
        self._least = 1 if options.min_count is None else options.min_count

    def strong(self, pixels: Pixels) -> Pixels:
        """Those that are contacts, of pixels that each come once."""
        is_diagonal, is_unknown = pixels.first == pixels.last, np.isnan(pixels.counts)
        is_strong = (pixels.counts >= self._least) & (pixels.counts > 0)
        self._diagonal += int(is_diagonal.sum())
        self._unknown += int((~is_diagonal & is_unknown).sum())
        self._weak += int((~is_diagonal & ~is_unknown & ~is_strong).sum())
        return pixels.where(~is_diagonal & is_strong & (pixels.last - pixels.first >= (self._options.min_length or 0)))

    def add(self, name: str, molecule: Molecule, pixels: Pixels, coverage: Coverage) -> None:
        """One chromosome. `pixels` are as `summed` gives them."""
        options, pixels = self._options, self.strong(pixels)
        self._size += len(pixels.first) * math.ceil((options.window or 1) / (options.step or options.window or 1) / 2)
        if self._size > MAX_CONTACTS:
            raise too_many(self._where, MAX_CONTACTS)
        # Contacts share the objects of their sites, which halves their memory.
        sites, places = np.unique(pixels[:2], return_inverse=True)
        contacts = tuple(zip(*sites.astype(object)[places.reshape(2, -1)].tolist(), strict=True))
        molecule = replace(molecule, gaps=coverage.gaps(molecule))
        record = Structure(name, contacts, () if contacts else (_EMPTY,), molecule)
        self._records += windows(record, options) if options.window else [record]
        if len(self._records) > MAX_WINDOWS:
            raise _too_many_windows()

    def _refuse_full_maps(self) -> None:
        """The counts of a map in which most pixels are contacts follow from its size, and say nothing of its values."""
        contacts, pixels = Counter[str | None](), Counter[str | None]()
        for record in (record for record in self._records if record.molecule.sites and record.M):
            contacts[record.molecule.cell] += record.M
            pixels[record.molecule.cell] += _pixels_with_data(record, self._options)
        for cell, count in pixels.items():
            if count >= _FEWEST_PIXELS and 2 * contacts[cell] > count:
                where = self._where if cell is None else f"the cell {cell} of {self._where}"
                raise InputError(
                    f"{where} has reads in {contacts[cell] / count:.0%} of its pixels, so with each as a contact its "
                    "topology says little of its values; keep the strong ones with min_count= or min_enrichment=, or "
                    "all with min_count=1"
                )

    def reading(self) -> Reading:
        options = self._options
        if options.min_count is None and options.min_enrichment is None:
            self._refuse_full_maps()
        notes = (
            left_out(self.between, "contact", "between chromosomes"),
            left_out(self.unplaced, "pair", "with an unmapped end"),
            left_out(self.duplicates, "pair", "marked as duplicates"),
            left_out(self._diagonal, "contact", "with both ends at one site"),
            left_out(self._unknown, "pixel", "whose count is NaN"),
            left_out(self._weak, "contact", f"below min_count={self._least:g}"),
            left_out(self.usual, "contact", f"below min_enrichment={options.min_enrichment}, or with no weight"),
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
    gap_ends = [end for _, end in molecule.gaps]
    for start in starts:
        end = min(start + size, last)
        contacts = contacts_within(record, start, end)
        sites = molecule.sites[bisect_left(molecule.sites, start) : bisect_left(molecule.sites, end)]
        gaps = molecule.gaps[bisect_right(gap_ends, start) : bisect_left(molecule.gaps, (end,))]
        part = replace(molecule, sites=sites, start=start, end=end, gaps=gaps)
        yield Structure(f"{record.name}:{start}-{end}", contacts, () if contacts else (_EMPTY,), part)
