"""BPSEQ and CT: a row for each base, with the number of its partner."""

import re
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

from toposweep.core.errors import shorten
from toposweep.core.model.structure import Structure
from toposweep.core.molecules.readers.atoms.residues import letter_of
from toposweep.core.molecules.readers.reading import Document, Format, Reading, ReadOptions
from toposweep.core.molecules.readers.rna.strands import of_strands

_BASE = r"(?:[^\s0-9]|[0-9]?[A-Za-z])\S{0,3}"
_BPSEQ = re.compile(rf"([0-9]{{1,9}}) {_BASE} ([0-9]{{1,9}})(?: #.*)?")
_CT = re.compile(rf"([0-9]{{1,9}}) {_BASE} [0-9]+ [0-9]+ ([0-9]{{1,9}})(?: .*)?")


@dataclass
class _Table:
    header: list[str]
    partners: list[int] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    bases: list[str] = field(default_factory=list)
    strand_starts: list[int] = field(default_factory=list)


def _plain(line: str) -> str:
    return " ".join(re.sub(r'[,;"]', " ", line).split())


def _letter(base: str) -> str:
    """A modified base with a name of the PDB, such as PSU, gets its parent's letter."""
    return base if len(base) == 1 else letter_of(base.upper()).replace("X", "?")


def _detect(row: re.Pattern[str], document: Document) -> bool:
    numbers = [int(match[1]) if (match := row.fullmatch(_plain(line))) else -1 for line in document.head]
    if row is _CT:  # its third column is the base before, which tells it from a table with an index
        before = [_plain(line).split()[2:3] for line in document.head]
        numbers = [
            n if text in (["0"], [str(n - 1)]) or n == 1 else -1 for n, text in zip(numbers, before, strict=True)
        ]
    return numbers[-1:] == [1] or any(a > 0 and b == a + 1 for a, b in zip(numbers, numbers[1:], strict=False))


def _parse(row: re.Pattern[str], document: Document, options: ReadOptions) -> Reading:
    tables: list[_Table] = []
    between: list[tuple[int, str]] = []  # lines since the last row: the next header, or damage
    for number, line in document.lines():
        match = row.fullmatch(_plain(line))
        if match and match[1].lstrip("0") == "1":
            for earlier in between[: -1 if row is _CT else None]:
                if row.fullmatch(_plain(earlier[1])):
                    raise _broken(document, earlier, len(tables[-1].partners) + 1 if tables else 1)
            tables.append(_Table([text for _, text in between]))
        elif not (match and tables and int(match[1]) == len(tables[-1].partners) + 1):
            if _plain(line):
                between.append((number, line))
            continue
        elif damage := [item for item in between if not item[1].startswith("#")]:
            raise _broken(document, damage[0], len(tables[-1].partners) + 1)
        between = []
        tables[-1].partners.append(int(match[2]))
        tables[-1].lines.append(number)
        tables[-1].bases.append(_letter(match[0].split()[1]))
        # In CT, a base with none before it starts a strand.
        if row is _CT and len(tables[-1].partners) > 1 and match[0].split()[2] == "0":
            tables[-1].strand_starts.append(len(tables[-1].partners) - 1)
    for item in between:
        if not item[1].startswith("#") and (tables or item[1][0].isdigit()):
            raise _broken(document, item, len(tables[-1].partners) + 1 if tables else 1)
    return Reading([_structure(document, table, row is _CT) for table in tables])


def _broken(document: Document, item: tuple[int, str], expected: int) -> Exception:
    cause = (
        f"expected the row of base {expected}, found {shorten(item[1])!r}; the file is truncated or a row is damaged"
    )
    return document.fault(item[0], cause)


def _structure(document: Document, table: _Table, counted: bool) -> Structure:
    size = len(table.partners)
    name = table.header[0] if table.header else ""
    count = re.fullmatch(r"([0-9]{1,9})(?:[\s,;]+(.*))?", table.header[-1]) if counted and table.header else None
    if count:
        if int(count[1]) != size:
            cause = "the file is truncated" if int(count[1]) > size else "too many rows"
            raise document.fault(table.lines[-1], f"{cause}: the header promises {count[1]} bases and {size} follow")
        name = re.sub(r"(?i)^(energy|dG)\s*=\s*\S+\s*(\[[^]]*\])?", "", count[2] or "")
    for base, (partner, line) in enumerate(zip(table.partners, table.lines, strict=True), 1):
        if partner > size:
            raise document.fault(
                line, f"the file is truncated: base {base} pairs with {partner}, but it ends at {size}"
            )
        if partner == base:
            raise document.fault(line, f"base {base} pairs with itself")
        if partner and (back := table.partners[partner - 1]) != base:
            answer = f"pairs with {back}" if back else "is unpaired"
            raise document.fault(line, f"asymmetric pair: base {base} pairs with {partner}, but {partner} {answer}")
    name = re.sub(r"(?i)^[#>\s]*((file)?name\s*:)?", "", name).strip(" \t,;")
    pairs = ((i, j) for i, j in enumerate(table.partners, 1) if i < j)
    # Some programs write 0 for every base before, which marks no strands.
    starts = table.strand_starts if 2 * len(table.strand_starts) < size else []
    lengths = [end - start for start, end in pairwise([0, *starts, size])]
    return of_strands(name or document.stem, pairs, lengths, "".join(table.bases))


BPSEQ = Format(("bpseq",), "BPSEQ", ("residues", "stems"), partial(_detect, _BPSEQ), partial(_parse, _BPSEQ))
CT = Format(("ct",), "CT", ("residues", "stems"), partial(_detect, _CT), partial(_parse, _CT))
