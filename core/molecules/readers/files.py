"""Structures from files, with the format told from the content, or from typed text."""

import glob
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from toposweep.core.errors import InputError, shorten
from toposweep.core.files.text import first_bytes, first_lines, read_text
from toposweep.core.model.configuration import order_contacts
from toposweep.core.model.notation import parse_contacts
from toposweep.core.model.structure import Structure
from toposweep.core.molecules.readers import trajectories, unread
from toposweep.core.molecules.readers.formats import FORMATS, detected, format_named
from toposweep.core.molecules.readers.genomes import matrices
from toposweep.core.molecules.readers.genomes.regions import chromosome
from toposweep.core.molecules.readers.inputs import Input, named_apart
from toposweep.core.molecules.readers.reading import NO_CONTACTS, Document, Format, Reading, ReadOptions
from toposweep.core.molecules.readers.rna.strands import of_strands, picked_strands
from toposweep.core.molecules.readers.shaping import (
    TooFewContacts,
    domain_of,
    downsampled,
    within_domain,
    within_lengths,
)
from toposweep.core.wording import left_out

#: Trajectories in Python's memory, by the names that stand for them in a sweep's `pairs`.
HELD: dict[str, Any] = {}
#: So many first bytes tell a binary format.
_SIGNATURE_BYTES = 64
_ALWAYS_BEARING = ("contacts", "format", "min_length", "max_length", "downsample")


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
        typed = _typed(spec) if spec != "." else None
    except InputError as error:
        if not (split_pick(spec) or _files_in(spec)):
            raise _neither(spec, error) from None
        typed = None
    if typed is None:
        return _read_file(spec, options) if split_pick(spec) else _read_files(spec, options)
    return read_typed(spec, options)


def _typed(text: str) -> Structure:
    """What is typed in any notation, with `&` between the strands of a fold."""
    text = text.strip()
    is_fold = bool(re.search(r"[.()\[\]{}<>]", text))
    if not is_fold:
        contacts = parse_contacts(text)
        order_contacts(contacts)  # a typed contact of a site with itself is a slip, not something to leave out
        return Structure.from_contacts(text, contacts)
    strands = text.split("&")
    return of_strands(text, parse_contacts("".join(strands)), [len(strand) for strand in strands if strand], "")


def read_typed(text: str, options: ReadOptions) -> Input:
    """A configuration in any notation, which is never taken for the name of a file."""
    structure = _typed(text)
    has_sites = not structure.name.isalnum()
    if structure.molecule.is_complex:
        structure = picked_strands(structure, options.chain)
    if options.contacts == "stems" and has_sites:
        structure = structure.stems()
    structure = within_lengths(structure, options)
    if has_sites:
        structure = within_domain(structure, options)
    records, _ = downsampled([_explained(structure, "no position is paired")], options.downsample, structure.name)
    return Input(text, records, (), False)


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
    return Input.joined(spec, parts, tuple(filter(None, [note, *(f"left out a file: {error}" for error in short)])))


def _neither(spec: str, as_notation: InputError) -> InputError:
    """The error for what is no notation and no file, by which of the two it looks like."""
    if os.path.isdir(spec):
        return InputError(f"{spec} is a folder with no files in it")
    if "*" in spec:
        return InputError(f"{shorten(spec, 200)} matches no file")
    if re.search(r"/|@|\w\.[A-Za-z][A-Za-z0-9]*$", spec) and not re.search(r"[()\[\]{}<>]|\.\.[^/]", spec):
        return InputError(f"{shorten(spec, 200)}: no such file")
    return as_notation


def _opened(path: Path, group: str, options: ReadOptions) -> tuple[Document, Format]:
    """A file with its format. Of one that its reader takes a part at a time, the document has only the start."""
    document = Document(path, first_lines(path), first_bytes(path)[:_SIGNATURE_BYTES], group)
    if options.format is None:
        form = next((one for one in FORMATS if one.is_streamed and one.detect(document)), None)
    else:
        form = format_named(options.format)
    if group and form is not matrices.FORMAT:
        raise InputError(f"{path} is no cooler matrix, so it has nothing at ::{group}")
    if form and form.is_streamed:
        return document, form
    # Before a huge file is read.
    unread.refuse_by_signature(path, document.start)
    if not form:
        unread.refuse_by_rows(path, document.head)
    try:
        whole = Document(path, read_text(path))
    except InputError as error:
        is_binary = document.start and not document.text
        raise unread.Unread(str(error)) if is_binary else error from None
    if not whole.text.strip():
        raise InputError(f"{path}: the file is empty")
    return whole, form or detected(whole)


def _read_file(spec: str, options: ReadOptions) -> Input:
    path, pick = split_pick(spec) or (Path(spec), None)
    group = "" if "::" in str(path) else spec.partition("::")[2].partition("@")[0]
    document, form = _opened(path, group, options)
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
    reading = form.parse(replace(document, pick=pick) if form.is_streamed else document, options)
    if not reading.records:
        raise InputError(f"{path} holds no structure as {form.name}; check format=")
    return _input(spec, form, reading, options, pick)


def _input(spec: str, form: Format, reading: Reading, options: ReadOptions, pick: str | None) -> Input:
    """What a reader has found, picked from and shaped by the options that all formats share."""
    is_listed = isinstance(reading.records, list)
    has_strands = is_listed and any(one.molecule.kind == "rna" and one.molecule.is_complex for one in reading.records)
    bearing = [*_ALWAYS_BEARING, *form.options]
    if "region" not in form.options and domain_of(options.region):
        bearing.append("region")
    if has_strands:
        bearing.append("chain")
    idle = [key for key, value in asdict(options).items() if key not in bearing and value != getattr(ReadOptions, key)]
    notes = (*reading.notes, *(f"{key}= has no effect on {form.name}" for key in idle))
    if not is_listed:
        return Input(spec, list(reading.records) if pick else reading.records, notes, True, tuple(bearing))
    records = [replace(record, number=k, is_of_a_file=True) for k, record in enumerate(reading.records, 1)]
    records = named_apart(records)
    if pick is not None:
        records = [picker((split_pick(spec) or (Path(spec),))[0], records, "region" in form.options)(pick)]
    if has_strands:
        records = [picked_strands(record, options.chain) for record in records]
    if options.contacts == "stems":
        records = [record.stems() for record in records]
    records = [_explained(within_domain(within_lengths(one, options), options), form.why_empty) for one in records]
    records, short = downsampled(records, options.downsample, spec)
    return Input(spec, records, (*notes, *short), True, tuple(bearing), chains=reading.chains)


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
