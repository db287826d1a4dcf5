"""Cooler's matrices: .cool, .mcool with several resolutions, and .scool with several cells. Counts are raw."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.errors import InputError, shorten
from toposweep.core.extras import extra
from toposweep.core.model.molecule import Molecule
from toposweep.core.molecules.readers.genomes.enrichment import Enrichment
from toposweep.core.molecules.readers.genomes.regions import chromosome, region_of
from toposweep.core.molecules.readers.genomes.stretches import (
    MAX_CONTACTS,
    OPTIONS,
    Coverage,
    Pixels,
    Stretches,
    longest,
    summed,
    too_many,
)
from toposweep.core.molecules.readers.reading import Document, Format, Reading, ReadOptions
from toposweep.core.molecules.readers.unread import refusal

_PIXELS_AT_ONCE = 2_000_000


def detect(document: Document) -> bool:
    by_name = document.path.suffix.lower() in (".cool", ".mcool", ".scool") and not document.text
    return document.start.startswith(b"\x89HDF\r\n") or (by_name and bool(document.start))


def parse(document: Document, options: ReadOptions) -> Reading:
    cooler, h5py = (extra(name, "hic", "reading a cooler matrix") for name in ("cooler", "h5py"))
    stretches = Stretches(document.path, options)
    try:
        with h5py.File(document.path, "r") as file:
            for prefix, group in _matrices(document, file, options):
                _read(document.path, cooler.Cooler(group), group, prefix, options, stretches)
    except InputError:
        raise
    except (OSError, LookupError, ValueError, TypeError, RuntimeError) as error:
        cause = shorten(" ".join(str(error).split()), 120)
        raise InputError(f"{document.path} is cut off, damaged, compressed or no cooler matrix ({cause})") from None
    return stretches.reading()


def _coolers_in(group: Any, depth: int = 4) -> Iterator[Any]:
    if hasattr(group, "keys") and "pixels" in group and "bins" in group:
        yield group
    elif hasattr(group, "keys") and depth:
        yield from (found for name in group for found in _coolers_in(group.get(name), depth - 1))


def _matrices(document: Document, file: Any, options: ReadOptions) -> list[tuple[str, Any]]:
    """Each with what its records' names start with."""
    path, top, resolution = document.path, file.get(document.group or "/"), options.resolution
    if not (found := list(_coolers_in(top))):
        if others := [f"{path}::{group.name}" for group in _coolers_in(file)]:
            raise InputError(f"{path} has no matrix at {document.group}; it has {shorten(', '.join(others), 300)}")
        if "intervals" in file and "matrix" in file:
            raise refusal(path, "a matrix of HiCExplorer (.h5)", "convert it to .cool with hicConvertFormat")
        raise refusal(
            path, "an HDF5 file with no cooler matrix in it", "convert it to .cool, or to a trajectory as XTC"
        )
    if "cells" in top:
        cells = dict(top["cells"].items())
        picked = (document.pick or "").rpartition("/")[0] or document.pick
        if picked in cells and options.min_enrichment is not None:  # the other cells may have no weights
            cells = {picked: cells[picked]}
        return [(f"{name}/", group) for name, group in cells.items()]
    sizes = [str(group.attrs.get("bin-size")) for group in found]
    if len(found) == 1 and "resolutions" not in top:
        return [("", found[0])]
    if len(set(sizes)) < len(sizes) or not all(map(str.isdigit, sizes)):
        raise InputError(f"{path} holds {len(found):,} matrices; name one, as in {path}::{found[0].name}")
    if str(resolution or sizes[0]) not in sizes or (resolution is None and len(sizes) > 1):
        cause = f"has no resolution={resolution}" if resolution else "has several resolutions"
        raise InputError(f"{path} {cause}; give resolution= one of {', '.join(sorted(sizes, key=int))}")
    return [("", found[sizes.index(str(resolution or sizes[0]))])]


