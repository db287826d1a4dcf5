"""A table with a column of dot-bracket strings: a record for each row, and each such column."""

import re

from toposweep.core.errors import InputError
from toposweep.core.files.numbers import looks_numeric
from toposweep.core.files.tables import ABSENT, BLANKS, Row, Table
from toposweep.core.molecules.readers.reading import Document, Format, Reading, ReadOptions
from toposweep.core.molecules.readers.rna.dot_bracket import split_line
from toposweep.core.molecules.readers.rna.folds import MARKS, is_sequence, is_structure, reading_of, structure_of
from toposweep.core.wording import left_out

#: What headers call the columns of names, of sequences and of folds; and those that only look like folds.
_NAME = re.compile(r"(?i)(.*[ _.])?(name|id|accession|label|header)")
_SEQUENCE = re.compile(r"(?i)(.*[ _.])?seq(uence)?")
_FOLD = re.compile(r"(?i)struct|fold|dot|bracket|dbn|mfe|centroid|\bss\b")
_NO_FOLD = re.compile(r"(?i)bpp|prob|constraint")
#: Shorter runs of bases may be words, such as "tag".
_SHORTEST_SEQUENCE = 10


def is_fold(cell: str) -> bool:
    """Whether a cell is clearly a dot-bracket string."""
    return len(cell) > 3 and bool(re.fullmatch(rf"[A-Za-z{MARKS}]+", cell)) and is_structure(cell)


def _is_row(row: Row) -> bool:
    """A fold beside other cells. A fold among numbers, with blanks between, is a program's own output."""
    has_more = any(re.search(r"[0-9A-Za-z]", cell) and not is_fold(cell) for cell in row.cells)
    text = split_line(row.text.strip())[0]
    has_labels = re.match(r"[A-Za-z]\w*,", text) or re.search(r",\w*[e-z]\w*$", text)
    return has_more and any(map(is_fold, row.cells)) and bool(has_labels or not is_fold(text))


def detect(document: Document) -> bool:
    head = document.table.head
    rows = [row for row in head if _is_row(row)]
    if not rows or any(row.text.lstrip().startswith(">") and not any(map(is_fold, row.cells)) for row in head):
        return False
    if any(cell.strip(".") for row in rows for cell in row.cells if is_fold(cell)):
        return 2 * len(rows) >= len(head) - 3
    return len(rows) >= len(head) - 1


def _has_data(row: Row) -> bool:
    return any(is_fold(cell) or (len(cell) >= _SHORTEST_SEQUENCE and is_sequence(cell)) for cell in row.cells)


def _header(table: Table, first: Row) -> Row | None:
    """Of the lines above the first row with a fold, the nearest that has a name over that fold."""
    column = next(k for k, cell in enumerate(first.cells) if is_fold(cell))
    candidates = []
    for row in table.top:
        if row.line >= first.line or _has_data(row):
            continue
        names = table.names_in(row)
        is_too_wide = len(names) > first.width and (row.is_comment or table.delimiter == BLANKS)
        if column < len(names) and re.search(r"\w", names[column]) and names[column].lower() not in ABSENT:
            if not is_too_wide and (len(names) == first.width or not row.is_comment):
                candidates.append((bool(_FOLD.search(names[column])), row.line, row))
    return max(candidates)[2] if candidates else None


def _words(name: str) -> set[str]:
    return set(re.findall(r"[a-z]+|[0-9]+", name.lower()))


