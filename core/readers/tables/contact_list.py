"""A CSV or TSV of two columns: the two sites of each contact."""

from toposweep.core.errors import shorten
from toposweep.core.model.structure import Structure
from toposweep.core.readers.reading import Document, Format, Reading, ReadOptions
from toposweep.core.readers.tables.delimited import fields, is_comment, looks_numeric, whole


def _filled(line: str) -> list[str]:
    return [field for field in fields(line) if field]


def detect(document: Document) -> bool:
    rows = [_filled(line) for line in document.head]
    only_a_header = len(rows) == 1 and len(rows[0]) == 2 and any(mark in document.head[0] for mark in ",;\t")
    return only_a_header or any(len(row) >= 2 and all(map(looks_numeric, row[:2])) for row in rows)


def parse(document: Document, options: ReadOptions) -> Reading:
    contacts: list[tuple[int, int]] = []
    header: list[str] = []
    for number, line in document.lines():
        row = _filled(line)
        if not row or is_comment(line) or row == header:
            continue
        sites = [whole(field) for field in row]
        if len(sites) == 2 and sites[0] is not None and sites[1] is not None:
            contacts.append((sites[0], sites[1]))
        elif not contacts and not _is_data(row, line):
            header = row
        elif len(row) > 2:
            raise document.fault(number, f"{len(row)} columns; a contact list has just two, the sites of each contact")
        else:
            cause = "the row is truncated" if len(row) == 1 and sites[0] is not None else "this is not a contact"
            raise document.fault(number, f"{cause}: {shorten(line)!r}; write two whole numbers, as in 5,55")
    return Reading([Structure.from_contacts(document.stem, contacts)])


def _is_data(row: list[str], line: str) -> bool:
    """Tells a damaged first row from a title or header."""
    if len(row) == 2 and any(mark in line for mark in ",;\t") and all(len(field.split()) <= 2 for field in row):
        return any(map(looks_numeric, row)) and ", " not in line
    return all(map(looks_numeric, row[:2]))


FORMAT = Format("a two-column contact list", ("residues", "stems"), detect, parse)
