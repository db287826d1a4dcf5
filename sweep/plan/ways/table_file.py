"""The columns of a user's table of pairs: from CSV or Parquet, a DataFrame, or a list of pairs."""

import os
import re
from array import array
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from toposweep.core.errors import InputError, shorten
from toposweep.core.files.numbers import Ambiguous, numbers_in
from toposweep.core.files.tables import ABSENT, Row, Table
from toposweep.core.files.text import first_bytes, first_lines, read_text
from toposweep.core.model.configuration import Configuration
from toposweep.core.model.structure import Structure

MAX_ROWS, MAX_LABELS = 10_000_000, 200
ENDS = ("source", "target")
_ROWS_AT_ONCE = 500
#: Such as 007, a long serial number, or the gene 2310009E13.
_LOOKS_LIKE_A_CODE = re.compile(r"-?0[0-9]|[0-9]{19}|[0-9]+E[0-9]")


class Columns(NamedTuple):
    """Checked, but for what the ends' texts mean."""

    #: The sources and the targets, as text.
    ends: tuple[pa.ChunkedArray, ...]
    weight: pa.Array | None
    labels: dict[str, pa.ChunkedArray]
    #: The records that were given as objects, by the texts that stand for them.
    held: dict[str, Structure]
    #: Makes the error for a cause in a row, counted from 0, and a column.
    fault: Callable[[int, str, str], InputError]


def is_parquet(path: Path) -> bool:
    return path.suffix.lower() in (".parquet", ".pq") or first_bytes(path).startswith(b"PAR1")


def _header(table: Table) -> Row | None:
    """The line that names the source and the target; or else, for a message, the first that is no comment."""
    return table.header_with(lambda names: set(ENDS) <= names) or next(iter(table.head), None)


def header_of(path: Path) -> list[str]:
    """The names of a text file's columns, in lower case."""
    header = _header(Table(path, first_lines(path)))
    return [name.lower() for name in header.names] if header else []


def missing_column(where: str, names: list[str]) -> InputError:
    lacking = " or ".join(repr(end) for end in ENDS if end not in (name.strip().lower() for name in names))
    return InputError(
        f"{where} has no column {lacking}; a table of pairs needs source and target, and this has "
        f"{shorten(', '.join(names), 200) or 'none'}"
    )


def of_file(path: Path) -> Columns:
    if not is_parquet(path):
        return _of_text(path)
    try:
        table = pq.read_table(path, use_threads=False)
    except (OSError, pa.ArrowException) as error:
        cause = "no such file" if isinstance(error, FileNotFoundError) else f"not sound Parquet ({error})"
        raise InputError(f"{path}: {shorten(cause, 200)}") from None
    return _checked(table, str(path), _counted_from_one, {})


def _counted_from_one(row: int) -> str:
    return f"row {row + 1}, counted from 1"


def _of_text(path: Path) -> Columns:
    table = Table(path, read_text(path))
    header = _header(table)
    assert header is not None
    names = table.names_in(header)
    rows = table.named_rows(header, starts_with_label=names[0].lower() not in (*ENDS, "weight"))
    chunks: list[list[pa.Array]] = [[] for _ in names]
    lines = array("q")
    while len(lines) <= MAX_ROWS and (some := list(islice(rows, _ROWS_AT_ONCE))):
        lines.extend([row.line for row in some])
        for column, cells in zip(chunks, zip(*(row.cells for row in some), strict=True), strict=True):
            column.append(pa.array(cells, pa.string()))
    if not lines:
        raise InputError(f"{path} has no rows")

    def place(row: int) -> str:
        return f"line {lines[row]}, row {row + 1} below the header"

    columns = []
    for name, texts in zip(names, map(pa.chunked_array, chunks), strict=True):
        try:
            columns.append(texts if name.lower() in ENDS else _typed(texts, table.delimiter, name.lower() == "weight"))
        except Ambiguous as error:
            raise InputError(f"{path}, {place(pc.index(texts, error.cell).as_py())}, column {name}: {error}") from None
    return _checked(pa.table(columns, names=names), str(path), place, {})


def _typed(texts: pa.ChunkedArray, delimiter: str, is_weight: bool) -> pa.Array:
    """A column as numbers, or as true and false, if all its cells are such.

    Labels stay text where that would lose something, as it would of 007, or of 1.1 beside 1.10.
    """
    coded = texts.combine_chunks().dictionary_encode()
    distinct = coded.dictionary.to_pylist()
    given = [cell for cell in distinct if cell.lower() not in ABSENT]
    values: dict[str, Any] = {cell: cell for cell in distinct if cell}
    if given and all(cell.lower() in ("true", "false") for cell in given):
        values = {cell: cell.lower() == "true" for cell in given}
    elif given and (is_weight or not any(map(_LOOKS_LIKE_A_CODE.match, given))):
        try:
            numbers = numbers_in(given, delimiter)
        except Ambiguous:
            if is_weight:
                raise
            numbers = {}
        if all(re.fullmatch("[-+]?[0-9]{1,18}", cell) for cell in given):
            numbers = {cell: int(cell) for cell in given}
        if len(numbers) == len(given) and (is_weight or len(set(numbers.values())) == len(given)):
            values = numbers
        elif is_weight:  # only the cells that are no numbers are left for the message
            values |= {cell: repr(number) for cell, number in numbers.items()}
    return pa.array([values.get(cell) for cell in distinct], None if values else pa.string()).take(coded.indices)