def _read(path: Path, matrix: Any, group: Any, prefix: str, options: ReadOptions, stretches: Stretches) -> None:
    wanted, start, end = region_of(options.region) if options.region else (None, 0, math.inf)
    offsets = group["indexes/chrom_offset"][:].tolist()
    chosen = [k for k, name in enumerate(matrix.chromnames) if wanted in (None, chromosome(name))]
    if not chosen:
        raise InputError(
            f"{path} has no chromosome for {options.region}; it has {shorten(', '.join(matrix.chromnames), 200)}"
        )
    for k in (k for k in chosen if offsets[k] < offsets[k + 1]):
        name, length, bins = matrix.chromnames[k], int(matrix.chromsizes.iloc[k]), range(offsets[k], offsets[k + 1])
        starts, ends = (group[f"bins/{column}"][bins.start : bins.stop].astype(np.int64) for column in ("start", "end"))
        own = int(matrix.binsize or 0)
        own *= not (starts % (own or 1)).any()  # bins of one size may still lie on no grid
        size = options.resolution if options.resolution not in (None, matrix.binsize) else own
        if size != own and (not own or size % own):
            has = f"its bins are {own}, which can be merged into multiples" if own else "its bins are uneven"
            raise InputError(f"{path} has no resolution={size}: {has}")
        if size != own and options.min_enrichment is not None:
            raise InputError(
                f"min_enrichment needs weights, and {path} has none at resolution={size}; "
                "use its own bins, or an .mcool from: cooler zoomify --balance"
            )
        if start >= (length := max(length, int(ends.max()))):
            raise InputError(f"{options.region} lies past the end of {name}, which has {length:,} bp in {path}")
        sites = starts // (size or 1) * (size or 1)
        first, last = int(start) // (size or 1) * (size or 1), int(min(end, length))
        is_inside = (ends > first) & (sites < last)
        if size and is_inside.any():
            first = max(first, int(sites[is_inside].min()))
        listed = range(first, last, size) if size else tuple(np.unique(sites[is_inside]).tolist())
        pixels, coverage = _contacts(path, group, bins, np.where(is_inside, sites, -1), size == own, options, stretches)
        molecule = Molecule("genome", listed, chromosome=name, start=first, end=last, cell=prefix[:-1] or None)
        stretches.add(prefix + name, molecule, pixels, coverage)


def _contacts(
    path: Path, group: Any, bins: range, sites: Array, is_own_size: bool, options: ReadOptions, stretches: Stretches
) -> tuple[Pixels, Coverage]:
    """Those of one chromosome. `sites` has the site of each of its bins, and -1 outside the region.

    Square storage has two triangles. If they are mirror images, one is the matrix, and otherwise their sum is.
    """
    is_square = group.attrs.get("storage-mode") in ("square", b"square")
    is_final, inside = is_own_size and not is_square, np.flatnonzero(sites >= 0) + bins.start
    upper, lower, total, before = list[Pixels](), list[Pixels](), 0, 0
    least = options.min_enrichment
    enrichment = None if least is None else Enrichment(path, group, bins, _pixels(group, bins.start, bins.stop))
    coverage = Coverage()
    if enrichment is not None:
        coverage.masked = sites[~enrichment.has_weight]

    def enriched(pixels: Pixels) -> Pixels:
        if enrichment is None:
            return pixels
        is_kept = enrichment.reaches(pixels, least or 0) | (pixels.first == pixels.last) | np.isnan(pixels.counts)
        stretches.usual += int((~is_kept).sum())
        return pixels.where(is_kept)

    for a, b, count in _pixels(group, int(inside[0]), int(inside[-1]) + 1) if len(inside) else ():
        stretches.between, before = (
            stretches.between + int((b >= bins.stop).sum()),
            before + int((b < bins.start).sum()),
        )
        within = (bins.start <= b) & (b < bins.stop)
        a, b, count = a[within], b[within], count[within].astype(float)
        ends = sites[a - bins.start], sites[b - bins.start]
        pixels = Pixels(np.minimum(*ends), np.maximum(*ends), count)
        coverage.add(pixels.where(pixels.first >= 0))
        is_kept = (pixels.first >= 0) & (pixels.last - pixels.first <= longest(options))
        for half, side in ((upper, a <= b), (lower, a > b)):
            some = pixels.where(is_kept & side)
            half.append(enriched(stretches.strong(some)) if is_final else summed([some], path))
            total += len(half[-1].first)
        if total > MAX_CONTACTS * (1 if is_final else 4):
            raise too_many(path, MAX_CONTACTS)
    above, below = summed(upper, path), summed(lower, path)
    mirrored = (half.where(half.first != half.last) for half in (above, below))
    if not len(below.first) or all(map(partial(np.array_equal, equal_nan=True), *mirrored)):
        return above if is_final else enriched(above), coverage
    stretches.between += before
    return enriched(summed([above, below], path)), coverage


def _pixels(group: Any, low: int, high: int) -> Iterator[tuple[Any, ...]]:
    """The rows of these bins alone, in pieces."""
    first, last = (int(group["indexes/bin1_offset"][k]) for k in (low, high))
    for at in range(first, last, _PIXELS_AT_ONCE):
        yield tuple(
            group[f"pixels/{name}"][at : min(at + _PIXELS_AT_ONCE, last)] for name in ("bin1_id", "bin2_id", "count")
        )


FORMAT = Format(
    ("cool", "mcool", "scool", "cooler"),
    "a cooler matrix",
    ("residues",),
    detect,
    parse,
    (*OPTIONS, "min_enrichment"),
    is_streamed=True,
    why_empty="",
)
