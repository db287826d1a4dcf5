"""Numbers in the cells of a table, as scripts and spreadsheets write them in any country."""

import contextlib
import re
from collections.abc import Collection
from decimal import Decimal

from toposweep.core.errors import InputError

_GROUPED = re.compile(r"[+-]?[0-9]{1,3}(?:([,' ’\u202f])[0-9]{3})(?:\1[0-9]{3})*|[0-9]{1,3}(?:\.[0-9]{3}){2,}")
_DECIMAL = re.compile(r"[+-]?[0-9]{1,18}(?:[.,](?![0-9]{3}$)[0-9]{0,18})?(?:[eE]\+?[0-9]{1,2})?")
_PLAIN = re.compile(r"[-+0-9.eE\n]*")
#: By the decimal mark, a number that may have its thousands grouped.
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9][0-9]{{0,2}}(?:[{other}' ’\u202f][0-9]{{3}})+|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"(?:[eE][+-]?[0-9]+)?|[+-]?(?i:inf)"
    )
    for mark, other in (".,", ",.")
}


class Ambiguous(InputError):
    """A cell whose mark may stand before decimals or between thousands."""

    def __init__(self, cell: str) -> None:
        values = " or ".join(f"{_value(cell, mark):g}" for mark in _NUMBERS)
        super().__init__(f"{cell!r} may be {values}; write numbers with no mark between the thousands, as 1200 or 1.2")
        self.cell = cell


def looks_numeric(cell: str) -> bool:
    """Whether a cell is some kind of number, however it is to be read."""
    return bool(re.fullmatch(r"[+-]?[0-9][0-9.,]*(?:[eE][+-]?[0-9]+)?", cell))


def whole(cell: str) -> int | None:
    """A position such as `12000`, `12,000`, `12000.0` or `1.2e+04`. None for all else, the ambiguous `12.000` too."""
    if cell.isascii() and cell.isdigit() and len(cell) <= 18:
        return int(cell)
    cell = cell.replace("−", "-")
    if len(cell) <= 24 and _GROUPED.fullmatch(cell):
        return int(re.sub(r"[^0-9-]", "", cell))
    if _DECIMAL.fullmatch(cell):
        value = Decimal(cell.replace(",", "."))
        if value == int(value):
            return int(value)
    return None


def _value(cell: str, mark: str) -> float:
    return float(re.sub(rf"[^-+0-9a-zA-Z{mark}]", "", cell).replace(mark, "."))


def numbers_in(cells: Collection[str], delimiter: str, are_counts: bool = False) -> dict[str, float]:
    """The value of each cell of one column that is a number. The column has one decimal mark: that which reads most.

    Raises `Ambiguous` if both read as many, and differ. A lone point is a decimal one, unless the semicolons of the
    table show that its country writes commas, or unless the cells are counts, which have no decimals.
    """
    if delimiter != ";" and not are_counts and _PLAIN.fullmatch("\n".join(cells)):  # as nearly all columns are
        with contextlib.suppress(ValueError):
            return {cell: float(cell) for cell in cells}
    readings = [
        {cell: _value(cell, mark) for cell in cells if number.fullmatch(cell)} for mark, number in _NUMBERS.items()
    ]
    by_point, by_comma = readings
    if len(by_point) != len(by_comma):
        return max(readings, key=len)
    for cell, value in by_point.items():
        is_plain = "," not in cell and (delimiter == "," or (delimiter != ";" and not are_counts))
        if by_comma.get(cell, value) != value and not is_plain:
            raise Ambiguous(cell)
    return by_point
