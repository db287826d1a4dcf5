"""Cooler's matrices: .cool, .mcool with several resolutions, and .scool with several cells. Counts are the raw ones."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from toposweep.core.errors import InputError, shorten
from toposweep.core.model.molecule import Molecule
from toposweep.core.readers.extras import extra
from toposweep.core.readers.genomes.regions import chromosome, region_of
from toposweep.core.readers.genomes.stretches import MAX_CONTACTS, OPTIONS, Pixels, Stretches, longest, summed, too_many
from toposweep.core.readers.reading import Document, Format, Reading, ReadOptions

_PIXELS_AT_ONCE = 2_000_000


def detect(document: Document) -> bool:
    by_name = document.path.suffix.lower() in (".cool", ".mcool", ".scool") and not document.text
    return document.start.startswith(b"\x89HDF\r\n") or (by_name and bool(document.start))


def parse(document: Document, options: ReadOptions) -> Reading:
    cooler, h5py = (extra(name, "hic", "a cooler matrix") for name in ("cooler", "h5py"))
    stretches = Stretches(document.path, options)
    try:
        with h5py.File(document.path, "r") as file:
            for prefix, group in _matrices(document.path, file, options.resolution):
                _read(document.path, cooler.Cooler(group), group, prefix, options, stretches)
    except (OSError, KeyError) as error:
        cause = shorten(" ".join(str(error).split()), 120)
        raise InputError(f"{document.path} is cut off, damaged, compressed or no cooler matrix ({cause})") from None
    return stretches.reading()


def _matrices(path: Path, file: Any, resolution: int | None) -> Iterator[tuple[str, Any]]:
    """Each with what its records' names start with."""
    if "cells" in file:
        yield from ((f"{name}/", group) for name, group in file["cells"].items())
    elif "resolutions" in file:
        present = sorted(file["resolutions"], key=int)
        if str(resolution or present[0]) not in present or (resolution is None and len(present) > 1):
            cause = f"has no resolution={resolution}" if resolution else "has several resolutions"
            raise InputError(f"{path} {cause}; give resolution= one of {', '.join(present)}")
        yield "", file["resolutions"][str(resolution or present[0])]
    else:
        yield "", file


def _read(path: Path, matrix: Any, group: Any, prefix: str, options: ReadOptions, stretches: Stretches) -> None:
    own = int(matrix.binsize or 0)
    size = options.resolution or own
    if size != own and (not own or size % own):
        has = f"its bins are {own}, which can be merged into multiples" if own else "its bins are of unequal sizes"
        raise InputError(f"{path} has no resolution={size}: {has}")
    wanted, start, end = region_of(options.region) if options.region else (None, 0, math.inf)
    lengths = {name: int(length) for name, length in matrix.chromsizes.items() if wanted in (None, chromosome(name))}
    if not lengths:
        raise InputError(
            f"{path} has no chromosome for {options.region}; it has {shorten(', '.join(matrix.chromnames), 200)}"
        )
    for name, length in lengths.items():
        if start >= length:
            raise InputError(f"{options.region} lies past the end of {name}, which has {length:,} bp in {path}")
        first, last = int(start) // (size or 1) * (size or 1), int(min(end, length))
        low, high = matrix.extent((name, first, min(-(-last // (size or 1)) * (size or 1), length)))
        sites = group["bins/start"][low:high].astype(np.int64) // (size or 1) * (size or 1)
        pieces, total = [], 0
        for a, b, count in _pixels(group, low, high):
            stretches.between += int((b >= matrix.extent(name)[1]).sum())
            inside = (a <= b) & (b < high)
            pixels = Pixels(sites[a[inside] - low], sites[b[inside] - low], count[inside].astype(float))
            pixels = pixels.where(pixels.last - pixels.first <= longest(options))
            pieces.append(stretches.strong(pixels) if size == own else summed([pixels], path))
            if (total := total + len(pieces[-1].first)) > MAX_CONTACTS * (1 if size == own else 4):
                raise too_many(path, MAX_CONTACTS)
        molecule = Molecule(
            "genome", range(first, last, size) if size else tuple(sites.tolist()), None, name, first, last
        )
        stretches.add(prefix + name, molecule, summed(pieces, path))


def _pixels(group: Any, low: int, high: int) -> Iterator[tuple[Any, ...]]:
    """The rows of these bins alone, in pieces."""
    first, last = (int(group["indexes/bin1_offset"][k]) for k in (low, high))
    for at in range(first, last, _PIXELS_AT_ONCE):
        yield tuple(
            group[f"pixels/{name}"][at : min(at + _PIXELS_AT_ONCE, last)] for name in ("bin1_id", "bin2_id", "count")
        )


FORMAT = Format(
    ("cool", "mcool", "scool", "cooler"), "a cooler matrix", ("residues",), detect, parse, OPTIONS, "", True
)
