"""Files that users bring and toposweep does not read. Each is refused by its name, with a way forward."""

import re
from pathlib import Path

from toposweep.core.errors import InputError

_UNPACK = "unpack it, or compress it with gzip"

_SIGNATURES = (
    (rb"HIC\0", "a Juicer matrix (.hic)", "convert it to .mcool, as hic2cool or hictk does"),
    (rb"\x93NUMPY", "a NumPy array (.npy)", "write it with numpy.savetxt"),
    (rb"PAR1.*\0", "a Parquet table", "save it as CSV"),
    (rb"BZh[1-9]1AY&SY", "compressed with bzip2", _UNPACK),
    (rb"\xfd7zXZ\0", "compressed with xz", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with zstd", _UNPACK),
)
#: The rows of HiC-Pro and Juicer, with single spaces between their fields.
_PAIRS_ROW = re.compile(
    r"\S+ \S+ \d+ [-+] \S+ \d+ [-+]( .*)?"
    r"|(\S+ )?(0|1|16) (chr\w+|[1-9XY]\d?) \d{3,} \d+ (0|1|16) (chr\w+|[1-9XY]\d?) \d{3,} \d+( .*)?"
)


def _refusal(path: Path, what: str, advice: str) -> InputError:
    return InputError(f"{path} is {what}, which toposweep does not read; {advice}")


def refuse_by_signature(path: Path, start: bytes) -> None:
    """`start` is the first bytes, so that a huge file is refused at once."""
    for pattern, what, advice in _SIGNATURES:
        if re.match(pattern, start) or (path.suffix.lower() == ".hic" and b"\0" in start):
            raise _refusal(path, what, advice)


def refuse_by_rows(path: Path, head: list[str]) -> None:
    rows = sum(bool(_PAIRS_ROW.fullmatch(" ".join(re.split(r"[\s,]+", line[:500])))) for line in head)
    if rows and 2 * rows >= len(head):
        raise _refusal(path, "a list of Hi-C pairs from HiC-Pro or Juicer", "convert it to the 4DN format (.pairs)")
