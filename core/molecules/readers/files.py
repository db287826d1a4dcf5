"""Structures from files, with the format told from the content, or from typed text."""

import glob
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from toposweep.core.errors import InputError, shorten, unknown
from toposweep.core.files.text import read_start, read_text
from toposweep.core.model.configuration import order_contacts
from toposweep.core.model.molecule import Molecule
from toposweep.core.model.notation import parse_contacts
from toposweep.core.model.structure import Structure, left_out
from toposweep.core.molecules.readers import trajectories, unread, word_list
from toposweep.core.molecules.readers.atoms import mmcif, pdb
from toposweep.core.molecules.readers.genomes import matrices, pairs
from toposweep.core.molecules.readers.genomes.regions import chromosome
from toposweep.core.molecules.readers.inputs import Input, named_apart
from toposweep.core.molecules.readers.reading import NO_CONTACTS, Document, Format, Reading, ReadOptions
from toposweep.core.molecules.readers.rna import base_tables, bprna, dot_bracket, fold_table, stockholm
from toposweep.core.molecules.readers.shaping import (
    TooFewContacts,
    domain_of,
    downsampled,
    within_domain,
    within_lengths,
)
from toposweep.core.molecules.readers.tables import contact_list, contact_map, loops

#: Tried in this order, the strictest first.
FORMATS = (
    *trajectories.FORMATS,
    matrices.FORMAT,
    pairs.FORMAT,
    stockholm.FORMAT,
    mmcif.FORMAT,
    pdb.FORMAT,
    base_tables.CT,
    base_tables.BPSEQ,
    bprna.FORMAT,
    word_list.FORMAT,
    contact_map.FORMAT,
    loops.INTERACT,
    loops.BEDPE,
    loops.LONGRANGE,
    loops.FITHIC,
    fold_table.FORMAT,
    dot_bracket.FORMAT,
    contact_list.FORMAT,
)
#: Trajectories in Python's memory, by the names that stand for them in a sweep's `pairs`.
HELD: dict[str, Any] = {}
_ALWAYS_BEARING = ("contacts", "format", "min_length", "max_length", "downsample")


def format_named(key: str) -> Format:
    for form in FORMATS:
        if str(key).lower() in form.keys:
            return form
    raise unknown("format", key, [form.keys[0] for form in FORMATS])


def split_pick(spec: str) -> tuple[Path, str | None] | None:
    """The file and the record that `FILE`, `FILE@pick` or `FILE::/group@pick` names; None if there is no such file."""
    for cut in [len(spec), *(match.start() for match in re.finditer("@", spec))]:
        for path in map(os.path.expanduser, (spec[:cut], spec[:cut].rpartition("::")[0])):
            if os.path.exists(path) and not os.path.isdir(path) and "@" not in spec[:cut].partition("::")[2]:
                return Path(path), spec[cut + 1 :] if cut < len(spec) else None
    return None


def read_input(spec: str, options: ReadOptions) -> Input:
    """A configuration in any notation, a file, `FILE@record`, a folder or a glob. A notation wins over a file."""
    if spec in HELD:
        return read_object(HELD[spec], options, spec)
    try:
        contacts = parse_contacts(spec) if spec != "." else None
    except InputError as error:
        if not (split_pick(spec) or _files_in(spec)):
            raise _neither(spec, error) from None
        contacts = None
    if contacts is None:
        return _read_file(spec, options) if split_pick(spec) else _read_files(spec, options)
    order_contacts(contacts)  # a typed contact of a site with itself is a slip, not something to leave out
    text = spec.strip()
    molecule = Molecule.rna(len(text)) if re.search(r"[.()\[\]{}<>]", text) else None
    structure = Structure.from_contacts(text, contacts, (), molecule)
    if options.contacts == "stems" and not text.isalnum():
        structure = structure.stems()
    structure = within_lengths(structure, options)
    structure = structure if text.isalnum() else within_domain(structure, options)
    records, _ = downsampled([_explained(structure, "no position is paired")], options.downsample, text)
    return Input(spec, records, (), False)


def read_object(value: Any, options: ReadOptions, name: str = "the trajectory") -> Input:
    """A Universe of MDAnalysis, some of its atoms, or an array of coordinates."""
    from toposweep.core.molecules.readers.trajectories.objects import reading_of

    return _input(name, trajectories.FORMATS[0], reading_of(value, options), options, None)


def _files_in(spec: str) -> list[str]:
    """Of a folder, less the hidden ones, or of a glob. Numbers in their names go by their value."""
    path = os.path.expanduser(spec)
    found = glob.glob(os.path.join(glob.escape(path), "*") if os.path.isdir(path) else path, recursive=True)
    return sorted(filter(os.path.isfile, found), key=lambda name: re.sub("[0-9]+", lambda n: n[0].zfill(20), name))


def _read_files(spec: str, options: ReadOptions) -> Input:
    """What is in no known format is passed over with a note, and so is the topology. A damaged file is an error."""
    parts, others, short = [], [], list[InputError]()
    for name in _files_in(spec):
        try:
            if not (options.top and os.path.realpath(name) == os.path.realpath(os.path.expanduser(options.top))):
                parts.append(_read_file(name, options))
        except unread.Unread:
            others.append(os.path.basename(name))
        except TooFewContacts as error:
            short.append(error)
    if not parts:
        raise short[0] if short else InputError(f"{shorten(spec, 200)} holds no file in a known format")
    note = left_out(len(others), "file", f"in no known format ({shorten(', '.join(others), 100)})")
    return Input.joined(spec, parts, (*[note] * bool(note), *(f"left out a file: {error}" for error in short)))


