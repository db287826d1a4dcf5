"""The options that take a part of any record: lengths of contacts, a domain, and a random sample."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from toposweep.core.errors import InputError, shorten
from toposweep.core.model.structure import Structure
from toposweep.core.molecules.readers.reading import NO_CONTACTS, ReadOptions
from toposweep.core.wording import left_out


class TooFewContacts(InputError):
    """For `downsample`. Among the files of a folder, such a one is passed over with a note."""


def domain_of(region: str | None) -> tuple[int, int] | None:
    """The first and the last residue or base of a value such as `20-120`. None for a region of a chromosome."""
    if not (found := re.fullmatch(r"\s*(-?[0-9]{1,15})\s*[-–]\s*(-?[0-9]{1,15})\s*", region or "")):
        return None
    if int(found[1]) >= int(found[2]):
        raise InputError(f"region={region} ends before it starts; write the first residue and the last, as in 20-120")
    return int(found[1]), int(found[2])


def within_lengths(record: Structure, options: ReadOptions) -> Structure:
    kept = record.within_lengths(options.min_length, options.max_length)
    return _with_cause(record, kept, "no contact's length is within min_length and max_length")


def within_domain(record: Structure, options: ReadOptions) -> Structure:
    if record.molecule.kind == "genome" or not (domain := domain_of(options.region)):
        return record
    kept = record.within(*domain)
    if record.molecule.sites and not kept.molecule.sites:
        span = f"{record.sites[0]!r} to {record.sites[-1]!r}"
        raise InputError(f"region={options.region} lies outside {shorten(record.name)}, which runs from {span}")
    return _with_cause(record, kept, f"no contact lies within region={options.region}")


def _with_cause(record: Structure, kept: Structure, cause: str) -> Structure:
    return replace(kept, notes=(*kept.notes, NO_CONTACTS + cause)) if record.M and not kept.M else kept


def downsampled(records: Sequence[Structure], count: int | None, where: str) -> tuple[list[Structure], list[str]]:
    """Each with so many contacts, as the seed 0 draws them; and a note on those that have fewer, which are left out."""
    if count is None:
        return list(records), []
    short = [record.name for record in records if record.M < count]
    if len(short) == len(records):
        most = max(record.M for record in records)
        raise TooFewContacts(f"downsample={count} is more than {shorten(where, 200)} has: {most:,} contacts at most")
    note = left_out(
        len(short), "record", f"with fewer contacts than downsample={count} ({shorten(', '.join(short), 100)})"
    )
    return [record.sampled(count, 0) for record in records if record.M >= count], [note] * bool(short)


def redrawn(records: Iterable[Structure], count: int | None, seed: int) -> Iterator[Structure]:
    """What `downsampled` gave for this count, as another seed draws it. With no count, a given sample stays."""
    return (record.for_seed(seed) if count else record for record in records)
