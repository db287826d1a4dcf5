"""A square map of 0 and 1, perhaps with labels on its rows and columns."""

from functools import lru_cache
from statistics import multimode

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.errors import shorten
from toposweep.core.files.numbers import whole
from toposweep.core.model.structure import Structure
from toposweep.core.molecules.readers.reading import Document, Format, Reading, ReadOptions

_TITLE_LINES = 10


@lru_cache(maxsize=1 << 12)
def _value(field: str) -> float:
    try:
        return float({"true": "1", "false": "0"}.get(field.lower(), field.replace(",", ".")))
    except ValueError:
        return np.nan


def _values(row: list[str]) -> Array:
    return np.fromiter(map(_value, row), np.float32, len(row))


def _is_binary(values: Array) -> bool:
    return bool(((values == 0) | (values == 1)).all())


def detect(document: Document) -> bool:
    """Rows of 0 and 1. Any other square that is symmetric or triangular is claimed too, to be refused as what it is."""
    rows = [_values(row.filled) for row in document.table.head[: 3 * _TITLE_LINES]]
    width = max(multimode(len(row) for row in rows if not np.isnan(row[1:]).all()), default=0)
    rows = [row for row in rows if len(row) == width > 2 and not np.isnan(row[1:]).all()]
    if len(rows) > 1 and all(_is_binary(row[1:]) for row in rows[1:]):
        return True
    if len(rows) < 3 or np.isnan(np.array(rows)[1:, 1:]).all(axis=0).sum() > width // 10:
        return False
    if not -1 <= sum(1 for _ in document.lines()) - width <= _TITLE_LINES:
        return False
    for top, left in ((0, 0), (1, 1), (0, 1), (1, 0)):
        size = min(len(rows) - top, width - left)
        corner = np.nan_to_num(np.array(rows)[top : top + size, left : left + size])
        if size > 2 and (
            np.allclose(corner, corner.T) or not np.tril(corner, -1).any() or not np.triu(corner, 1).any()
        ):
            return True
    return False


def parse(document: Document, options: ReadOptions) -> Reading:
    rows = [(row.line, row.filled[0], _values(row.filled)) for row in document.table.rows(1)]
    while rows and 2 * np.isnan(rows[0][2]).sum() >= len(rows[0][2]):  # titles, and the columns' names
        rows.pop(0)
    width = max(multimode(len(values) for *_, values in rows), default=0)
    if len(rows) > 1 and _counts_up(rows[0][2][1:]):  # the columns' numbers
        is_header = len(rows[0][2]) < width or len(rows) > width or _is_binary(rows[1][2][1:])
        rows = rows[is_header:]
    if not rows:
        return Reading([])
    for number, _, values in rows:
        if len(values) != width:
            raise document.fault(number, f"the row has {len(values)} of the map's {width} columns; it may be truncated")
    labelled = width == len(rows) + 1 and not _is_binary(np.array([values[0] for *_, values in rows]))
    if width - labelled != len(rows):
        raise document.fault(
            rows[-1][0], f"a contact map is square, and this has {len(rows)} rows of {width}; it may be truncated"
        )
    for number, _, values in rows:
        if not _is_binary(values[labelled:]):
            odd = next(value for value in values[labelled:] if value not in (0, 1))
            raise document.fault(
                number,
                f"this square matrix holds {shorten(f'{odd:g}')}, and a contact map only 0 and 1; "
                "apply your threshold to the distances, counts or probabilities first",
            )
    matrix = np.array([values[labelled:] == 1 for *_, values in rows])
    if np.triu(matrix, 1).any() and np.tril(matrix, -1).any() and (odd_pairs := np.argwhere(matrix != matrix.T)).size:
        i, j = odd_pairs[0]
        raise document.fault(
            rows[i][0], f"the map is not symmetric: row {i + 1} and row {j + 1} disagree; keep one triangle of it"
        )
    labels = [whole(label) or 0 for _, label, _ in rows]
    sites = labels if labelled and labels[0] > 0 and _counts_up(np.array(labels)) else range(1, len(rows) + 1)
    contacts = ((sites[i], sites[j]) for i, j in np.argwhere(np.triu(matrix | matrix.T)).tolist())
    return Reading([Structure.from_contacts(document.stem, contacts)])


def _counts_up(values: Array) -> bool:
    return len(values) > 0 and bool((np.diff(values) > 0).all()) and not _is_binary(values)


FORMAT = Format(
    ("map", "contact-map", "contact_map", "matrix"),
    "a contact map",
    ("residues", "stems"),
    detect,
    parse,
    why_empty="the map holds no 1",
)
