"""A table with a column of dot-bracket strings: a record for each row, and each such column."""

import re
from collections.abc import Iterable

from toposweep.core.model.structure import left_out
from toposweep.core.molecules.readers.reading import Document, Format, Reading, ReadOptions
from toposweep.core.molecules.readers.rna.dot_bracket import split_line
from toposweep.core.molecules.readers.rna.folds import MARKS, is_sequence, is_structure, reading_of, structure_of
from toposweep.core.molecules.readers.tables.delimited import fields, is_comment, looks_numeric

_NAME = re.compile(r"(?i)(.*[ _.])?(name|id|accession|label|header)")
_ABSENT = ("", "na", "nan", "n/a", "#n/a", "null", "none")


def _is_fold(field: str) -> bool:
    return len(field) > 3 and bool(re.fullmatch(rf"[A-Za-z{MARKS}]+", field)) and is_structure(field)


def _is_row(line: str) -> bool:
    """A fold beside other fields. A fold among numbers, with blanks between, is a program's own output."""
    row = fields(line)
    has_more = any(re.search(r"[0-9A-Za-z]", field) and not _is_fold(field) for field in row)
    text = split_line(line)[0]
    stands_alone = _is_fold(text) and not re.match(r"[A-Za-z]\w*,", text) and not re.search(r",\w*[e-z]\w*$", text)
    return has_more and any(map(_is_fold, row)) and not stands_alone


def detect(document: Document) -> bool:
    rows = [line for line in document.head if _is_row(line)]
    if not rows or any(line.startswith(">") and len(fields(line)) == 1 for line in document.head):
        return False
    paired = any(field.strip(".") for line in rows for field in fields(line) if _is_fold(field))
    return 2 * len(rows) >= len(document.head) - 3 if paired else len(rows) >= len(document.head) - 1


def _first(columns: Iterable[int]) -> int | None:
    return next(iter(columns), None)


def parse(document: Document, options: ReadOptions) -> Reading:
    rows = [(number, fields(line, keep_leading=True)) for number, line in document.lines(False) if not is_comment(line)]
    rows = [(number, row) for number, row in rows if row]
    start = _first(k for k, (_, row) in enumerate(rows) if any(map(_is_fold, row)))
    if start is None:
        return Reading([])
    width = max(len(row) for _, row in rows[start:])
    # Rows with no fold may come before the first that has one, but the header comes before them.
    above = [
        k
        for k in range(start)[::-1]
        if rows[k][1][-1].lower() not in _ABSENT and not any(len(text) > 9 and is_sequence(text) for text in rows[k][1])
    ]
    top = _first(k for size in (width, max(width - 1, 2)) for k in above if len(rows[k][1]) == size)
    header = [] if top is None else rows[top][1]
    rows = [
        (number, row + [""] * (width - len(row)))
        for number, row in rows[start if top is None else top + 1 :]
        if row != header
    ]
    header = [""] * (width - len(header)) + header
    filled = [[row[k] for _, row in rows if row[k].lower() not in _ABSENT] for k in range(width)]
    folds = [k for k in range(width) if 2 * sum(map(_is_fold, filled[k])) >= len(filled[k]) > 0]
    folds = [k for k in folds if not re.search("(?i)bpp|prob|constraint", header[k])]
    rest = [k for k in range(width) if k not in folds and filled[k]]
    bases = _first(k for k in rest if all(len(text) > 3 and is_sequence(text) for text in filled[k]))
    texts = [k for k in rest if k != bases and not all(map(looks_numeric, filled[k]))]
    named = _first([*(k for k in rest if _NAME.fullmatch(header[k])), *texts])
    records, absent = [], 0
    for number, row in rows:
        sequence = "" if bases is None or row[bases].lower() in _ABSENT else row[bases]
        for k in folds:
            if row[k].lower() in _ABSENT:
                absent += 1
                continue
            if sequence and len(sequence) != len(row[k]):
                raise document.fault(
                    number, f"the structure has {len(row[k])} symbols for a sequence of {len(sequence)}"
                )
            name = (named is not None and row[named].lstrip(">")) or document.stem
            name += f"/{header[k] or k + 1}" * (len(folds) > 1)
            records.append(structure_of(document, name, [(number, row[k])], sequence))
    return reading_of(records, left_out(absent, "row", "with no structure"))


FORMAT = Format(("table", "structures"), "a table of structures", ("residues", "stems"), detect, parse)
