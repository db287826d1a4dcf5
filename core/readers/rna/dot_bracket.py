"""Dot-bracket: bare lines, FASTA-style records, and the output of RNAfold and RNAsubopt."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from toposweep.core.errors import InputError, shorten
from toposweep.core.model.configuration import Contact
from toposweep.core.model.notation import BracketError, bracket_pairs
from toposweep.core.model.structure import Structure, left_out
from toposweep.core.readers.reading import Document, Format, Reading, ReadOptions

#: The pieces of one wrapped string, each with its line number.
Pieces = list[tuple[int, str]]

_SCORES = re.compile(r"\s+(?:[(\[{]\s*)?(?:[-+]?[0-9]|#).*$")
_ENSEMBLE = re.compile(r"\s\[\s*-?[0-9.]+\]$")
_WRAPPED_WIDTH = 50


@dataclass
class _Record:
    name: str | None
    line: int
    bases: int = 0
    pieces: Pieces = field(default_factory=list)
    symbols: int = 0

    def add(self, line: int, text: str) -> None:
        self.pieces.append((line, text))
        self.symbols += len(text)

    @property
    def unfinished(self) -> bool:
        return bool(self.bases) and self.symbols % self.bases != 0


def pairs_of(document: Document, pieces: Pieces) -> list[Contact]:
    """The pairs of a wrapped string. A fault names the line of the piece that holds it."""
    try:
        return bracket_pairs("".join(text for _, text in pieces))
    except BracketError as error:
        column = error.column
        for line, text in pieces:
            if column < len(text):
                raise document.fault(line, str(error)) from None
            column -= len(text)
        raise


def _is_structure(text: str) -> bool:
    marks = len(re.findall(r"[.()\[\]{}<>]", text))
    if re.search(r"\s", text) or re.fullmatch(r"[-+0-9.,;|]*[0-9][-+0-9.,;|]*", text):
        return False
    return 3 * marks >= len(text) > 0 or ("." in text and bool(re.fullmatch(r"[A-Da-d.()\[\]{}<>]+", text)))


def _is_sequence(text: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z~-]+", text)) and 4 * len(re.findall("(?i)[ACGUTN-]", text)) >= 3 * len(text)


def _body(line: str) -> str:
    return _SCORES.sub("", line).strip('"').rstrip(";")


def detect(document: Document) -> bool:
    return any(line.startswith(">") or _is_structure(_body(line)) for line in document.head)


def parse(document: Document, options: ReadOptions) -> Reading:
    records: list[_Record] = []
    ensembles = 0
    for number, line in document.lines():
        text, record = _body(line), records[-1] if records else None
        if line.startswith(("#", ";", "frequency of mfe")):
            continue
        if record and record.pieces and _ENSEMBLE.search(line):
            ensembles += 1
        elif (
            record
            and record.unfinished
            and re.fullmatch(r"[A-Za-z.()\[\]{}<>]+", text)
            and (text[0] != ">" or _is_structure(text))
        ):
            record.add(number, text)
        elif line.startswith(">") and not re.fullmatch(r">+[.()\[\]{}<>]+", text):
            records.append(_Record(line[1:].strip(), number))
        elif _is_structure(text):
            if not record:
                records.append(_Record(None, number))
            records[-1].add(number, text)
        elif _is_sequence(text) or (record and record.name is not None and text.isalpha()):
            # Under a header, or after brackets left open, more sequence is the next block of an interleaved record.
            if not record or (record.pieces and record.name is None and _balanced(record.pieces)):
                records.append(_Record(None, number))
            records[-1].bases += len(text)
        elif record:
            raise document.fault(number, f"{shorten(line)!r} is neither a header, a sequence nor a dot-bracket string")
    structures = []
    for record in records:
        folds = list(_folds(document, record))
        for k, pieces in enumerate(folds, 1):
            name = (record.name or document.stem) + (f"/{k}" if len(folds) > 1 and record.name else "")
            structures.append(Structure.from_contacts(name, pairs_of(document, pieces)))
    return Reading(structures, tuple(filter(None, [left_out(ensembles, "line", "of pairing probabilities")])))


def _balanced(pieces: Pieces) -> bool:
    try:
        bracket_pairs("".join(text for _, text in pieces))
    except InputError:
        return False
    return True


def _folds(document: Document, record: _Record) -> Iterator[Pieces]:
    if not record.pieces:
        raise document.fault(record.line, "this record has no structure line; the file is truncated or not folded")
    if not record.bases:
        yield from _folds_without_sequence(record)
        return
    fold: Pieces = []
    size = 0
    for piece in record.pieces:
        if fold and size + len(piece[1]) > record.bases:
            break
        fold.append(piece)
        size += len(piece[1])
        if size == record.bases:
            yield fold
            fold, size = [], 0
    if fold:
        cause = f"the structure has {size} symbols for a sequence of {record.bases}"
        try:
            bracket_pairs("".join(text for _, text in fold))
        except InputError as error:
            cause += f" ({error})"
        raise document.fault(fold[-1][0], cause + ("; it may be truncated" if size < record.bases else ""))


def _folds_without_sequence(record: _Record) -> Iterator[Pieces]:
    """Lines of one width and a shorter one are one wrapped fold, if they do not each balance."""
    first = 0
    while first < len(record.pieces):
        width, end = len(record.pieces[first][1]), first + 1
        while end < len(record.pieces) and len(record.pieces[end][1]) == width:
            end += 1
        has_tail = end < len(record.pieces) and len(record.pieces[end][1]) < width
        run = record.pieces[first : end + has_tail]
        looks_wrapped = has_tail and record.name is not None and width >= _WRAPPED_WIDTH
        if (looks_wrapped or not all(_balanced([piece]) for piece in run)) and _balanced(run):
            yield run
            first = end + has_tail
        else:
            yield from ([piece] for piece in record.pieces[first:end])
            first = end


FORMAT = Format("dot-bracket", ("residues", "stems"), detect, parse)
