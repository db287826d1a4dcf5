"""4DN pairs, with or without a header: a row for each pair of reads, with positions from 1."""

import math
import re
from array import array
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import dropwhile
from operator import not_
from typing import NamedTuple

import numpy as np

from toposweep.core.errors import InputError, shorten
from toposweep.core.files.numbers import whole
from toposweep.core.files.tables import delimiter_of, split_rows
from toposweep.core.files.text import read_lines
from toposweep.core.model.molecule import Molecule
from toposweep.core.molecules.readers.genomes.regions import CELL_COLUMN, chromosome, region_of
from toposweep.core.molecules.readers.genomes.stretches import OPTIONS, Coverage, Pixels, Stretches, longest, summed
from toposweep.core.molecules.readers.reading import Document, Format, Reading, ReadOptions

#: R writes round positions as 1e+05.
_POSITION = r"\d+(\.\d+)?([eE]\+?\d+)?"
_ROW = re.compile(rf"\S+ \S+ {_POSITION} \S+ {_POSITION} [-+.] [-+.]( .*)?")
#: Six columns, with no read's name, and with a strand after each position.
_SHORT_ROW = re.compile(rf"\S+ {_POSITION} [-+] \S+ {_POSITION} [-+]")
_NAMES = ("chr(om)?1", "pos1", "chr(om)?2", "pos2", "pair_type", "count", CELL_COLUMN.pattern)
_ROWS_AT_ONCE = 2_000_000


def detect(document: Document) -> bool:
    if re.search(r"(?m)^\s*(## ?pairs format|#columns:.*\spos1\s)", document.text):
        return True
    rows = [row.filled[:40] for row in document.table.head]
    fitting = sum(bool(_ROW.fullmatch(line) or _SHORT_ROW.fullmatch(line)) for line in map(" ".join, rows))
    bare = [row for row in rows if len(row) == 5 and all(re.fullmatch(_POSITION, text) for text in row[2::2])]
    is_named = ".pairs" in document.path.name.lower()
    fitting += sum(is_named or all(name.lower().startswith("chr") for name in row[1::2]) for row in bare)
    return 2 * fitting >= len(rows) > 0


@dataclass
class _Chromosome:
    """Its pairs are summed as they come, so the memory follows the distinct contacts."""

    #: The two positions and the count of each row.
    waiting: "array[int]" = field(default_factory=lambda: array("q"))
    pieces: list[Pixels] = field(default_factory=list)
    coverage: Coverage = field(default_factory=Coverage)
    last: int = 0

    def gather(self, where: object, options: ReadOptions, start: float, end: float) -> None:
        rows, self.waiting = np.array(self.waiting, np.int64).reshape(-1, 3), array("q")
        ends = np.sort(rows[:, :2])
        self.last = max(self.last, int(ends.max(initial=0)))
        if size := options.resolution:
            ends = (ends - 1) // size * size
            kept = (ends[:, 0] + size > start) & (ends[:, 1] < end)
        else:
            kept = (ends[:, 0] >= start) & (ends[:, 1] <= end)
        pixels = Pixels(ends[:, 0], ends[:, 1], rows[:, 2].astype(float)).where(kept)
        self.coverage.add(pixels)
        self.pieces.append(summed([pixels.where(pixels.last - pixels.first <= longest(options))], where))
        if sum(len(piece.first) for piece in self.pieces) > 2 * len(self.pieces[0].first):
            self.pieces = [summed(self.pieces, where)]


class _Columns(NamedTuple):
    """Where the fields of a row are, or -1."""

    chromosome1: int = 1
    position1: int = 2
    chromosome2: int = 3
    position2: int = 4
    pair_type: int = 7
    weight: int = -1
    cell: int = -1


def _columns(names: list[str]) -> _Columns | None:
    """By a header, or by a first row that needs none."""
    if _SHORT_ROW.fullmatch(" ".join(names)):
        return _Columns(0, 1, 3, 4, -1)
    found = [next((k for k, name in enumerate(names) if re.fullmatch(pattern, name)), -1) for pattern in _NAMES]
    return _Columns(*found) if min(found[:4]) >= 0 else None


