"""Tables as bytes: Arrow streams for what the driver merges, Parquet for what is large enough to be a file."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from toposweep.sweep.store.schemas import TABLES

#: From this many rows on, a worker encodes a result as a file of its own.
OWN_FILE_ROWS = 100_000


def from_rows(name: str, rows: Sequence[tuple[Any, ...]]) -> pa.Table:
    schema = TABLES[name]
    if not rows:
        return schema.empty_table()
    columns = zip(*rows, strict=True)
    return pa.table(
        [pa.array(column, field.type) for column, field in zip(columns, schema, strict=True)], schema=schema
    )


def from_columns(name: str, size: int, columns: dict[str, Any]) -> pa.Table:
    """A table from arrays and constants; a column left out is null. Text stays dictionary-encoded, which is quick."""
    arrays = []
    zeros = pa.array(np.zeros(size, np.int32))
    for field in TABLES[name]:
        value = columns.get(field.name)
        if isinstance(value, pa.Array):
            arrays.append(value)
        elif isinstance(value, np.ndarray):
            arrays.append(pa.array(value.astype(field.type.to_pandas_dtype(), copy=False), from_pandas=True))
        elif value is None:
            arrays.append(pa.nulls(size, field.type))
        elif isinstance(value, str):
            arrays.append(pa.DictionaryArray.from_arrays(zeros, pa.array([value]), safe=False))
        else:
            arrays.append(pa.repeat(pa.scalar(value, field.type), size))
    return pa.table(arrays, names=TABLES[name].names)


def parquet_writer(sink: Any, schema: pa.Schema) -> pq.ParquetWriter:
    # Without Arrow's own schema in the file, dictionary-encoded text reads back as plain text.
    return pq.ParquetWriter(sink, schema, compression="zstd", store_schema=False, write_page_checksum=True)


def to_stream(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(
        sink, table.schema, options=pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    ) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


def from_stream(data: bytes) -> pa.Table:
    return pa.ipc.open_stream(data, options=pa.ipc.IpcReadOptions(use_threads=False)).read_all()


def to_parquet(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with parquet_writer(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


def from_parquet(data: bytes) -> pa.Table:
    # An Arrow thread that still holds Python's bytes when the interpreter exits aborts the process.
    file = pq.ParquetFile(pa.BufferReader(data), pre_buffer=False, page_checksum_verification=True)
    return file.read(use_threads=False)
