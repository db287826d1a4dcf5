"""Parquet for a `Repetitive` table, such as the hundred million rows of all pairs.

Arrow's writer visits every cell, though most of these columns are constant. Here each column of a row group is a page
of its distinct values and a page of their numbers, so a constant costs nothing. The numbers of the fields in the
headers are those of `parquet.thrift`, in the specification of the format.
"""

import struct
import zlib
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toposweep.analysis.store.format import BOOL, FLOAT, INT, LONG, OWN_WRITER, TEXT
from toposweep.core.arrays import Array
from toposweep.sweep.plan.repetitive_rows import Repetitive
from toposweep.sweep.writer.thrift import Long, encoded, varint

_MAGIC = b"PAR1"
#: Parquet's number for each type, and how `struct` packs a value of it.
_TYPES = {BOOL: (0, "?"), INT: (1, "<i"), LONG: (2, "<q"), FLOAT: (5, "<d"), TEXT: (6, "")}
_PLAIN, _RUNS, _BY_DICTIONARY, _ZSTD, _OPTIONAL, _REPEATED = 0, 3, 8, 6, 1, 2


class _Chunk(NamedTuple):
    """One column of a row group: its pages, and what the footer says of them."""

    dictionary: bytes
    data: bytes
    raw_size: int
    statistics: dict[int, Any]


class RepetitiveWriter:
    """A writer like Arrow's `ParquetWriter`. Columns of lists must be null."""

    def __init__(self, sink: pa.NativeFile, schema: pa.Schema) -> None:
        self._sink, self._schema = sink, schema
        self._groups: list[dict[int, Any]] = []
        sink.write(_MAGIC)

    def write_table(self, rows: Repetitive) -> None:
        chunks: dict[tuple[int, pa.DataType], _Chunk] = {}
        columns: list[dict[int, Any]] = []
        for field in self._schema:
            values = rows.columns.get(field.name)
            if (key := (id(values), field.type)) not in chunks:  # columns such as E and E_lower are one array
                chunks[key] = _chunk(values, field.type, len(rows))
            columns.append({2: Long(0), 3: self._written(chunks[key], field, len(rows))})
        self._groups.append({1: columns, 2: Long(sum(column[3][6] for column in columns)), 3: Long(len(rows))})

    def _written(self, chunk: _Chunk, field: pa.Field, size: int) -> dict[int, Any]:
        """Write a chunk. Returns its ColumnMetaData."""
        start, is_list = self._sink.tell(), pa.types.is_list(field.type)
        self._sink.write(chunk.dictionary + chunk.data)
        return {
            1: _TYPES[field.type.value_type if is_list else field.type][0],
            2: [_PLAIN, _RUNS, _BY_DICTIONARY] if chunk.dictionary else [_PLAIN, _RUNS],
            3: [field.name.encode(), b"list", b"element"] if is_list else [field.name.encode()],
            4: _ZSTD,
            5: Long(size),
            6: Long(chunk.raw_size),
            7: Long(len(chunk.dictionary) + len(chunk.data)),
            9: Long(start + len(chunk.dictionary)),
            11: Long(start) if chunk.dictionary else None,
            12: chunk.statistics,
        }

    def close(self) -> None:
        elements: list[dict[int, Any]] = [{3: 0, 4: b"schema", 5: len(self._schema)}]
        for field in self._schema:
            name, kind = field.name.encode(), field.type
            if pa.types.is_list(kind):
                elements += [{3: _OPTIONAL, 4: name, 5: 1, 6: 3, 10: {3: {}}}, {3: _REPEATED, 4: b"list", 5: 1}]
                name, kind = b"element", kind.value_type
            elements.append({1: _TYPES[kind][0], 3: _OPTIONAL, 4: name} | ({6: 0, 10: {1: {}}} if kind == TEXT else {}))
        size = Long(sum(group[3] for group in self._groups))
        orders: list[dict[int, Any]] = [{1: {}} for _ in self._schema]
        footer = encoded({1: 2, 2: elements, 3: size, 4: self._groups, 6: OWN_WRITER.encode(), 7: orders})
        self._sink.write(footer + struct.pack("<I", len(footer)) + _MAGIC)


