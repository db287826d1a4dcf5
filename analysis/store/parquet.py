"""Tables as bytes: Arrow streams for what waits in the journal, and Parquet for what is stored."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from toposweep.analysis.store.damage import reading
from toposweep.analysis.store.places import Place, readable


def from_rows(schema: pa.Schema, rows: Sequence[tuple[Any, ...]]) -> pa.Table:
    """A table from tuples in the order of its schema."""
    if not rows:
        return schema.empty_table()
    columns = zip(*rows, strict=True)
    arrays = [pa.array(column, field.type) for column, field in zip(columns, schema, strict=True)]
    return pa.table(arrays, schema=schema)


def conformed(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """A table with the schema's types, and null in the columns that it lacks."""
    columns = []
    for field in schema:
        if field.name in table.schema.names:
            columns.append(table[field.name].cast(field.type, safe=False))
        else:
            columns.append(pa.nulls(len(table), field.type))
    return pa.table(columns, schema=schema)


def writer(sink: Any, schema: pa.Schema) -> pq.ParquetWriter:
    return pq.ParquetWriter(sink, schema, compression="zstd", store_schema=False, write_page_checksum=True)


def to_bytes(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with writer(sink, table.schema) as stream:
        stream.write_table(table)
    return sink.getvalue().to_pybytes()


def from_bytes(data: bytes) -> pa.Table:
    # An Arrow thread that still holds Python's bytes when the interpreter exits aborts the process.
    file = pq.ParquetFile(pa.BufferReader(data), pre_buffer=False, page_checksum_verification=True)
    table = file.read(use_threads=False)
    table.validate(full=True)
    return table


@contextlib.contextmanager
def opened(path: Place, categories: Sequence[str] = ()) -> Iterator[pq.ParquetFile]:
    """A file to read in pieces, with these columns dictionary-encoded. Raises `Damaged` or `StorageError`."""
    options = {"read_dictionary": list(categories), "page_checksum_verification": True, "pre_buffer": False}
    with reading(path), readable(path) as source, pq.ParquetFile(source, **options) as file:
        yield file


def to_stream(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with pa.ipc.new_stream(sink, table.schema, options=options) as stream:
        stream.write_table(table)
    return sink.getvalue().to_pybytes()


def from_stream(data: bytes) -> pa.Table:
    return pa.ipc.open_stream(data, options=pa.ipc.IpcReadOptions(use_threads=False)).read_all()
