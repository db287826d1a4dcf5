"""Fields and whole numbers of tables, as scripts and spreadsheets write them."""

import csv
import re
from decimal import Decimal

_GROUPED = re.compile(r"[+-]?[0-9]{1,3}(?:([,' ’\u202f])[0-9]{3})(?:\1[0-9]{3})*|[0-9]{1,3}(?:\.[0-9]{3}){2,}")
_DECIMAL = re.compile(r"[+-]?[0-9]{1,18}(?:[.,](?![0-9]{3}$)[0-9]{0,18})?(?:[eE]\+?[0-9]{1,2})?")


def fields(line: str, keep_leading: bool = False) -> list[str]:
    """Split at the tabs, semicolons, bars, commas or spaces that the line uses, and drop empty fields at the ends."""
    # Later columns may hold any of these marks, so the one that ends the first field decides.
    first = re.match(r'\s*(?:"[^"]*"|[^\s;|,]*)( *[;|,]|\s)', line)
    delimiter = "\t" if "\t" in line else (first[1].strip() if first else "")
    if delimiter == "," and re.match(r"[0-9,]+;", line):
        delimiter = ";"
    if not delimiter:
        parts = line.split()
    elif '"' in line and len(line) < csv.field_size_limit():
        parts = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        parts = line.split(delimiter)
    parts = [part.strip().strip('"') for part in parts]
    while parts and not parts[-1]:
        parts.pop()
    while parts and not parts[0] and not keep_leading:
        parts.pop(0)
    return parts


def whole(field: str) -> int | None:
    """The value of `12000`, `12,000`, `12000.0` or `1.2e+04`. None for anything else, the ambiguous `12.000` too."""
    if field.isascii() and field.isdigit() and len(field) <= 18:
        return int(field)
    field = field.replace("−", "-")
    if len(field) <= 24 and _GROUPED.fullmatch(field):
        return int(re.sub(r"[^0-9-]", "", field))
    if _DECIMAL.fullmatch(field):
        value = Decimal(field.replace(",", "."))
        if value == int(value):
            return int(value)
    return None


def looks_numeric(field: str) -> bool:
    return bool(re.fullmatch(r"[+-]?[0-9][0-9.,]*(?:[eE][+-]?[0-9]+)?", field))


def is_comment(line: str) -> bool:
    """A spreadsheet's error value starts with # too, but stands for data."""
    return line.lstrip('"\t').startswith("#") and not re.match(r'"?#(N/A|NAME\?|[A-Z/0]+!|###)"?[,;\t] ?"?[0-9]', line)
