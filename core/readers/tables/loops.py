"""BEDPE chromatin loops: one record a chromosome, each anchor at its midpoint."""

import re
from decimal import Decimal

from toposweep.core.errors import InputError, shorten
from toposweep.core.model.structure import Structure, left_out
from toposweep.core.readers.reading import Document, Format, Reading, ReadOptions
from toposweep.core.readers.tables.delimited import fields, is_comment, looks_numeric, whole

_POSITION = r"([0-9][0-9,_]*(?:\.[0-9]+)?)\s*([km]?)b?"
_COORDINATES = (1, 2, 4, 5)


def chromosome(name: str) -> str:
    """One spelling for `chr1` and `1`."""
    bare = name.lower().removeprefix("chr")
    return "m" if bare == "mt" else bare


def _region(text: str) -> tuple[str, float, float]:
    match = re.fullmatch(rf"(?i)([^:]+)(?::{_POSITION}-{_POSITION})?", text.strip())
    if match and not match[2]:
        return chromosome(match[1]), 0, float("inf")
    if match:
        start, end = (
            float(Decimal(re.sub("[,_]", "", match[k])) * {"": 1, "k": 1000, "m": 10**6}[match[k + 1].lower()])
            for k in (2, 4)
        )
        if start < end:
            return chromosome(match[1]), start, end
    raise InputError(f"{text!r} is not a region; write a chromosome, or a stretch as in chr8:127000000-131000000")


def detect(document: Document) -> bool:
    for row in map(fields, document.head or [line for _, line in document.lines()][:5]):
        if len(row) >= 6 and (
            all(looks_numeric(row[k]) for k in _COORDINATES) or re.match("(?i)#? ?chr(om)?1$", row[0])
        ):
            return True
    return False


def parse(document: Document, options: ReadOptions) -> Reading:
    names: dict[str, str] = {}
    loops: dict[str, list[tuple[int, int]]] = {}
    between = unplaced = 0
    for number, line in document.lines():
        row = fields(line)
        if not row or is_comment(line) or row[0].split()[0] in ("track", "browser"):
            continue
        numeric = [looks_numeric(row[k]) for k in _COORDINATES if k < len(row)]
        is_title = not (loops or between or unplaced) and sum(numeric) < 3 and numeric[:2] != [True, True]
        values = [whole(row[k]) for k in _COORDINATES if k < len(row)]
        known = [value for value in values if value is not None]
        if len(known) < 4 and (is_title or (len(row) >= 6 and not any(numeric) and not known)):
            continue
        if len(row) < 6:
            raise document.fault(number, f"the row is truncated: it has {len(row)} of the six columns of BEDPE")
        if len(known) < 4:
            raise document.fault(number, f"{shorten(row[_COORDINATES[values.index(None)]])!r} is not a whole position")
        if "." in (row[0], row[3]) or row[0].startswith("#") or min(known) < 0:
            unplaced += 1
        elif known[0] > known[1] or known[2] > known[3]:
            raise document.fault(number, "an anchor ends before it starts; the row may be truncated")
        elif chromosome(row[0]) != chromosome(row[3]):
            between += 1
        else:
            names.setdefault(chromosome(row[0]), row[0])
            # Twice the midpoints, which keeps them whole.
            loops.setdefault(chromosome(row[0]), []).append((known[0] + known[1], known[2] + known[3]))
    notes = [left_out(between, "contact", "between chromosomes"), left_out(unplaced, "contact", "with an unknown end")]
    if options.region:
        key, start, end = _region(options.region)
        if key not in loops:
            raise InputError(
                f"{document.path} has no loops in {options.region}; it has {shorten(', '.join(names.values()), 200)}"
            )
        inside = [loop for loop in loops[key] if 2 * start <= min(loop) and max(loop) <= 2 * end]
        notes.append(left_out(sum(map(len, loops.values())) - len(inside), "contact", f"outside {options.region}"))
        loops = {key: inside}
    records = [Structure.from_contacts(names[key], contacts) for key, contacts in loops.items()]
    return Reading(records or [Structure(document.stem, ())], tuple(filter(None, notes)))


FORMAT = Format("BEDPE", ("residues",), detect, parse)
