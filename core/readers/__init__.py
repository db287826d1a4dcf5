"""Structures from files, with the format told from the content, or from typed text."""

import hashlib
import os
import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from toposweep.core.errors import InputError, shorten
from toposweep.core.model.configuration import order_contacts
from toposweep.core.model.notation import parse_contacts
from toposweep.core.model.structure import Structure
from toposweep.core.readers.atoms import models as protein
from toposweep.core.readers.reading import Document, ReadOptions
from toposweep.core.readers.rna import base_tables, dot_bracket, stockholm
from toposweep.core.readers.tables import contact_list
from toposweep.core.readers.tables import loops as bedpe
from toposweep.core.readers.text import read_text

#: Tried in this order, the strictest first.
FORMATS = (
    stockholm.FORMAT,
    protein.MMCIF,
    protein.PDB,
    base_tables.CT,
    base_tables.BPSEQ,
    bedpe.FORMAT,
    dot_bracket.FORMAT,
    contact_list.FORMAT,
)


@dataclass(frozen=True)
class Input:
    """What one argument names."""

    spec: str
    records: list[Structure]
    #: What was left out that belongs to no one record.
    file_notes: tuple[str, ...]
    is_file: bool

    @property
    def notes(self) -> list[str]:
        """All that was left out, each with where."""
        notes = [f"{shorten(self.spec, 200)}: {note}" for note in self.file_notes]
        for record in self.records:
            where = shorten(self.spec, 200) + f" ({record.name})" * (len(self.records) > 1)
            notes += [f"{where}: {note}" for note in record.notes]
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

    @property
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
    return Input(spec, [structure], (), False)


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
    form = next((form for form in FORMATS if form.detect(document)), None)
    if form is None:
        number, line = next(document.lines())
        known = ", ".join(form.name for form in FORMATS)
        raise document.fault(number, f"{shorten(line)!r} starts no known format; toposweep reads {known}")
    if options.contacts not in form.contact_kinds:
        usable = " or ".join(f"contacts={kind}" for kind in form.contact_kinds)
        raise InputError(f"{path} is {form.name}, which has no {options.contacts}; use {usable}")
    if form is bedpe.FORMAT and pick and ":" in pick:
        options, pick = replace(options, region=pick), None
    reading = form.parse(document, options)
    records = _named_apart(reading.records)
    if pick is not None:
        records = [_pick(path, records, pick, form is bedpe.FORMAT)]
    if options.contacts == "stems":
        records = [record.stems() for record in records]
    return Input(spec, records, reading.notes, True)


def _named_apart(records: list[Structure]) -> list[Structure]:
    uses = Counter(record.name for record in records)
    return [
        replace(record, name=f"{record.name}/{number}") if uses[record.name] > 1 else record
        for number, record in enumerate(records, 1)
    ]


def _pick(path: Path, records: list[Structure], pick: str, chromosomes: bool) -> Structure:
    """By name, by the first word of the name, or by number from 1."""
    spelling = bedpe.chromosome if chromosomes else str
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
