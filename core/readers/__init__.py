"""Structures from files, with the format told from the content, or from typed text."""

import hashlib
import os
import re
from collections import Counter, defaultdict
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path

from toposweep.core.errors import InputError, shorten, unknown
from toposweep.core.model.configuration import order_contacts
from toposweep.core.model.notation import parse_contacts
from toposweep.core.model.structure import Structure
from toposweep.core.readers import unread
from toposweep.core.readers.atoms import mmcif, pdb
from toposweep.core.readers.reading import NO_CONTACTS, Document, Format, ReadOptions
from toposweep.core.readers.rna import base_tables, bprna, dot_bracket, fold_table, stockholm
from toposweep.core.readers.tables import contact_list, contact_map, loops
from toposweep.core.readers.text import read_text

#: Tried in this order, the strictest first.
FORMATS = (
    stockholm.FORMAT,
    mmcif.FORMAT,
    pdb.FORMAT,
    base_tables.CT,
    base_tables.BPSEQ,
    bprna.FORMAT,
    contact_map.FORMAT,
    loops.INTERACT,
    loops.BEDPE,
    loops.LONGRANGE,
    loops.FITHIC,
    fold_table.FORMAT,
    dot_bracket.FORMAT,
    contact_list.FORMAT,
)


def format_named(key: str) -> Format:
    for form in FORMATS:
        if str(key).lower() in form.keys:
            return form
    raise unknown("format", key, [form.keys[0] for form in FORMATS])


@dataclass(frozen=True)
class Input:
    """What one argument names."""

    spec: str
    records: list[Structure]
    #: What was left out that belongs to no one record.
    file_notes: tuple[str, ...]
    is_file: bool
    #: The options that bear on it.
    options: tuple[str, ...] = ("contacts",)

    @property
    def notes(self) -> list[str]:
        """All that was left out, each with where."""
        notes = [f"{shorten(self.spec, 200)}: {note}" for note in self.file_notes]
        names = defaultdict(list)
        for record in self.records:
            for note in record.notes:
                names[note].append(record.name)
        for note, some in names.items():
            listed = ", ".join(some[:3]) + f" and {len(some) - 3:,} more" * (len(some) > 3)
            notes.append(shorten(self.spec, 200) + f" ({listed})" * (len(self.records) > 1) + f": {note}")
        return notes

    def annotated(self) -> list[Structure]:
        """The records, each with the file's notes too."""
        return [replace(record, notes=self.file_notes + record.notes) for record in self.records]

    def single(self) -> Structure:
        if len(self.records) > 1:
            names = shorten(", ".join(record.name for record in self.records[:8]), 100)
            raise InputError(
                f"{self.spec} holds several records ({len(self.records)}: {names}) where one is needed; "
                f"pick one, as in {self.spec}@1 or {self.spec}@NAME"
            )
        return self.records[0]

    @cached_property
    def digest(self) -> str:
        """Of the contacts alone, so that neither a file's name nor the way it was saved counts."""
        return hashlib.sha256(repr([record.contacts for record in self.records]).encode()).hexdigest()[:16]


def split_pick(spec: str) -> tuple[Path, str | None] | None:
    """The file and the record that `FILE` or `FILE@pick` names; None if there is no such file."""
    for cut in [len(spec), *(match.start() for match in re.finditer("@", spec))]:
        path = os.path.expanduser(spec[:cut])
        if os.path.exists(path) and not os.path.isdir(path):
            return Path(path), spec[cut + 1 :] if cut < len(spec) else None
    return None


def read_input(spec: str, options: ReadOptions) -> Input:
    """A configuration in any notation, a file, or `FILE@record`. A notation wins over a file of the same name."""
    try:
        contacts = parse_contacts(spec)
    except InputError as error:
        if not split_pick(spec):
            raise _neither(spec, error) from None
        contacts = None
    if contacts is None:
        return _read_file(spec, options)
    order_contacts(contacts)  # a typed contact of a site with itself is a slip, not something to leave out
    structure = Structure.from_contacts(spec.strip(), contacts)
    has_positions = not spec.strip().isalnum()
    if options.contacts == "stems" and has_positions:
        structure = structure.stems()
    return Input(spec, [_explained(structure, "no position is paired")], (), False)


