"""The columns of a user's table of pairs: from CSV or Parquet, a DataFrame, or a list of pairs."""

import csv
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from toposweep.core.errors import InputError, shorten
from toposweep.core.files.text import read_start, read_text
from toposweep.core.model.configuration import Configuration
from toposweep.core.model.structure import Structure

MAX_ROWS, MAX_LABELS = 10_000_000, 200
ENDS = ("source", "target")
_ABSENT = pa.array(["", "NA", "NaN", "nan", "N/A", "#N/A", "null", "NULL", "None"])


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
    return path.suffix.lower() in (".parquet", ".pq") or (path.is_file() and read_start(path)[0].startswith(b"PAR1"))


def _header(text: str) -> tuple[int, str, list[str]]:
    """The start of the rows, their delimiter, and the names of the columns. A comment or a title may stand above."""
    found: tuple[int, str, list[str]] = 0, ",", []
    for line in re.finditer(r"[^\n]+", text[: 1 << 16]):
        delimiter = max(",\t;|", key=line[0].count) if re.search("[,\t;|]", line[0]) else " "
        names = [name.strip() for name in next(csv.reader([line[0].lstrip("# ")], delimiter=delimiter), [])]
        if set(ENDS) <= {name.lower() for name in names} and (delimiter != " " or len(names) < 5):
            return line.end() + 1, delimiter, names
        if not found[2] and not line[0].startswith(("#", "sep=")):
            found = line.end() + 1, delimiter, names
        if text.count("\n", 0, line.start()) > 30:
            break
    return found


def header_of(path: Path) -> list[str]:
    """The names of a text file's columns, in lower case."""
    return [name.lower() for name in _header(read_start(path)[1])[2]]


def missing_column(where: str, names: list[str]) -> InputError:
    lacking = " or ".join(repr(end) for end in ENDS if end not in (name.strip().lower() for name in names))
    return InputError(
        f"{where} has no column {lacking}; a table of pairs needs source and target, and this has "
        f"{shorten(', '.join(names), 200) or 'none'}"
    )


def of_file(path: Path) -> Columns:
    if not is_parquet(path):
        return _checked(_of_text(path), str(path), " below the header", {})
    try:
        table = pq.read_table(path, use_threads=False)
    except (OSError, pa.ArrowException) as error:
        cause = "no such file" if isinstance(error, FileNotFoundError) else f"not sound Parquet ({error})"
        raise InputError(f"{path}: {shorten(cause, 200)}") from None
    return _checked(table, str(path), ", counted from 1", {})


def _of_text(path: Path) -> pa.Table:
    start, delimiter, names = _header(text := read_text(path))
    body, numbers, ragged = text[start:], list(map(str, range(len(names)))), []
    if not body.strip():
        raise InputError(f"{path} has no rows")

    def refuse(row: Any) -> str:
        if not row.text.strip(f"{delimiter} \t") or row.text.startswith("#"):
            return "skip"
        ragged.append(row)
        return "error"

    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body.encode(errors="replace")),
            pyarrow.csv.ReadOptions(column_names=numbers, use_threads=False, block_size=1 << 26),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=True, invalid_row_handler=refuse),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(numbers, pa.string())),
        )
    except pa.ArrowException as error:
        if not ragged:
            raise InputError(f"{path} cannot be read as a table: {shorten(str(error), 200)}") from None
        raise InputError(
            f"{path}, row {ragged[0].number} below the header: {ragged[0].actual_columns} fields for {len(names)} "
            f"columns in {shorten(ragged[0].text)!r}; put quotes around a field that has {delimiter!r} in it"
        ) from None
    columns = [pc.utf8_trim_whitespace(column) for column in table.columns]
    is_filled = np.any([pc.not_equal(column, "").to_numpy() for column in columns], axis=0)
    is_filled &= ~np.all([pc.equal(one, name).to_numpy() for one, name in zip(columns, names, strict=True)], axis=0)
    typed = [
        column.filter(is_filled) if name.lower() in ENDS else _typed(column.filter(is_filled), delimiter)
        for name, column in zip(names, columns, strict=True)
    ]
    return pa.table(typed, names=names)


def _typed(texts: pa.ChunkedArray, delimiter: str) -> pa.ChunkedArray:
    """A column as numbers, or as true and false, if all its cells are such. A label such as 007 stays text."""
    known = pc.if_else(pc.is_in(texts, _ABSENT), None, texts)
    if pc.all(pc.is_in(pc.utf8_lower(known.drop_null()), pa.array(["true", "false"]))).as_py():
        return pc.equal(pc.utf8_lower(known), "true")
    if not pc.any(pc.match_substring_regex(known, r"^-?0[0-9]|^0[xX]|^[0-9]{19}")).as_py():
        for kind in (pa.int64(), pa.float64()):
            try:
                return (known if delimiter == "," else pc.replace_substring(known, ",", ".")).cast(kind)
            except pa.ArrowInvalid:
                continue
    return pc.if_else(pc.equal(texts, ""), None, texts)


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
        return _checked(pa.table(value), where, ", counted from 1", held)

    def text(one: Any) -> str | None:
        if isinstance(one, Structure):
            held[f"\0{id(one)}"] = one
            return f"\0{id(one)}"
        is_absent = not isinstance(one, Configuration) and str(one) in ("None", "nan", "<NA>")
        return None if is_absent else os.fspath(one) if isinstance(one, os.PathLike) else str(one)

    def array(column: Any) -> pa.Array:
        try:
            return pa.array(column, from_pandas=True)
        except (pa.ArrowException, TypeError, OverflowError):
            return pa.array(list(map(text, column)), pa.string())

    return _checked(pa.table(list(map(array, columns)), names=names), where, ", counted from 1", held)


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


def _checked(table: pa.Table, where: str, counting: str, held: dict[str, Structure]) -> Columns:
    def fault(row: int, column: str, cause: str) -> InputError:
        return InputError(f"{where}, row {row + 1}{counting}, column {column}: {cause}")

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