def _chunk(values: Any, kind: pa.DataType, size: int) -> _Chunk:
    distinct, numbers, is_present = _numbered(values, kind, size)
    present = len(numbers) if isinstance(values, np.ndarray | pa.Array) else size * len(distinct)
    # Definition levels say which rows have a value. Lists have repetition levels before them.
    levels = (
        _run(size, bool(present)) if present in (0, size) else _packed(np.packbits(is_present, bitorder="little"), 1)
    )
    data = (struct.pack("<I", len(levels)) + levels) * (1 + pa.types.is_list(kind))
    dictionary, raw_size, statistics = b"", 0, {3: Long(size - present)}
    if present:
        least, most = (_plain(value.as_py(), kind) for value in pc.min_max(distinct).values())
        statistics |= {5: most, 6: least}  # type: ignore[dict-item]
    if present and kind == BOOL:
        flags = distinct.to_numpy(zero_copy_only=False)
        data += np.packbits(flags[numbers] if len(numbers) else np.full(size, flags[0]), bitorder="little").tobytes()
    elif present:
        # Whole bytes for each number, since those compress best.
        width = max(1, -(-(len(distinct) - 1).bit_length() // 8))
        digits = numbers.astype("<u4", copy=False).view(np.uint8).reshape(-1, 4)[:, :width]
        data += bytes([8 * width]) + (_packed(digits, 8 * width) if len(distinct) > 1 else _run(present, 0))
        dictionary, raw_size = _page(_listed(distinct), 2, {7: {1: len(distinct), 2: _PLAIN}})
    page, more = _page(data, 0, {5: {1: size, 2: _BY_DICTIONARY if dictionary else _PLAIN, 3: _RUNS, 4: _RUNS}})
    return _Chunk(dictionary, page, raw_size + more, statistics)


def _numbered(values: Any, kind: pa.DataType, size: int) -> tuple[pa.Array, Array, Array]:
    """A column's distinct values; and unless it is a constant, which of them each is, and which rows have one."""
    if not isinstance(values, np.ndarray | pa.Array):
        return pa.array([] if values is None else [values], kind), np.zeros(0, np.uint32), np.zeros(0, bool)
    values = values if isinstance(values, pa.Array) else pa.array(values, from_pandas=True)
    is_coded = isinstance(values, pa.DictionaryArray)
    coded = (values.indices if is_coded else values).drop_null().dictionary_encode()
    distinct = values.dictionary.take(coded.dictionary) if is_coded else coded.dictionary
    is_present = values.is_valid().to_numpy(zero_copy_only=False) if values.null_count else np.zeros(0, bool)
    return distinct.cast(kind, safe=False), coded.indices.to_numpy().view(np.uint32), is_present


def _plain(value: Any, kind: pa.DataType) -> bytes:
    return value.encode() if kind == TEXT else struct.pack(_TYPES[kind][1], value)  # type: ignore[no-any-return]


def _listed(values: pa.Array) -> bytes:
    """Some values in Parquet's plain encoding, where each text follows its length."""
    if values.type == TEXT:
        return b"".join(struct.pack("<I", len(text)) + text for text in values.cast(pa.binary()).to_pylist())
    return values.to_numpy().astype(_TYPES[values.type][1]).tobytes()  # type: ignore[no-any-return]


def _run(count: int, value: int) -> bytes:
    """A run in Parquet's run-length encoding: `count` times one number of up to 8 bits."""
    return varint(count << 1) + bytes([value])


def _packed(digits: Array, bits: int) -> bytes:
    """The bytes of numbers of so many bits, filled up to whole groups of 8 numbers."""
    groups = -(-digits.size // bits)
    return varint(groups << 1 | 1) + digits.tobytes().ljust(groups * bits, b"\0")


def _page(raw: bytes, kind: int, details: dict[int, Any]) -> tuple[bytes, int]:
    """A page with its header and checksum, and its size without compression."""
    body = pa.compress(raw, "zstd", asbytes=True)
    (checksum,) = struct.unpack("<i", struct.pack("<I", zlib.crc32(body)))
    header = encoded({1: kind, 2: len(raw), 3: len(body), 4: checksum} | details)
    return header + body, len(header) + len(raw)
