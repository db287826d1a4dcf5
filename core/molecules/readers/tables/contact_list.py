"""A CSV or TSV of two columns, the two sites of each contact, perhaps after an index from pandas or R."""

import re

from toposweep.core.errors import shorten
from toposweep.core.model.structure import Structure
from toposweep.core.molecules.readers.reading import Document, Format, Reading, ReadOptions
from toposweep.core.molecules.readers.tables.delimited import fields, is_comment, looks_numeric, whole

_TITLE_LINES = 20
_INDEX = re.compile(r"(?i)index|idx|id|unnamed: ?[0-9]+|\.\.\.1|row[._ ]?names?")


def _filled(line: str) -> list[str]:
    return [field for field in fields(line) if field]


def detect(document: Document) -> bool:
    rows = [row for row in map(_filled, document.head) if row]
    only_a_header = len(rows) == 1 and len(rows[0]) == 2 and any(mark in document.head[0] for mark in ",;\t")
    return only_a_header or any(
        len(row) >= 2 and (all(map(looks_numeric, row[:2])) or (len(row) == 3 and all(map(looks_numeric, row[1:]))))
        for row in rows[:_TITLE_LINES]
    )


def _index(lines: list[tuple[int, str]]) -> tuple[int, int]:
    """Where the header ends, and how many columns it marks as an index: by a name, by a blank, or by being shorter."""
    for k, ((_, above), (_, below)) in enumerate(zip(lines[:_TITLE_LINES], lines[1:], strict=False), 1):
        header, row = fields(above, keep_leading=True), fields(below, keep_leading=True)
        blank = 0
        while blank < min(len(header), len(row)) and not header[blank] and not row[blank]:
            blank += 1
        header, row = header[blank:], row[blank:]
        if len(row) < 2 or not looks_numeric(row[-1]) or not row[0]:
            continue
        if len(header) == len(row) or header[:1] == [""]:
            marked = [not name or (len(row) > 2 and bool(_INDEX.fullmatch(name))) for name in header]
            return (k, marked.index(False)) if marked[0] and not all(marked) else (0, 0)
        is_r = above.lstrip().startswith('"') and below.lstrip().startswith('"')
        counted = [_filled(line)[:1] for _, line in lines[k:]] == [[str(n)] for n in range(1, len(lines) - k + 1)]
        if len(header) == 2 == len(row) - 1 and (is_r or (counted and "\t" in above)) and not looks_numeric(header[0]):
            return k, 1
    return 0, 0


def parse(document: Document, options: ReadOptions) -> Reading:
    lines = [(number, line) for number, line in document.lines(False) if _filled(line) and not is_comment(line)]
    start, skipped = _index(lines)
    contacts: list[tuple[int, int]] = []
    header = _filled(lines[start - 1][1]) if start else []
    for number, line in lines[start:]:
        row = _filled(line)
        if row == header:
            continue
        sites = [whole(field) for field in row[skipped:]]
        if len(sites) == 2 and sites[0] is not None and sites[1] is not None:
            contacts.append((sites[0], sites[1]))
        elif not contacts and not start and not _is_data(row, line.strip()):
            header = row
        elif len(sites) > 2:
            raise document.fault(
                number, f"{len(sites)} columns; a contact list has just two, the sites of each contact"
            )
        else:
            cause = "the row is truncated" if len(sites) == 1 and sites[0] is not None else "this is not a contact"
            raise document.fault(number, f"{cause}: {shorten(line.strip())!r}; write two whole numbers, as in 5,55")
    unsure = not header and contacts[:1] == [(0, 1)]
    note = "the first row, 0 and 1, counts as a contact; if it is the header that pandas writes, delete it"
    return Reading([Structure.from_contacts(document.stem, contacts)], (note,) * unsure)


def _is_data(row: list[str], line: str) -> bool:
    """Tells a damaged first row from a title or header."""
    if len(row) == 2 and any(mark in line for mark in ",;\t") and all(len(field.split()) <= 2 for field in row):
        return any(map(looks_numeric, row)) and ", " not in line
    return all(map(looks_numeric, row[:2])) or (len(row) == 3 and all(whole(field) is not None for field in row[1:]))


FORMAT = Format(
    ("list", "contacts", "csv", "tsv"),
    "a two-column contact list",
    ("residues", "stems"),
    detect,
    parse,
    why_empty="the list has no rows",
)
