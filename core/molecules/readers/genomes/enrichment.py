"""Observed over expected, in a balanced matrix.

A pixel's observed value is its count times the weights of its two bins. Its expected value is the mean of those over
its diagonal of the whole chromosome, empty pixels included and bins without a weight left out, as in cooltools.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.errors import InputError
from toposweep.core.molecules.readers.genomes.stretches import Pixels


class Enrichment:
    def __init__(self, path: Path, group: Any, bins: range, pixels: Iterable[tuple[Array, ...]]) -> None:
        """Of the chromosome with these bins. `pixels` are all the stored ones of their rows."""
        from scipy.signal import fftconvolve

        if "weight" not in group["bins"]:
            raise InputError(f"{path} has no weights, which min_enrichment needs; add them with: cooler balance")
        stored = group["bins/weight"]
        with np.errstate(divide="ignore"):
            weights = stored[bins.start : bins.stop].astype(float) ** (
                -1 if stored.attrs.get("divisive_weights") else 1
            )
        self._weights = np.where(np.isfinite(weights) & (weights > 0), weights, 0)
        self._starts, n = group["bins/start"][bins.start : bins.stop], len(bins)
        sums = np.zeros(2 * n)
        for a, b, count in pixels:
            is_within = (bins.start <= b) & (b < bins.stop)
            a, b = a[is_within] - bins.start, b[is_within] - bins.start
            sums += np.bincount(b - a + n, count[is_within] * self._weights[a] * self._weights[b], 2 * n)
        upper, lower = sums[n:], sums[n:0:-1]
        # Square storage has two triangles, which are mirror images or else add up.
        total = upper if np.allclose(upper[1:], lower[1:], rtol=1e-9, atol=0) else upper + lower
        is_valid = (self._weights > 0).astype(float)
        self._expected = total / np.maximum(np.rint(fftconvolve(is_valid, is_valid[::-1])[n - 1 :]), 1)

    def reaches(self, pixels: Pixels, least: float) -> Array:
        """Whether each has weights, and at least this ratio. Rounding does not decide a tie."""
        a, b = (np.searchsorted(self._starts, sites) for sites in pixels[:2])
        observed = pixels.counts * self._weights[a] * self._weights[b]
        return (observed > 0) & (observed >= least * self._expected[b - a] * (1 - 1e-12))