def of_object(value: Any) -> Columns:
    """A DataFrame of pandas, whose named index is a label too; any table that Arrow takes; or a list of pairs."""
    where, held = "pairs", dict[str, Structure]()
    if isinstance(value, list | tuple):
        if wrong := [k for k, pair in enumerate(value, 1) if not isinstance(pair, list | tuple) or len(pair) != 2]:
            raise InputError(
                f"pairs, row {wrong[0]}, counted from 1: {shorten(repr(value[wrong[0] - 1]))} is not (source, target); "
                "for labels or weights, give a DataFrame"
            )
        names, columns = list(ENDS), [[pair[k] for pair in value] for k in range(2)]
    elif hasattr(value, "reset_index"):
        frame = value.reset_index([name for name in value.index.names if name and name not in value.columns])
        names, columns = list(map(str, frame.columns)), [column for _, column in frame.items()]
    else:
        return _checked(pa.table(value), where, _counted_from_one, held)

    def text(one: Any) -> str | None:
        if isinstance(one, Structure):
            held[f"\0{id(one)}"] = one
            return f"\0{id(one)}"
        is_absent = not isinstance(one, Configuration) and str(one) in ("None", "nan", "<NA>")
        return None if is_absent else os.fspath(one) if isinstance(one, os.PathLike) else str(one)

    def as_array(column: Any) -> pa.Array:
        try:
            return pa.array(column, from_pandas=True)
        except (pa.ArrowException, TypeError, OverflowError):
            return pa.array(list(map(text, column)), pa.string())

    return _checked(pa.table(list(map(as_array, columns)), names=names), where, _counted_from_one, held)


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray | None:
    """Numbers, text, or true and false. None for what cannot be a label, such as lists."""
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    if pa.types.is_nested(kind) or pa.types.is_null(kind):
        return None
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return column.cast(pa.float64())
    try:
        return column.cast(kind if pa.types.is_boolean(kind) or pa.types.is_integer(kind) else pa.string())
    except pa.ArrowException:
        return None


def _checked(table: pa.Table, where: str, place: Callable[[int], str], held: dict[str, Structure]) -> Columns:
    def fault(row: int, column: str, cause: str) -> InputError:
        return InputError(f"{where}, {place(row)}, column {column}: {cause}")

    names = [name.strip().lower() if name.strip().lower() in (*ENDS, "weight") else name for name in table.column_names]
    if not set(ENDS) <= set(names):
        raise missing_column(where, table.column_names)
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"{where} has two columns named {twice[0]!r}; rename one")
    if not 0 < len(table) <= MAX_ROWS or len(names) > MAX_LABELS:
        size = f"{len(table):,}" if len(table) else "no"
        raise InputError(
            f"{where} has {size} rows, in {len(names)} columns; a table of "
            f"pairs takes from 1 to {MAX_ROWS:,}, in up to {MAX_LABELS} columns"
        )
    columns = {
        name: column
        for name, given in zip(names, table.columns, strict=True)
        if not re.fullmatch(r"|Unnamed: \d+|__index_level_\d+__", name) and (column := _plain(given)) is not None
    }
    ends = []
    for end in ENDS:
        texts = columns.pop(end) if end in columns else pa.chunked_array([pa.nulls(len(table))])
        ends.append(pc.utf8_trim_whitespace(texts.cast(pa.string())).fill_null(""))
        if (row := pc.index(ends[-1], "").as_py()) >= 0:
            raise fault(row, end, "it holds no text; give a configuration, or FILE@record")
    if "weight" in names and "weight" not in columns:
        raise fault(0, "weight", "it holds no number")
    weight = _weights(columns.pop("weight"), fault) if "weight" in columns else None
    return Columns(tuple(ends), weight, columns, held, fault)


def _weights(column: pa.ChunkedArray, fault: Callable[[int, str, str], InputError]) -> pa.Array:
    def number(text: str | None) -> float:
        try:
            return float(text or "nan")
        except ValueError:
            return np.nan

    is_text = pa.types.is_string(column.type)
    values = np.array(list(map(number, column.to_pylist()))) if is_text else column.cast("float64", False).to_numpy()
    for row in np.flatnonzero(~(values >= 0) | np.isinf(values))[:1].tolist():
        given = "an empty cell" if (value := column[row].as_py()) is None else shorten(repr(value))
        raise fault(row, "weight", f"{given} is no weight; give a finite number, 0 or more")
    with np.errstate(over="ignore"):
        for row in np.flatnonzero(np.isinf(np.cumsum(values)))[:1].tolist():
            raise fault(row, "weight", "the sum of the weights overflows here; divide them all by the largest")
    if not values.any():
        raise fault(0, "weight", "it is 0, as in every row; some row must count")
    return pa.array(values)
