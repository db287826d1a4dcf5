"""The one place where a file's bytes become text."""

import codecs
import contextlib
import gzip
import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from toposweep.core.errors import InputError
from toposweep.core.molecules.readers.unread import refuse_by_signature

MAX_BYTES = 1 << 30
_HEAD_BYTES, _START_BYTES = 64, 1 << 16
#: bgzip ends with this empty block. Cut between two others, its file is still sound as gzip.
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextlib.contextmanager
def _bytes_of(path: Path) -> Iterator[Any]:
    try:
        with open(path, "rb") as stream:
            if stream.peek(16)[:16].startswith(_BGZF_END[:4]) and stream.peek(16)[12:14] == b"BC" and path.is_file():
                if os.pread(stream.fileno(), 28, max(path.stat().st_size - 28, 0)) != _BGZF_END:
                    raise EOFError
            yield gzip.GzipFile(fileobj=stream) if stream.peek(2).startswith(b"\x1f\x8b") else stream
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path}: the gzip data is truncated or damaged; copy the file again") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from None


def read_start(path: Path) -> tuple[bytes, str]:
    """The first bytes, and the first whole lines if it is text. A pipe can be read only once, so it has neither."""
    if not path.is_file():
        return b"", ""
    with _bytes_of(path) as source:
        data = source.read(_START_BYTES)
    text = _plain(data.decode(_encoding(data) or "utf-8", "replace"))
    return data[:_HEAD_BYTES], "" if "\0" in text else text.rpartition("\n")[0] if len(data) == _START_BYTES else text


def read_lines(path: Path) -> Iterator[str]:
    """Of a text of any size."""
    with _bytes_of(path) as source:
        rest, decoder = "", codecs.getincrementaldecoder(_encoding(source.peek(2000)[:2000]) or "utf-8")("replace")
        while data := source.read(1 << 22):
            # A line end of several characters must not be cut in two.
            text = rest + decoder.decode(data)
            whole = text.rstrip("\r")
            *lines, last = _plain(whole).split("\n")
            rest = last + text[len(whole) :]
            yield from lines
        yield rest.rstrip("\r\x1a")


def read_text(path: Path) -> str:
    """The file's text with \\n line ends, whatever its compression, encoding and line ends."""
    with _bytes_of(path) as source:
        data = source.read(_HEAD_BYTES)
        refuse_by_signature(path, data)
        data += source.read(MAX_BYTES + 1 - len(data))
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: the file holds more than {MAX_BYTES >> 30} GiB; cut it to the part that you need")
    text = _decode(data, path)
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file; save it as plain text")
    return _plain(text).rstrip("\x1a")


def _plain(text: str) -> str:
    for mark, plain in (("\r\r\n", "\n"), ("\r\n", "\n"), ("\r", "\n"), ("\ufeff", ""), ("\u200b", ""), ("\xa0", " ")):
        text = text.replace(mark, plain)
    return text


def _encoding(data: bytes) -> str | None:
    encoding, head = next((name for mark, name in _MARKS if data.startswith(mark)), None), data[:2000]
    if encoding is None and head.count(0) > len(head) // 3:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return encoding


def _decode(data: bytes, path: Path) -> str:
    encoding = _encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{path}: the {encoding} text is truncated or damaged; save it as UTF-8") from None
        # Only titles and names go beyond ASCII in these formats, so a wrong code page cannot change a result.
        return data.decode("cp1252", "replace")