class _Columns:
    """The columns of a table of folds, and which of them holds what."""

    def __init__(self, document: Document, names: list[str], rows: list[Row]) -> None:
        self._document = document
        width = max(len(names), *(len(row.cells) for row in rows))
        self.names = names + [""] * (width - len(names))
        #: [column][row], with an empty text for a missing value.
        self.cells = [
            [row.cells[k] if k < len(row.cells) and row.cells[k].lower() not in ABSENT else "" for row in rows]
            for k in range(width)
        ]
        self.folds = [k for k in range(width) if self._holds_folds(k)]
        self._others = [k for k in range(width) if k not in self.folds and any(self.cells[k])]

    def _holds_folds(self, column: int) -> bool:
        filled = [cell for cell in self.cells[column] if len(cell) > 3]
        count = sum(map(is_fold, filled))
        is_likely = 2 * count >= len(filled) or bool(_FOLD.search(self.names[column]))
        return count > 0 and is_likely and not _NO_FOLD.search(self.names[column])

    def _holds_sequences(self, column: int) -> bool:
        filled = [cell for cell in self.cells[column] if cell]
        return 2 * sum(len(cell) > 3 and is_sequence(cell) for cell in filled) >= len(filled)

    def _title(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def sequence_of(self, fold: int) -> int | None:
        """The column of sequences that a column of folds belongs to: of its length, and else of the likest name."""
        candidates = [k for k in self._others if self._holds_sequences(k)]
        fitting = [
            k
            for k in candidates
            if any(len(bases) == len(text) > 0 for bases, text in zip(self.cells[k], self.cells[fold], strict=True))
        ]
        if not fitting:  # a column that is called so must fit, so that its rows are refused
            return next((k for k in candidates if _SEQUENCE.fullmatch(self.names[k])), None)
        shared = {k: len(_words(self.names[k]) & _words(self.names[fold])) for k in fitting}
        likest = [k for k in fitting if shared[k] == max(shared.values())]
        if len({tuple(cell.upper().replace("T", "U") for cell in self.cells[k]) for k in likest}) > 1:
            raise InputError(
                f"{self._document.path}: the folds in {self._title(fold)} may be of the sequences in "
                f"{' or '.join(map(self._title, likest))}; keep one, or name them alike, as wt_sequence and wt_fold"
            )
        return likest[0]

    def naming(self, sequences: set[int | None]) -> int | None:
        """The column of the records' names: by its own name, or else the first with other text than bases."""
        named = [k for k in self._others if _NAME.fullmatch(self.names[k])]
        texts = [
            k
            for k in self._others
            if k not in sequences and not all(looks_numeric(cell) or is_fold(cell) for cell in self.cells[k] if cell)
        ]
        return next(iter(named + texts), None)


def parse(document: Document, options: ReadOptions) -> Reading:
    table = document.table
    first = next((row for row in table.everything() if not row.is_comment and any(map(is_fold, row.cells))), None)
    if first is None:
        return Reading([])
    header = _header(table, first)
    names = table.names_in(header) if header else []
    above = (row for row in table.top if _has_data(row) and row.width == first.width)
    start = header.line + 1 if header else min(next(above, first).line, first.line)
    rows = list(table.rows(start, header, starts_with_label=not is_fold(first.cells[0])))
    columns = _Columns(document, names, rows)
    if not columns.folds:
        return Reading([])
    sequences = {fold: columns.sequence_of(fold) for fold in columns.folds}
    naming = columns.naming(set(sequences.values()))
    width = max(len(names), first.width)
    records, absent = [], 0
    for k, row in enumerate(rows):
        if row.width <= columns.folds[-1] or (len(row.cells) > width and header):
            raise table.misfit(row, width)
        for fold in columns.folds:
            text, bases = columns.cells[fold][k], sequences[fold]
            if not text:
                absent += 1
                continue
            sequence = "" if bases is None else columns.cells[bases][k]
            if sequence and len(sequence) != len(text):
                raise document.fault(
                    row.line, f"the structure has {len(text)} symbols for a sequence of {len(sequence)}"
                )
            name = "" if naming is None or naming >= len(row.cells) else row.cells[naming].lstrip(">")
            name = name or document.stem
            if len(columns.folds) > 1:
                name += f"/{columns.names[fold] or fold + 1}"
            records.append(structure_of(document, name, [(row.line, text)], sequence))
    return reading_of(records, left_out(absent, "row", "with no structure"))


FORMAT = Format(("table", "structures"), "a table of structures", ("residues", "stems"), detect, parse)
