"""The journal: results that have arrived but are not yet in the tables.

Gathering results keeps the files few, and the journal keeps that wait from costing any work if the driver is killed.
A record is its length, its checksum, a JSON list of names and sizes, and the Arrow streams that the list names: one for
each table, and under the name `_points` one of the points with their cells' records.
"""

import json
import struct
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import pyarrow as pa

from toposweep.analysis.store import ledger, parquet
from toposweep.analysis.store.cell import Cell, with_opened
from toposweep.analysis.store.commit import Commit, Rows, Streams, commit_name
from toposweep.analysis.store.damage import checked
from toposweep.analysis.store.format import LEDGER, POINTS
from toposweep.analysis.store.manifest import Manifest
from toposweep.analysis.store.places import Place

POINTS_STREAM = "_points"
_HEAD = struct.Struct("<QI")

#: Arrow streams by name.
Record = dict[str, bytes]


def encode(streams: Record) -> bytes:
    index = json.dumps([[name, len(data)] for name, data in streams.items()]).encode()
    body = b"".join([index, b"\n", *streams.values()])
    return _HEAD.pack(len(body), zlib.crc32(body)) + body


def decode(data: bytes) -> Iterator[Record]:
    """The records of one file, up to the first that is torn or damaged."""
    start = 0
    while start + _HEAD.size < len(data):
        size, expected = _HEAD.unpack_from(data, start)
        body = data[start + _HEAD.size : start + _HEAD.size + size]
        if not size or len(body) < size or zlib.crc32(body) != expected:
            return
        start += _HEAD.size + size
        index, _, rest = body.partition(b"\n")
        streams, offset = {}, 0
        for name, length in json.loads(index):
            streams[name] = rest[offset : offset + length]
            offset += length
        yield streams


def files_of(manifest: Manifest) -> list[Place]:
    return manifest.listed(f"{LEDGER}/*.journal")


def read_journals(manifest: Manifest) -> dict[str, list[Record]]:
    """By name, the records of each journal in a store. In a bucket one journal is several files."""
    journals = {}
    for name, pieces in groupby(files_of(manifest), lambda path: path.name.partition(".")[0]):
        journals[name] = [record for piece in pieces for record in decode(checked(piece, piece.read_bytes))]
    return journals


def as_commit(records: Iterable[Record], files: Sequence[Rows] = ()) -> Commit:
    """The results in some records, and in some whole files that go with them."""
    streams = defaultdict(list)
    for record in records:
        if POINTS_STREAM in record:
            for name, data in record.items():
                streams[name].append(data)
    pieces = [parquet.from_stream(data) for data in streams.pop(POINTS_STREAM, [])]
    cells: dict[int, Cell] = {}
    for piece in pieces:
        for cell in ledger.records_in(piece):
            cells[cell.id] = with_opened(cells.get(cell.id, cell), cell.opened)
    points = pa.concat_tables([POINTS.empty_table(), *(piece.select(POINTS.names) for piece in pieces)])
    rows = [*files, *(Streams(table, listed) for table, listed in streams.items())]
    return Commit(name=commit_name(), points=points.combine_chunks(), cells=cells, files=rows)