def _delimiter(document: Document) -> str:
    """That of the rows. A genome with many contigs has a header too long for the start of the file to show any."""
    return document.table.delimiter if document.head else delimiter_of(read_lines(document.path))


def _number(text: str) -> int:
    if text.isdecimal():
        return int(text)
    if (value := whole(text)) is None:
        raise ValueError
    return value


def parse(document: Document, options: ReadOptions) -> Reading:
    if options.min_enrichment is not None:
        raise InputError(f"{document.path} has pairs and no weights; min_enrichment needs a balanced cooler matrix")
    wanted, start, end = region_of(options.region) if options.region else (None, 0, math.inf)
    stretches, sizes, keys = Stretches(document.path, options), dict[str, int](), dict[str, str]()
    #: By the cell, with a slash after it, and the chromosome.
    found: dict[tuple[str, str], _Chromosome] = defaultdict(_Chromosome)
    columns, width, rows = _Columns(), 0, 0
    for number, line, row, _, is_comment in split_rows(document.path, read_lines(document.path), _delimiter(document)):
        if is_comment:
            key, *words = " ".join(row).split()
            if key == "#chromsize:" and len(words) == 2 and words[1].isdigit():
                sizes[chromosome(words[0])] = int(words[1])
            elif key == "#columns:":
                columns = _columns(words) or columns
            continue
        if not row[0]:  # a table that starts in a later column, or the header over an index
            row = row if _columns(row) else list(dropwhile(not_, row))
        if not width and columns == _Columns():
            columns = _columns(row) or columns
        try:
            one, i, other, j = row[columns[0]], _number(row[columns[1]]), row[columns[2]], _number(row[columns[3]])
            count = _number(row[columns.weight]) if columns.weight >= 0 else 1
            cell = f"{row[columns.cell]}/" if columns.cell >= 0 else ""
        except (ValueError, IndexError):
            is_data = width or sum(map(str.isdigit, row)) > 1 or (len(row) > 4 and row[1] == row[3])
            is_data = is_data or sum(text in ("+", "-") for text in row) > 1
            if ((header := _columns(row)) and not _SHORT_ROW.fullmatch(" ".join(row))) or not is_data:
                columns = header or columns
                continue
            raise document.fault(number, f"{shorten(line)!r} is not a pair; the row is truncated or damaged") from None
        width = width or len(row)
        if len(row) < min(width, 7):
            raise document.fault(number, f"the row is truncated: it has {len(row)} of {width} columns")
        key = keys.get(one) or keys.setdefault(one, chromosome(one))
        if one == "!" or other == "!":
            stretches.unplaced += 1
        elif not 0 < i < 1 << 50 or not 0 < j < 1 << 50:
            raise document.fault(
                number, f"{min(i, j)} or {max(i, j)} is no position; in a pairs file they count from 1"
            )
        elif 0 <= columns[4] < len(row) and row[columns[4]] == "DD":
            stretches.duplicates += 1
        elif one != other and key != chromosome(other):
            stretches.between += 1
        elif wanted in (None, key):
            found[cell, key].waiting.extend((i, j, min(count, 1 << 50)))
            if (rows := rows + 1) % _ROWS_AT_ONCE == 0:
                for some in found.values():
                    some.gather(document.path, options, start, end)
    names = {key: name for name, key in reversed(keys.items())}
    if not found:
        present = shorten(", ".join(name for name in keys if name != "!"), 200)
        where = f"in {options.region}; it has {present}" if wanted and present else "within one chromosome"
        raise InputError(f"{document.path} has no pairs {where}")
    for (cell, key), some in found.items():
        some.gather(document.path, options, start, end)
        size = options.resolution or 1
        first, last = int(start) // size * size, int(min(end, max(sizes.get(key, 0), some.last + (size == 1))))
        sites = range(first, last, size) if options.resolution else ()
        molecule = Molecule("genome", sites, None, names[key], first, last, cell[:-1] or None)
        stretches.add(cell + names[key], molecule, summed(some.pieces, document.path), some.coverage)
    return stretches.reading()


FORMAT = Format(("pairs", "4dn"), "Hi-C pairs", ("residues",), detect, parse, OPTIONS, "", True)
