"""The journal: results that have arrived but are not yet in the tables.

Merging results keeps the files few, and the journal keeps that wait from costing any work if the driver is killed.
A record is its length, its checksum, a JSON list of names and sizes, and the Arrow streams that the list names.
"""

import json
import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import BinaryIO

_HEAD = struct.Struct("<QI")


def record(streams: dict[str, bytes]) -> bytes:
    index = json.dumps([[name, len(data)] for name, data in streams.items()]).encode()
    body = b"".join([index, b"\n", *streams.values()])
    return _HEAD.pack(len(body), zlib.crc32(body)) + body


def records(pieces: Iterable[BinaryIO]) -> Iterator[dict[str, bytes]]:
    """Of each piece, the records up to the first that is torn or damaged."""
    for piece in pieces:
        with piece:
            left = piece.seek(0, 2) - piece.seek(0)
            while left > _HEAD.size:
                size, expected = _HEAD.unpack(piece.read(_HEAD.size))
                left -= _HEAD.size + size
                if left < 0 or not size or zlib.crc32(body := piece.read(size)) != expected:
                    break
                index, _, data = body.partition(b"\n")
                streams, offset = {}, 0
                for name, length in json.loads(index):
                    streams[name], offset = data[offset : offset + length], offset + length
                yield streams
