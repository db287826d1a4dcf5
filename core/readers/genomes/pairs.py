"""4DN pairs, with or without a header: a row for each pair of reads, with positions from 1."""

import math
import re
from array import array
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from toposweep.core.errors import InputError, shorten
from toposweep.core.model.molecule import Molecule
from toposweep.core.readers.genomes.regions import chromosome, region_of
from toposweep.core.readers.genomes.stretches import OPTIONS, Pixels, Stretches, longest, summed
from toposweep.core.readers.reading import Document, Format, Reading, ReadOptions
from toposweep.core.readers.text import read_lines

_ROW = re.compile(r"\S+ \S+ \d+ \S+ \d+ [-+.] [-+.]( .*)?")
_NAMES = ("chr(om)?1", "pos1", "chr(om)?2", "pos2")
_ROWS_AT_ONCE = 2_000_000


def _fields(line: str) -> list[str]:
    if "\t" in line.strip():
        return [text.strip() for text in line.strip().split("\t")]
    return re.sub("[,;]", " ", line).split()


def detect(document: Document) -> bool:
    if re.search(r"(?m)^\s*(## ?pairs format|#columns:.*\spos1\s)", document.text):
        return True
    rows = [_fields(line[:500]) for line in document.head]
    fitting = sum(bool(_ROW.fullmatch(" ".join(row))) for row in rows)
    bare = [row for row in rows if len(row) == 5 and row[2].isdigit() and row[4].isdigit()]
    is_named = ".pairs" in document.path.name.lower()
    fitting += sum(is_named or all(name.lower().startswith("chr") for name in row[1::2]) for row in bare)
    return 2 * fitting >= len(rows) > 0


@dataclass
class _Chromosome:
    """Its pairs are summed as they come, so the memory follows the distinct contacts."""

    waiting: "array[int]" = field(default_factory=lambda: array("q"))
    pieces: list[Pixels] = field(default_factory=list)
    last: int = 0

    def gather(self, where: object, options: ReadOptions, start: float, end: float) -> None:
        ends, self.waiting = np.sort(np.array(self.waiting, np.int64).reshape(-1, 2)), array("q")
        self.last = max(self.last, int(ends.max(initial=0)))
        if size := options.resolution:
            ends = (ends - 1) // size * size
            kept = (ends[:, 0] + size > start) & (ends[:, 1] < end)
        else:
            kept = (ends[:, 0] >= start) & (ends[:, 1] <= end)
        ends = ends[kept & (ends[:, 1] - ends[:, 0] <= longest(options))]
        self.pieces.append(summed([Pixels(ends[:, 0], ends[:, 1], np.ones(len(ends)))], where))
        if sum(len(piece.first) for piece in self.pieces) > 2 * len(self.pieces[0].first):
            self.pieces = [summed(self.pieces, where)]


def _columns(names: list[str]) -> tuple[int, ...] | None:
    """Where the two chromosomes, the two positions and the pair's type are."""
    found = [next((k for k, name in enumerate(names) if re.fullmatch(pattern, name)), -1) for pattern in _NAMES]
    return (*found, names.index("pair_type") if "pair_type" in names else -1) if min(found) >= 0 else None


def parse(document: Document, options: ReadOptions) -> Reading:
    wanted, start, end = region_of(options.region) if options.region else (None, 0, math.inf)
    stretches, sizes, keys = Stretches(document.path, options), dict[str, int](), dict[str, str]()
    found: dict[str, _Chromosome] = defaultdict(_Chromosome)
    columns: tuple[int, ...] = (1, 2, 3, 4, 7)
    width, rows = 0, 0
    for number, line in enumerate(read_lines(document.path), 1):
        row = line.split()
        if not row or row[0][0] == "#":
            if row[:1] == ["#chromsize:"] and len(row) == 3 and row[2].isdigit():
                sizes[chromosome(row[1])] = int(row[2])
            columns = (_columns(row[1:]) or columns) if row[:1] == ["#columns:"] else columns
            continue
        if len(row) != width:
            row = _fields(line)
        try:
            one, i, other, j = row[columns[0]], int(row[columns[1]]), row[columns[2]], int(row[columns[3]])
        except (ValueError, IndexError):
            is_data = width or sum(map(str.isdigit, row)) > 1 or (len(row) > 4 and row[1] == row[3])
            if (header := _columns(row)) or not is_data:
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
            found[key].waiting.extend((i, j))
            if (rows := rows + 1) % _ROWS_AT_ONCE == 0:
                for some in found.values():
                    some.gather(document.path, options, start, end)
    names = {key: name for name, key in reversed(keys.items())}
    if not found:
        present = shorten(", ".join(name for name in keys if name != "!"), 200)
        where = f"in {options.region}; it has {present}" if wanted and present else "within one chromosome"
        raise InputError(f"{document.path} has no pairs {where}")
    for key, some in found.items():
        some.gather(document.path, options, start, end)
        size = options.resolution or 1
        first, last = int(start) // size * size, int(min(end, max(sizes.get(key, 0), some.last + (size == 1))))
        molecule = Molecule(
            "genome", range(first, last, size) if options.resolution else (), None, names[key], first, last
        )
        stretches.add(names[key], molecule, summed(some.pieces, document.path))
    return stretches.reading()


FORMAT = Format(("pairs", "4dn"), "Hi-C pairs", ("residues",), detect, parse, OPTIONS, "", True)
