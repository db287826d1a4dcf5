"""Chromatin loops as BEDPE, FitHiC, longrange or UCSC interact: a record a chromosome, each anchor at its midpoint."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from toposweep.core.errors import InputError, shorten
from toposweep.core.files.numbers import looks_numeric, whole
from toposweep.core.files.tables import INDEX_NAME, Row
from toposweep.core.model.molecule import Molecule
from toposweep.core.model.structure import Structure
from toposweep.core.molecules.readers.genomes.coverage import gaps_between
from toposweep.core.molecules.readers.genomes.regions import CELL_COLUMN, chromosome, region_of
from toposweep.core.molecules.readers.genomes.stretches import windows
from toposweep.core.molecules.readers.reading import NO_CONTACTS, Document, Format, Reading, ReadOptions
from toposweep.core.wording import left_out

_COORDINATES = (1, 2, 4, 5)
_SPAN = re.compile(r"([^:,]+)[:,]([0-9]+)[-,]([0-9]+)(?:,.*)?")
_CHROMOSOME = "chr|chrom|chromosome|seqnames?"


def _names_of(kinds: tuple[str, str, str], *own: str) -> list[re.Pattern[str]]:
    """What a header may call the chromosome, the start and the end of each anchor. `own` are a program's own names."""
    usual = [rf"(?:{kind})[_.]?[{end}]|(?:bin|anchor)[{end}][_.](?:{kind})" for end in ("1a", "2b") for kind in kinds]
    return [re.compile(f"(?i){one}|{other}") for one, other in zip(usual, own, strict=True)]


#: By layout, what a header may call its six fields.
_HEADER_NAMES = {
    "BEDPE": _names_of((_CHROMOSOME, "start", "end|stop"), "chr1", "x1", "x2", "chr2", "y1", "y2"),
    "FitHiC": _names_of((_CHROMOSOME, "pos", "pos"), "chr1", *["fragmentMid1"] * 2, "chr2", *["fragmentMid2"] * 2),
}
#: Row names and indexes of this many columns may come first.
_INDEX_COLUMNS = 2


@dataclass(frozen=True)
class _Layout:
    name: str
    #: The columns of the chromosome, start and end of each anchor.
    columns: tuple[int, ...]
    #: Whether a field such as `chr1:400-405,9` stands for three columns.
    has_spans: bool = False

    def anchors(self, row: list[str]) -> list[str]:
        """The six fields, or as many as the row has."""
        if self.has_spans:
            row = [part for field in row for part in _parts(field)]
        return [row[k] for k in self.columns if k < len(row)]

    def evidence(self, rows: list[list[str]]) -> int:
        """How many rows are loops by this layout, if that is not chance. Rows of bare numbers must mostly fit."""
        named = bare = bare_within = 0
        if self.columns[0] > 5:  # interact repeats the chromosome of its first column, which a long table may not
            rows = [row for row in rows if set(row[self.columns[0] : self.columns[0] + 1]) & set(row[:3])]
        for anchors in map(self.anchors, rows):
            known = [value for k in _COORDINATES if len(anchors) == 6 and (value := whole(anchors[k])) is not None]
            if len(known) < 4 or known[0] > known[1] or known[2] > known[3]:
                continue
            names = anchors[0], anchors[3]
            if any(looks_numeric(name) and not re.fullmatch("[1-9][0-9]{0,5}", name) for name in names):
                continue
            same = chromosome(names[0]) == chromosome(names[1])
            if all(map(looks_numeric, names)):
                bare, bare_within = bare + 1, bare_within + same
            else:
                named += bool(re.search(r"\w", names[0])) if same else all(name[:3].lower() == "chr" for name in names)
        numeric = sum(len(row) > 2 and all(map(looks_numeric, row[:3])) for row in rows)
        # Four numbers fit by chance more easily than six.
        needed = bare / 2 if len(set(self.columns)) < 6 else 1
        return named + bare * (3 * (bare + named) >= 2 * numeric and bare_within >= needed)

    def variants(self, headers: list[list[str]]) -> Iterator["_Layout"]:
        """Itself and the order that a header gives, each also after an index."""
        orders = [self.columns]
        for row in headers if self.name in _HEADER_NAMES else ():
            found = [[k for k, field in enumerate(row) if name.fullmatch(field)] for name in _HEADER_NAMES[self.name]]
            orders += [tuple(places[0] for places in found)] if all(found) else []
        for order in orders[::-1]:
            for shift in range(_INDEX_COLUMNS + 1):
                yield replace(self, columns=tuple(k + shift for k in order))


