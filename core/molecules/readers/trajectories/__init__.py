"""Trajectories: a record for each frame, made only when it is asked for."""

import re
from functools import partial
from pathlib import Path

from toposweep.core.errors import InputError
from toposweep.core.molecules.readers.atoms import models
from toposweep.core.molecules.readers.reading import Document, Format, Reading, ReadOptions

OPTIONS = (*models.CONTACT_OPTIONS, "top", "frames", "select")
_SIGNATURES = {
    ("xtc",): rb"\0\0\x07[\xcb\xe7]",
    ("trr",): rb"\0\0\x07\xc9",
    ("dcd",): rb"(?s)(.{4}|.{8})(?<=[\0T])CORD(?=.*\0)",
    ("netcdf", "nc", "ncdf"): rb"CDF[\x01\x02\x05]",
}


def _detect(keys: tuple[str, ...], document: Document) -> bool:
    """A file that is not text is taken by its ending too, so that the message is about its kind of file."""
    by_name = document.path.suffix.lower()[1:] in keys and not document.text and bool(document.start)
    is_other = any(re.match(signature, document.start) for signature in _SIGNATURES.values())
    return bool(re.match(_SIGNATURES[keys], document.start)) or (by_name and not is_other)


def _parse(kind: str, document: Document, options: ReadOptions) -> Reading:
    from toposweep.core.molecules.readers.trajectories import frames, sources, topology

    sources.library()
    if options.top is None:
        raise InputError(
            f"{document.path}: this {kind.upper()} trajectory holds only coordinates; name its topology with top="
        )
    top = topology.read(Path(options.top).expanduser())
    source = sources.opened(kind, document.path)
    if source.atoms != len(top.group):
        raise InputError(
            f"{document.path} has {source.atoms:,} atoms and top={options.top} has {len(top.group):,}; "
            "give the topology of just the atoms that were saved"
        )
    return frames.reading(document.stem, source, top, options)


FORMATS = tuple(
    Format(keys, "a trajectory", models.KINDS, partial(_detect, keys), partial(_parse, keys[0]), OPTIONS, "", True)
    for keys in _SIGNATURES
)
