"""A table of two columns, the two sites of each contact, perhaps after an index from pandas or R."""

import re

from toposweep.core.errors import shorten
from toposweep.core.files.numbers import looks_numeric, whole
from toposweep.core.files.tables import BLANKS, INDEX_NAME, Row, Table
from toposweep.core.model.structure import Structure
from toposweep.core.molecules.readers.reading import Document, Format, Reading, ReadOptions

#: A list is told by a row among so many first lines.
_TITLE_LINES = 20


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def _is_a_bare_header(table: Table) -> bool:
    """Whether it is one line of two names, which is no sentence."""
    if len(table.head) != 1 or table.delimiter == BLANKS:
        return False
    return len(_filled(table.head[0])) == 2 and not re.search(r"\w \w.*, |, .*\w \w", table.head[0].text)


def detect(document: Document) -> bool:
    table = document.table
    for cells in map(_filled, table.head[:_TITLE_LINES]):
        sites = cells[1:] if len(cells) == 3 else cells[:2]
        if len(sites) == 2 and (all(map(looks_numeric, sites)) or all(map(looks_numeric, cells[:2]))):
            return True
    return _is_a_bare_header(table)


def _is_data(row: Row, table: Table) -> bool:
    """Whether a line is a row, however damaged, and no title or header."""
    cells = _filled(row)
    is_numeric = list(map(looks_numeric, cells))
    if len(cells) == 1:
        return all(map(looks_numeric, cells[0].split()[:2]))
    if len(cells) == 2 and table.delimiter != BLANKS and ", " not in row.text:
        return any(is_numeric) and all(len(cell.split()) <= 2 for cell in cells)
    return (is_numeric[0] and (is_numeric[1] or len(cells) == 2)) or (len(cells) == 3 and all(is_numeric[1:]))


def _header(table: Table, first: Row) -> Row | None:
    """The line above the first row; or that row itself, if it has the numbers by which pandas names the columns."""
    below = next((row for row in table.head if row.line > first.line), None)
    index = first.cells[:-2]
    if first.cells[-2:] == ["0", "1"] and index and all(map(INDEX_NAME.fullmatch, index)):
        if any(index) or (below is not None and any(below.cells[: len(index)])):
            return first
    above = [row for row in table.top if row.line < first.line and row.width >= first.width - 1 and row.width > 1]
    return above[-1] if above else None


def _index_columns(table: Table, header: Row | None, rows: list[Row]) -> int:
    """How many of the first columns the header marks as an index, by a name or by having none for them."""
    if header is None:
        return 0
    names = table.names_in(header)
    if len(names) > len(header.names):  # two names over three numbers may as well be a list with scores
        are_counted = [row.cells[0] for row in rows] == [str(number) for number in range(1, len(rows) + 1)]
        return int(header.text.lstrip().startswith('"') or (are_counted and table.delimiter in ("\t", BLANKS)))
    count = 0
    while count < len(names) and INDEX_NAME.fullmatch(names[count]) and (not names[count] or len(names) - count > 2):
        count += 1
    return count


def parse(document: Document, options: ReadOptions) -> Reading:
    table = document.table
    first = next((row for row in table.everything() if not row.is_comment and _is_data(row, table)), None)
    if first is None:
        return Reading([Structure(document.stem, ())] if _is_a_bare_header(table) else [])
    header = _header(table, first)
    if header is None or header.is_comment:
        if _filled(first) == ["0", "1"] and header is None:
            cause = "0 and 1 may be a contact, or the header that pandas writes; replace it by i,j or put that above it"
            raise document.fault(first.line, cause)
    rows = list(table.rows(first.line, header))
    skipped = _index_columns(table, header, rows)
    contacts = []
    for row in rows:
        sites = [whole(cell) for cell in row.cells[skipped:] if cell]
        if len(sites) > 2:
            raise document.fault(
                row.line, f"{len(sites)} columns; a contact list has just two, the sites of each contact"
            )
        if len(sites) < 2 or sites[0] is None or sites[1] is None:
            cause = "a site is missing, or the row is truncated" if None not in sites else "this is not a contact"
            raise document.fault(
                row.line, f"{cause}: {shorten(row.text.strip())!r}; write two whole numbers, as in 5,55"
            )
        contacts.append((sites[0], sites[1]))
    return Reading([Structure.from_contacts(document.stem, contacts)])


FORMAT = Format(
    keys=("list", "contacts", "csv", "tsv"),
    name="a two-column contact list",
    contact_kinds=("residues", "stems"),
    detect=detect,
    parse=parse,
    why_empty="the list has no rows",
)
