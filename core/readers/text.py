"""The one place where a file's bytes become text."""

import codecs
import gzip
import zlib
from pathlib import Path

from toposweep.core.errors import InputError
from toposweep.core.readers.unread import refuse_by_signature

MAX_BYTES = 1 << 30
_HEAD_BYTES = 64

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The file's text with \\n line ends, whatever its compression, encoding and line ends."""
    try:
        with open(path, "rb") as stream:
            source = gzip.GzipFile(fileobj=stream) if stream.peek(2).startswith(b"\x1f\x8b") else stream
            data = source.read(_HEAD_BYTES)
            refuse_by_signature(path, data)
            data += source.read(MAX_BYTES + 1 - len(data))
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path}: the gzip data is truncated or damaged; copy the file again") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: the file holds more than {MAX_BYTES >> 30} GiB; cut it to the part that you need")
    text = _decode(data, path)
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file; save it as plain text")
    for mark, plain in (("\r\r\n", "\n"), ("\r\n", "\n"), ("\r", "\n"), ("\ufeff", ""), ("\u200b", ""), ("\xa0", " ")):
        text = text.replace(mark, plain)
    return text.rstrip("\x1a")


def _decode(data: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{path}: the {encoding} text is truncated or damaged; save it as UTF-8") from None
        # Only titles and names go beyond ASCII in these formats, so a wrong code page cannot change a result.
        return data.decode("cp1252", "replace")