def _neither(spec: str, as_notation: InputError) -> InputError:
    """The error for what is no notation and no file, by which of the two it looks like."""
    if os.path.isdir(spec):
        return InputError(f"{spec} is a folder with no files in it")
    if "*" in spec:
        return InputError(f"{shorten(spec, 200)} matches no file")
    if re.search(r"/|@|\w\.[A-Za-z][A-Za-z0-9]*$", spec) and not re.search(r"[()\[\]{}<>]|\.\.[^/]", spec):
        return InputError(f"{shorten(spec, 200)}: no such file")
    return as_notation


def _read_file(spec: str, options: ReadOptions) -> Input:
    path, pick = split_pick(spec) or (Path(spec), None)
    start, text = read_start(path)
    group = "" if "::" in str(path) else spec.partition("::")[2].partition("@")[0]
    document, form = (
        Document(path, text, start, group),
        None if options.format is None else format_named(options.format),
    )
    form = form or next((one for one in FORMATS if one.is_streamed and one.detect(document)), None)
    if group and form is not matrices.FORMAT:
        raise InputError(f"{path} is no cooler matrix, so it has nothing at ::{group}")
    if not form:  # before a huge file is read
        unread.refuse_by_rows(path, document.head)
    if not (form and form.is_streamed):
        try:
            document = Document(path, read_text(path))
        except InputError as error:
            raise unread.Unread(str(error)) if start and not text else error from None
        if not document.text.strip():
            raise InputError(f"{path}: the file is empty")
        form = form or _detected(document)
    if options.contacts not in form.contact_kinds:
        usable = " or ".join(f"contacts={kind}" for kind in form.contact_kinds)
        raise InputError(f"{path} is {form.name}, which has no {options.contacts}; use {usable}")
    if "region" in form.options and pick and ":" in pick and not options.window:
        cell, _, region = pick.rpartition("/")
        options, pick = replace(options, region=region), cell or None
    elif form.is_streamed and "region" in form.options and re.fullmatch(r"(?i)chr\w+", pick or ""):
        options = replace(options, region=options.region or pick)  # so that the others are not read
    if "frames" in form.options and pick:  # a frame keeps its number, whatever slice the others are of
        number = re.fullmatch(r"(?:.*/)?0*([1-9][0-9]{0,11})", pick)
        if not number:
            raise InputError(f"{path} has no record {pick!r}; pick a frame by its number from 1, as in @1")
        options, pick = replace(options, frames=f"{int(number[1]) - 1}:{number[1]}"), "1"
    reading = form.parse(document, options)
    if not reading.records:
        raise InputError(f"{path} holds no structure as {form.name}; check format=")
    return _input(spec, form, reading, options, pick)


def _input(spec: str, form: Format, reading: Reading, options: ReadOptions, pick: str | None) -> Input:
    bearing = (
        *_ALWAYS_BEARING,
        *form.options,
        *["region"] * bool("region" not in form.options and domain_of(options.region)),
    )
    idle = [key for key, value in asdict(options).items() if key not in bearing and value != getattr(ReadOptions, key)]
    notes = (*reading.notes, *(f"{key}= has no effect on {form.name}" for key in idle))
    if not isinstance(reading.records, list):
        return Input(spec, list(reading.records) if pick else reading.records, notes, True, bearing)
    records = named_apart([replace(record, number=k) for k, record in enumerate(reading.records, 1)])
    if pick is not None:
        records = [picker((split_pick(spec) or (Path(spec),))[0], records, "region" in form.options)(pick)]
    if options.contacts == "stems":
        records = [record.stems() for record in records]
    records = [_explained(within_domain(within_lengths(one, options), options), form.why_empty) for one in records]
    records, short = downsampled(records, options.downsample, spec)
    return Input(spec, records, (*notes, *short), True, bearing, chains=reading.chains)


def _detected(document: Document) -> Format:
    unread.refuse_by_rows(document.path, document.head)
    for form in FORMATS:
        if not form.is_streamed and form.detect(document):
            return form
    number, line = next(document.lines())
    known = ", ".join(form.keys[0] for form in FORMATS)
    cause = f"{shorten(line)!r} starts no known format; if it is one of {known}, give format="
    raise unread.Unread(str(document.fault(number, cause)))


def _explained(record: Structure, why_empty: str) -> Structure:
    """M = 0 is what a misread file gives too, so it never comes without its cause."""
    if record.M or any(note.startswith(NO_CONTACTS) for note in record.notes):
        return record
    cause = "every contact was left out" if any("contact" in note for note in record.notes) else why_empty
    return replace(record, notes=(*record.notes, NO_CONTACTS + cause))


def picker(path: Path, records: Sequence[Structure], chromosomes: bool = False) -> Callable[[str], Structure]:
    """Finds a record by its name, by the first word of that, or by its number from 1."""
    spelling = chromosome if chromosomes else str
    indexes: list[dict[str, list[Structure]]] = [{}, {}, {}]
    for record in records:
        parts = record.name, record.name.split(" ")[0], record.name.rpartition("/")[0]
        for index, part in zip(indexes, parts, strict=True):
            index.setdefault(spelling(part), []).append(record)

    def picked(pick: str) -> Structure:
        matches = next(filter(None, (index.get(spelling(pick)) for index in indexes)), [])
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(f"{path} has {len(matches)} records named {pick!r}; pick one by its number, as in @1")
        if re.fullmatch("[0-9]{1,9}", pick) and 1 <= int(pick) <= len(records):
            return records[int(pick) - 1]
        names = shorten(", ".join(record.name for record in records[:30]), 200)
        raise InputError(f"{path} has no record {pick!r}; pick a number from 1 to {len(records)}, or one of {names}")

    return picked
