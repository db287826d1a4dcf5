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
    (rb"\x04\x22\x4d\x18|\x02\x21\x4c\x18", "compressed with LZ4 (.lz4)", _UNPACK),
)
_XYZ, _NAME = r"( ?-?\d*\.\d+([eE][-+]?\d+)?){3}", r"([A-Za-z]\S*|[1-9]\d?)"
_AS_TOP = "save its frames as XTC or DCD and give it as top=, or save it as PDB"
_TO_PAIRS = "convert it to the 4DN format (.pairs)"
#: What the file's name and its first two lines must match, and what most rows must, with single spaces in them.
_LAYOUTS = (
    ("", r"\S+ \S+ \d+ [-+] \S+ \d+ [-+]( .*)?", "a list of Hi-C pairs from HiC-Pro or Juicer", _TO_PAIRS),
    (
        "",
        rf"(\S+ )?(0|1|16) {_NAME} \d{{3,}} \d+ (0|1|16) {_NAME} \d{{3,}} \d+( .*)?",
        "a list of Hi-C pairs from HiC-Pro or Juicer (merged_nodups)",
        _TO_PAIRS,
    ),
    (r"\n[^\s,]+,\d+,[.01]\s", r"\S+ \d+ [.01] \S+ \d+ [.01]", "a list of contacts from Dip-C (.con)", _TO_PAIRS),
    (r"\.matrix(\.gz)?\n", r"\d+ \d+ [\d.e+-]+", "a sparse matrix of HiC-Pro (.matrix)", "convert it to .cool"),
    (r"\nITEM: ", ".*", "a LAMMPS dump (.lammpstrj)", "save it as DCD or XTC, and give the data file as top="),
    (r"\n\d+(\n|$)", rf"\d+ ?[A-Za-z][^.]* \S+ {_XYZ}({_XYZ})?", "a GROMACS structure (.gro)", _AS_TOP),
    (r"\n\d+(\n|$)", rf"\w+ {_XYZ}( .*)?", "a list of coordinates (.xyz)", _AS_TOP),
    (
        "",
        rf"\S+ \d+ {_XYZ}",
        "a 3D genome from Dip-C or hickit (.3dg)",
        "give its coordinates as an array, from Python",
    ),
)


class Unread(InputError):
    """No reader takes the file. Among the files of a folder, it is passed over with a note."""


def refusal(path: Path, what: str, advice: str) -> Unread:
    return Unread(f"{path} is {what}, which toposweep does not read; {advice}")


def refuse_by_signature(path: Path, start: bytes) -> None:
    """`start` is the first bytes, so that a huge file is refused at once."""
    for pattern, what, advice in _SIGNATURES:
        if re.match(pattern, start) or (path.suffix.lower() == ".hic" and b"\0" in start):
            raise refusal(path, what, advice)


def refuse_by_rows(path: Path, head: list[str]) -> None:
    top, rows = "\n".join([path.name.lower(), *head[:2]]), [" ".join(re.split(r"[\s,]+", line[:500])) for line in head]
    for sign, pattern, what, advice in _LAYOUTS:
        if re.search(sign, top) and 2 * sum(bool(re.fullmatch(pattern, row)) for row in rows) >= len(rows) > 0:
            raise refusal(path, what, advice)
