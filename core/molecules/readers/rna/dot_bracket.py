"""Dot-bracket: bare lines, FASTA-style records, and what ViennaRNA and the kinetics programs print."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from toposweep.core.errors import shorten
from toposweep.core.molecules.readers.reading import Document, Format, Reading, ReadOptions, is_title
from toposweep.core.molecules.readers.rna.folds import (
    MARKS,
    Pieces,
    bracket_fault,
    is_sequence,
    is_structure,
    reading_of,
    structure_of,
)
from toposweep.core.wording import left_out

_NUMBER = r"[-+]?[0-9][0-9.]*(?:[eE][-+]?[0-9]+)?"
_SCORES = re.compile(r"\s+(?:[(\[{]\s*)?(?:[-+]?[0-9]|#).*$")
#: The rank, time or occupancy that a list puts before each structure.
_RANK = re.compile(rf"(?:{_NUMBER}:?\s+)+(?=(?:[{MARKS}]{{4}}[A-Za-z{MARKS}]*|\.{{1,3}})(?:\s|$))")
_IN_SQUARE_BRACKETS = re.compile(r"\s+\[\s*-?[0-9][-0-9.=+ ]*\]")
#: What the programs print between structures.
_REMARK = re.compile(
    r"[#;]|@$|frequency of mfe|(?:minimum )?free energy|energy\s*=|length[0-9]?\s*=|ensemble diversity|WARNING"
    r"|(?:External|Interior|Hairpin|Multi) +loop|(?:G-?)?[Qq]uadruplex|Stack|[0-9]+ sequences; length"
    r"|specified motif|Input string|Use '&'|(?:\.{4},\.{3,4}[0-9]+)+$|TRAJECTORY|Kinwalker run time"
)
#: RNAcofold's tables of energies and concentrations, which go on to the next record.
_TABLE = re.compile(r"Free Energies:|Initial concentrations")
_TABLE_ROW = re.compile(rf"(?:(?:[AB]{{1,2}}|{_NUMBER}|nan|-?inf)\s+)+\S+")
_WRAPPED_WIDTH = 50


@dataclass
class _Record:
    name: str | None
    line: int
    sequence: str = ""
    pieces: Pieces = field(default_factory=list)
    #: The scores after the pieces that have any, by line. Such a piece ends its fold.
    scores: dict[int, str] = field(default_factory=dict)
    #: The lines that are rows of a list. A growing chain's folds are shorter than its sequence.
    listed: set[int] = field(default_factory=set)
    #: The symbols of the fold that is being read.
    symbols: int = 0

    def add(self, line: int, text: str, scores: str, ranked: bool) -> None:
        self.pieces.append((line, text))
        self.symbols += len(text)
        if re.search(r"^[^#]*[0-9]", scores) or ranked:
            self.scores[line], self.symbols = scores, 0
        if ranked or re.match(rf"(?:\s+{_NUMBER}){{2}}", scores):
            self.listed.add(line)

    @property
    def unfinished(self) -> bool:
        return bool(self.sequence) and self.symbols % len(self.sequence) != 0

    @property
    def last_scores(self) -> str | None:
        return self.scores.get(self.pieces[-1][0]) if self.pieces else None

    @property
    def closed(self) -> bool:
        """Under a header, or after brackets left open, more sequence is the next block of an interleaved record."""
        unnamed_and_whole = bool(self.pieces) and self.name is None and not bracket_fault(self.pieces)
        return self.last_scores is not None or unnamed_and_whole

    def awaits(self, text: str) -> bool:
        """Whether a line that could be something else goes on with a wrapped fold, or is a fold with no pairs."""
        if self.unfinished:
            return bool(re.fullmatch(rf"[A-Za-z{MARKS}]+", text)) and (text[0] != ">" or is_structure(text))
        return (
            len(text) == len(self.sequence)
            and bool(re.fullmatch(r"[-,:_~+&]+", text))
            and (bool(self.pieces) or bool(text.strip("-_~")))
        )


def split_line(line: str) -> tuple[str, str, bool]:
    """A line's text, the scores after it, and whether numbers stand before it."""
    rank = _RANK.match(line)
    line = line[rank.end() :] if rank else line
    text = _SCORES.sub("", line)
    return text.strip('"').rstrip(";"), line[len(text) :], bool(rank)