def _neither(spec: str, as_notation: InputError) -> InputError:
    """The error for what is no notation and no file, by which of the two it looks like."""
    if os.path.isdir(spec):
        return InputError(f"{spec} is a folder; name a file in it")
    if re.search(r"/|@|\w\.[A-Za-z][A-Za-z0-9]*$", spec) and not re.search(r"[()\[\]{}<>]|\.\.[^/]", spec):
        return InputError(f"{shorten(spec, 200)}: no such file")
    return as_notation


def _read_file(spec: str, options: ReadOptions) -> Input:
    path, pick = split_pick(spec) or (Path(spec), None)
    document = Document(path, read_text(path))
    if not document.text.strip():
        raise InputError(f"{path}: the file is empty")
    form = _detected(document) if options.format is None else format_named(options.format)
    if options.contacts not in form.contact_kinds:
        usable = " or ".join(f"contacts={kind}" for kind in form.contact_kinds)
        raise InputError(f"{path} is {form.name}, which has no {options.contacts}; use {usable}")
    bearing, has_regions = ("contacts", "format", *form.options), "region" in form.options
    idle = [key for key, value in asdict(options).items() if key not in bearing and value != getattr(ReadOptions, key)]
    if has_regions and pick and ":" in pick:
        options, pick = replace(options, region=pick), None
    reading = form.parse(document, options)
    if not reading.records:
        raise InputError(f"{path} holds no structure as {form.name}; check format=")
    records = _named_apart(reading.records)
    if pick is not None:
        records = [_pick(path, records, pick, has_regions)]
    if options.contacts == "stems":
        records = [record.stems() for record in records]
    notes = (*reading.notes, *(f"{key}= has no effect on {form.name}" for key in idle))
    return Input(spec, [_explained(record, form.why_empty) for record in records], notes, True, bearing)


def _detected(document: Document) -> Format:
    unread.refuse_by_rows(document.path, document.head)
    for form in FORMATS:
        if form.detect(document):
            return form
    number, line = next(document.lines())
    known = ", ".join(form.keys[0] for form in FORMATS)
    raise document.fault(number, f"{shorten(line)!r} starts no known format; if it is one of {known}, give format=")


def _explained(record: Structure, why_empty: str) -> Structure:
    """M = 0 is what a misread file gives too, so it never comes without its cause."""
    if record.M or any(note.startswith(NO_CONTACTS) for note in record.notes):
        return record
    cause = "every contact was left out" if any("contact" in note for note in record.notes) else why_empty
    return replace(record, notes=(*record.notes, NO_CONTACTS + cause))


def _named_apart(records: list[Structure]) -> list[Structure]:
    uses = Counter(record.name for record in records)
    return [
        replace(record, name=f"{record.name}/{number}") if uses[record.name] > 1 else record
        for number, record in enumerate(records, 1)
    ]


def _pick(path: Path, records: list[Structure], pick: str, chromosomes: bool) -> Structure:
    """By name, by the first word of the name, or by number from 1."""
    spelling = loops.chromosome if chromosomes else str
    for part in (lambda name: name, lambda name: name.split(" ")[0], lambda name: name.rpartition("/")[0]):
        matches = [record for record in records if spelling(part(record.name)) == spelling(pick)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(f"{path} has {len(matches)} records named {pick!r}; pick one by its number, as in @1")
    if re.fullmatch("[0-9]{1,9}", pick) and 1 <= int(pick) <= len(records):
        return records[int(pick) - 1]
    names = shorten(", ".join(record.name for record in records[:30]), 200)
    raise InputError(f"{path} has no record {pick!r}; pick a number from 1 to {len(records)}, or one of {names}")