def _parts(field: str) -> tuple[str, ...]:
    span = _SPAN.fullmatch(field)
    return span.groups() if span else (field,)


def _names(row: Row) -> list[str]:
    return row.names if row.is_comment else row.filled


def _header_rows(document: Document) -> list[Row]:
    """The lines that may name the columns."""
    return [row for row in document.table.top if not any(map(looks_numeric, row.cells))]


def _headers(document: Document) -> list[list[str]]:
    return [_names(row) for row in _header_rows(document)]


def _has_bedpe_names(names: list[str]) -> bool:
    return len(names) >= 6 and bool(re.match("(?i)chr(om)?1$", names[0]) and re.match("(?i)chr(om)?2$", names[3]))


def _best(layout: _Layout, document: Document) -> tuple[_Layout, int]:
    rows = [row.filled for row in document.table.head]
    best = max(layout.variants(_headers(document)), key=lambda one: one.evidence(rows))
    return best, best.evidence(rows)


def _detect(layout: _Layout, document: Document) -> bool:
    if _best(layout, document)[1]:
        return True
    return layout.name == "BEDPE" and any(map(_has_bedpe_names, _headers(document)[:5]))


def _is_title(cells: list[str]) -> bool:
    """For a line above the first loop. It may hold a number or two, but a damaged row must not go unnoticed."""
    numbers = sum(map(looks_numeric, cells))
    names_a_chromosome = any(cell.lower().startswith("chr") for cell in cells[:3])
    return numbers == 0 or (numbers < 3 and not names_a_chromosome)


def _rows(layout: _Layout, document: Document) -> Iterator[Row]:
    """The rows that should be loops. Joined files repeat their headers, and browsers add lines of settings."""
    above, has_begun = set[tuple[str, ...]](), False
    for row in document.table.everything():
        cells = row.filled
        if row.is_comment or cells[0].split()[0] in ("track", "browser"):
            if not has_begun and not any(map(looks_numeric, cells)):
                above.add(tuple(_names(row)))
            continue
        if not has_begun:
            anchors = layout.anchors(cells)
            has_positions = len(anchors) == 6 and all(whole(anchors[k]) is not None for k in _COORDINATES)
            is_pandas_header = " 0 1 2 3 " in f" {' '.join(cells[:8])} "
            if is_pandas_header or (_is_title(cells) and not has_positions):
                above.add(tuple(cells))
                continue
            has_begun = True
        if tuple(cells) not in above and not (_has_bedpe_names(cells) and not any(map(looks_numeric, cells))):
            yield row


def _cell_column(document: Document) -> int | None:
    """Counted from the end of a row, since a header may leave out the index."""
    for header in _headers(document):
        for k, name in enumerate(header):
            if len(header) > 4 and CELL_COLUMN.fullmatch(name):
                return k - len(header)
    return None


def _refuse_row_numbers(layout: _Layout, document: Document) -> None:
    """Raises `InputError` if the layout fits only because the row numbers of R or pandas pass for chromosomes."""
    table, column = document.table, layout.columns[0]
    for header in _header_rows(document):
        names = table.names_in(header)
        if len(names) <= max(layout.columns) or not INDEX_NAME.fullmatch(names[column]):
            continue
        anchors = [layout.anchors(row.cells) for row in table.head if row.line > header.line]
        numbers = {row[0] for row in anchors if len(row) == 6 and row[0].isdigit()}
        if len(numbers) == len(anchors) and any(chromosome(row[0]) != chromosome(row[3]) for row in anchors):
            cause = f"column {column + 1} numbers the rows, so the first anchor has no chromosome; add a column chrom1"
            raise document.fault(header.line, cause)


