"""Thrift's compact protocol, as far as Parquet's headers need it. A struct is a dict from field numbers to values."""

from typing import Any


class Long(int):
    """An i64. A plain int is an i32."""


_TYPES = {int: 5, Long: 6, bytes: 8, list: 9, dict: 12}


def varint(number: int) -> bytes:
    """Seven bits to a byte, the lowest first. The top bit says that more follow."""
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def encoded(value: Any) -> bytes:
    """The fields of a struct must be in rising order and at most 15 apart. Those that are None are left out."""
    if isinstance(value, int):
        return varint(value << 1 ^ value >> 63)
    if isinstance(value, bytes):
        return varint(len(value)) + value
    if isinstance(value, list):
        head = bytes([min(len(value), 15) << 4 | _TYPES[type(value[0])]])
        return head + (varint(len(value)) if len(value) >= 15 else b"") + b"".join(map(encoded, value))
    pieces, last = [], 0
    for number, field in value.items():
        if field is not None:
            pieces += [bytes([number - last << 4 | _TYPES[type(field)]]), encoded(field)]
            last = number
    return b"".join(pieces) + b"\0"
