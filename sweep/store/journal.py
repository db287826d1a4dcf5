"""The journal: results that have arrived but are not yet in the tables.

Merging results keeps the files few, and the journal keeps that wait from costing any work if the driver is killed.
A record is its length, its checksum, a JSON list of names and sizes, and the Arrow streams that the list names.
"""

import json
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

_HEAD = struct.Struct("<QI")


def append(path: Path, streams: dict[str, bytes]) -> int:
    """Add a record, and return the journal's size."""
    body = (
        json.dumps([[name, len(data)] for name, data in streams.items()]).encode() + b"\n" + b"".join(streams.values())
    )
    with open(path, "ab") as stream:
        stream.write(_HEAD.pack(len(body), zlib.crc32(body)) + body)
        return stream.tell()


def records(path: Path) -> Iterator[dict[str, bytes]]:
    """The records up to the first that is torn or damaged."""
    left = path.stat().st_size
    with open(path, "rb") as stream:
        while left > _HEAD.size:
            size, expected = _HEAD.unpack(stream.read(_HEAD.size))
            left -= _HEAD.size + size
            if left < 0 or not size or zlib.crc32(body := stream.read(size)) != expected:
                return
            index, _, data = body.partition(b"\n")
            streams, offset = {}, 0
            for name, length in json.loads(index):
                streams[name], offset = data[offset : offset + length], offset + length
            yield streams