def detect(document: Document) -> bool:
    """A line of dots alone is evidence only after a sequence, or among its like."""
    texts = [split_line(line)[0] for line in document.head]
    folds = [is_structure(text) for text in texts]
    return (
        any(fold and text.strip(".") for text, fold in zip(texts, folds, strict=True))
        or any(line.startswith(">") for line in document.head)
        or any(fold and is_sequence(text) for text, fold in zip(texts, folds[1:], strict=False))
        or (any(folds) and all(folds[1:]))
    )


def parse(document: Document, options: ReadOptions) -> Reading:
    records: list[_Record] = []
    ensembles, in_table = 0, False
    for number, line in document.lines():
        (text, scores, ranked), record = split_line(line), records[-1] if records else None
        in_table = bool(_TABLE.match(line)) or (in_table and bool(_TABLE_ROW.fullmatch(line)))
        if _REMARK.match(line) or (in_table and not is_structure(text)):
            continue
        is_header = line.startswith(">") and not re.fullmatch(rf">+[{MARKS}]+", text)
        if record and record.pieces and not is_header and _is_ensemble(scores, record):
            ensembles += 1
        elif record and record.awaits(text):
            record.add(number, text, scores, ranked)
        elif is_header:
            records.append(_Record(line[1:].strip(), number))
        elif is_structure(text):
            if not record:
                records.append(_Record(None, number))
            records[-1].add(number, text, scores, ranked)
        elif is_sequence(text) or (record and _continues_sequence(text, record)):
            if not record or record.closed:
                records.append(_Record(None, number))
            records[-1].sequence += text
        elif record or not is_title(line):
            raise document.fault(number, f"{shorten(line)!r} is neither a header, a sequence nor a dot-bracket string")
    structures = []
    for record in records:
        folds = list(_folds(document, record))
        for k, pieces in enumerate(folds, 1):
            name = (record.name or document.stem) + (f"/{k}" if len(folds) > 1 and record.name else "")
            structures.append(structure_of(document, name, pieces, record.sequence))
    return reading_of(structures, left_out(ensembles, "line", "of pairing probabilities"))


def _continues_sequence(text: str, record: _Record) -> bool:
    return bool(
        re.fullmatch(r"[-_~]+", text) or (record.name is not None and re.fullmatch(r"[-A-Za-z0-9Ψψ_~&]+", text))
    )


def _is_ensemble(scores: str, record: _Record) -> bool:
    """The line of pairing probabilities has its energy in square brackets. So has every fold of a Zuker list."""
    return bool(_IN_SQUARE_BRACKETS.match(scores)) and not _IN_SQUARE_BRACKETS.match(record.last_scores or "")


def _folds(document: Document, record: _Record) -> Iterator[Pieces]:
    bases = len(record.sequence)
    if not record.pieces:
        if bases % 2 or not re.fullmatch("-+", record.sequence[bases // 2 :]):
            raise document.fault(record.line, "this record has no structure line; the file is truncated or not folded")
        yield [(record.line, record.sequence[bases // 2 :])]  # dashes alone looked like gaps of the sequence
        return
    if not bases:
        yield from _folds_without_sequence(record)
        return
    fold: Pieces = []
    size = 0
    for piece in record.pieces:
        if fold and (size + len(piece[1]) > bases or fold[-1][0] in record.scores):
            break
        fold.append(piece)
        size += len(piece[1])
        if size == bases or (size < bases and piece[0] in record.listed):
            yield fold
            fold, size = [], 0
    if fold:
        cause = f"the structure has {size} symbols for a sequence of {bases}"
        cause += f" ({fault})" if (fault := bracket_fault(fold)) else ""
        raise document.fault(fold[-1][0], cause + ("; it may be truncated" if size < bases else ""))


def _folds_without_sequence(record: _Record) -> Iterator[Pieces]:
    """Lines of one width and a shorter one are one wrapped fold, if they do not each balance."""
    first, pieces = 0, record.pieces

    def runs_on(end: int) -> bool:
        return end < len(pieces) and pieces[end - 1][0] not in record.scores

    while first < len(pieces):
        width, end = len(pieces[first][1]), first + 1
        while runs_on(end) and len(pieces[end][1]) == width:
            end += 1
        has_tail = runs_on(end) and len(pieces[end][1]) < width
        run = pieces[first : end + has_tail]
        looks_wrapped = has_tail and record.name is not None and width >= _WRAPPED_WIDTH
        if (looks_wrapped or any(bracket_fault([piece]) for piece in run)) and not bracket_fault(run):
            yield run
            first = end + has_tail
        else:
            yield from ([piece] for piece in pieces[first:end])
            first = end


FORMAT = Format(("dot-bracket", "dotbracket", "dbn", "vienna"), "dot-bracket", ("residues", "stems"), detect, parse)
