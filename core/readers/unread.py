"""Files that users bring and toposweep does not read. Each is refused by its name, with a way forward."""

import re
from pathlib import Path

from toposweep.core.errors import InputError

_LOOPS = "call loops from it, or list its contacts, as BEDPE"
_FRAMES = "save its frames as the models of a PDB file"
_UNPACK = "unpack it, or compress it with gzip"
_PAIRS = "a Hi-C pairs file"

_SIGNATURES = (
    (rb"\x89HDF\r\n", "an HDF5 file, such as a cooler matrix (.cool, .mcool, .scool)", _LOOPS),
    (rb"HIC\0", "a Juicer matrix (.hic)", _LOOPS),
    (rb"(\xef\xbb\xbf)?## ?pairs format", _PAIRS, _LOOPS),
    (rb"\0\0\x07[\xcb\xe7]", "an XTC trajectory (.xtc)", _FRAMES),
    (rb"\0\0\x07\xc9", "a TRR trajectory (.trr)", _FRAMES),
    (rb"(?s)(.{4}|.{8})(?<=[\0T])(CORD|VELD)(?=.*\0)", "a DCD trajectory (.dcd)", _FRAMES),
    (rb"CDF[\x01\x02\x05]", "a NetCDF trajectory (.nc)", _FRAMES),
    (rb"\x93NUMPY", "a NumPy array (.npy)", "write it with numpy.savetxt"),
    (rb"PAR1.*\0", "a Parquet table", "save it as CSV"),
    (rb"BZh[1-9]1AY&SY", "compressed with bzip2", _UNPACK),
    (rb"\xfd7zXZ\0", "compressed with xz", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with zstd", _UNPACK),
)
#: For these endings the name is evidence enough, unless the file is text.
_SUFFIXES = {".cool": 0, ".mcool": 0, ".scool": 0, ".hic": 1, ".xtc": 3, ".trr": 4, ".dcd": 5}
#: The rows of 4DN, HiC-Pro and Juicer, with single spaces between their fields.
_PAIRS_ROW = re.compile(
    r"\S+ \S+ \d+ \S+ \d+ [-+.] [-+.]( .*)?"
    r"|\S+ \S+ \d+ [-+] \S+ \d+ [-+]( .*)?"
    r"|(\S+ )?(0|1|16) (chr\w+|[1-9XY]\d?) \d{3,} \d+ (0|1|16) (chr\w+|[1-9XY]\d?) \d{3,} \d+( .*)?"
)


def _refusal(path: Path, what: str, advice: str) -> InputError:
    return InputError(f"{path} is {what}, which toposweep does not read; {advice}")


def refuse_by_signature(path: Path, start: bytes) -> None:
    """`start` is the first bytes, so that a huge file is refused at once."""
    for number, (pattern, what, advice) in enumerate(_SIGNATURES):
        if re.match(pattern, start) or (_SUFFIXES.get(path.suffix.lower()) == number and b"\0" in start):
            raise _refusal(path, what, advice)


def refuse_by_rows(path: Path, head: list[str]) -> None:
    rows = sum(bool(_PAIRS_ROW.fullmatch(" ".join(re.split(r"[\s,]+", line[:500])))) for line in head)
    if rows and 2 * rows >= len(head):
        raise _refusal(path, _PAIRS, _LOOPS)
