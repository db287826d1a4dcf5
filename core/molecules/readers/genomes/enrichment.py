"""Observed over expected, in a balanced matrix.

A pixel's observed value is its count times the weights of its two bins. Its expected value is the mean of those over
its diagonal of the whole chromosome, empty pixels included and bins without a weight left out, as in cooltools. A
count that is NaN adds nothing to that mean.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.errors import InputError
from toposweep.core.molecules.readers.genomes.stretches import Pixels

#: The columns of weights, the preferred first: cooler's own, and then Juicer's, by which a count is divided.
_OWN_COLUMN = "weight"
_JUICER_COLUMNS = ("KR", "SCALE", "VC_SQRT", "VC")


def _weights(path: Path, group: Any, bins: range) -> Array:
    """The factor of each bin of one chromosome, or 0 where it has none."""
    where = str(path) if group.name == "/" else f"{path}::{group.name}"
    names = [name for name in (_OWN_COLUMN, *_JUICER_COLUMNS) if name in group["bins"]]
    if not names:
        raise InputError(f"{where} has no weights, which min_enrichment needs; add them with: cooler balance")
    stored = group["bins"][names[0]]
    # Weights that were found for each chromosome alone have a mark for each.
    converged = np.atleast_1d(stored.attrs.get("converged", True))
    chromosome = int(group["bins/chrom"][bins.start])
    if not converged[chromosome if len(converged) > 1 else 0]:
        raise InputError(
            f"the weights of {where} did not converge, so min_enrichment cannot use them; find them again with: "
            "cooler balance --force --max-iters 2000"
        )
    weights = stored[bins.start : bins.stop].astype(float)
    if stored.attrs.get("divisive_weights", names[0] in _JUICER_COLUMNS):
        with np.errstate(divide="ignore"):
            weights = 1 / weights
    return np.where(np.isfinite(weights) & (weights > 0), weights, 0)


class Enrichment:
    def __init__(self, path: Path, group: Any, bins: range, pixels: Iterable[tuple[Array, ...]]) -> None:
        """Of the chromosome with these bins. `pixels` are all the stored ones of their rows."""
        from scipy.signal import fftconvolve

        self._weights = _weights(path, group, bins)
        #: Whether each of its bins has a weight.
        self.has_weight = self._weights > 0
        self._starts, n = group["bins/start"][bins.start : bins.stop], len(bins)
        sums = np.zeros(2 * n)
        for a, b, count in pixels:
            is_within = (bins.start <= b) & (b < bins.stop) & ~np.isnan(count)
            a, b = a[is_within] - bins.start, b[is_within] - bins.start
            sums += np.bincount(b - a + n, count[is_within] * self._weights[a] * self._weights[b], 2 * n)
        upper, lower = sums[n:], sums[n:0:-1]
        # Square storage has two triangles, which are mirror images or else add up.
        total = upper if np.allclose(upper[1:], lower[1:], rtol=1e-9, atol=0) else upper + lower
        is_valid = self.has_weight.astype(float)
        self._expected = total / np.maximum(np.rint(fftconvolve(is_valid, is_valid[::-1])[n - 1 :]), 1)

    def reaches(self, pixels: Pixels, least: float) -> Array:
        """Whether each has weights, and at least this ratio. Rounding does not decide a tie."""
        a, b = (np.searchsorted(self._starts, sites) for sites in pixels[:2])
        observed = pixels.counts * self._weights[a] * self._weights[b]
        return (observed > 0) & (observed >= least * self._expected[b - a] * (1 - 1e-12))