def _parse(layout: _Layout, document: Document, options: ReadOptions) -> Reading:
    layout, fitting_rows = _best(layout, document)
    if fitting_rows:
        _refuse_row_numbers(layout, document)
    names: dict[str, str] = {}
    #: By the cell, with a slash after it, and the chromosome.
    loops: dict[tuple[str, str], list[tuple[int, int]]] = {}
    cells, width = _cell_column(document), 0
    between = unplaced = 0
    for line in _rows(layout, document):
        number, written = line.line, line.filled
        row = layout.anchors(written)
        values = [whole(row[k]) for k in _COORDINATES if k < len(row)]
        known = [value for value in values if value is not None]
        width = width or len(written)
        if len(row) < 6 or (cells and not -cells <= len(written) == width):
            raise document.fault(
                number, f"the row is truncated: its {len(written)} columns are too few for {layout.name}"
            )
        if len(known) < 4:
            raise document.fault(number, f"{shorten(row[_COORDINATES[values.index(None)]])!r} is not a whole position")
        if {".", ""} & {row[0], row[3]} or row[0].startswith("#") or min(known) < 0:
            unplaced += 1
        elif known[0] > known[1] or known[2] > known[3]:
            raise document.fault(number, "an anchor ends before it starts; the row may be truncated")
        elif chromosome(row[0]) != chromosome(row[3]):
            between += 1
        else:
            names.setdefault(chromosome(row[0]), row[0])
            place = f"{written[cells]}/" if cells else "", chromosome(row[0])
            # Twice the midpoints, which keeps them whole.
            loops.setdefault(place, []).append((known[0] + known[1], known[2] + known[3]))
    if not width and not _detect(layout, document):
        return Reading([])
    notes = [left_out(between, "contact", "between chromosomes"), left_out(unplaced, "contact", "with an unknown end")]
    start, end = 0.0, math.inf
    if options.region:
        key, start, end = region_of(options.region)
        if key not in names:
            raise InputError(
                f"{document.path} has no loops in {options.region}; it has {shorten(', '.join(names.values()), 200)}"
            )
        total = sum(map(len, loops.values()))
        loops = {
            place: [loop for loop in found if 2 * start <= min(loop) and max(loop) <= 2 * end]
            for place, found in loops.items()
            if place[1] == key
        }
        notes.append(left_out(total - sum(map(len, loops.values())), "contact", f"outside {options.region}"))
    empty = [f"{NO_CONTACTS}no loop lies within {options.region}"]
    records: list[Structure] = []
    for (cell, key), found in loops.items():
        midpoints = [(a / 2 if a % 2 else a // 2, b / 2 if b % 2 else b // 2) for a, b in found]
        last = end if end < math.inf else max(map(max, midpoints), default=start) // 1 + 1
        molecule = Molecule("genome", (), None, names[key], int(start), int(last), cell[:-1] or None)
        molecule = replace(molecule, gaps=gaps_between(midpoints, int(start), int(last), is_open=end == math.inf))
        whole_stretch = Structure.from_contacts(cell + names[key], midpoints, () if found else empty, molecule)
        records += windows(whole_stretch, options) if options.window else [whole_stretch]
        notes += whole_stretch.notes if options.window else ()
    return Reading(records or [Structure(document.stem, ())], tuple(filter(None, notes)))


def _format(keys: tuple[str, ...], layout: _Layout) -> Format:
    why_empty = "no loop lies within one chromosome"
    return Format(
        keys,
        layout.name,
        ("residues",),
        partial(_detect, layout),
        partial(_parse, layout),
        ("region", "window", "step"),
        why_empty,
    )


BEDPE = _format(("bedpe",), _Layout("BEDPE", (0, 1, 2, 3, 4, 5)))
FITHIC = _format(("fithic",), _Layout("FitHiC", (0, 1, 1, 2, 3, 3)))
LONGRANGE = _format(("longrange",), _Layout("longrange", (0, 1, 2, 3, 4, 5), has_spans=True))
INTERACT = _format(("interact", "ucsc"), _Layout("UCSC interact", (8, 9, 10, 13, 14, 15)))
