"""Importance weights, kept as logarithms, and the record of one run of particles."""

import math
from typing import NamedTuple

import numpy as np

from toposweep.core.arrays import Array


def log_mean(log_weight: Array) -> float:
    top = log_weight.max()
    return float(top + math.log(np.exp(log_weight - top).mean())) if top > -math.inf else -math.inf


def shares(log_weight: Array) -> Array:
    weight = np.exp(log_weight - log_weight.max())
    return weight / weight.sum()


def effective_share(log_weight: Array) -> float:
    """The effective sample size over the actual one."""
    share = shares(log_weight)
    return float(1 / (share @ share) / len(share))


def resample(log_weight: Array, size: int, random: np.random.Generator) -> Array:
    """Systematic resampling: the parents of `size` particles of equal weight, in order."""
    reached = np.cumsum(shares(log_weight))
    ends = np.ceil(reached / reached[-1] * size - random.random()).astype(np.int64)
    return np.repeat(np.arange(len(ends), dtype=np.int32), np.diff(ends, prepend=0))


class Run(NamedTuple):
    """exp(log_Z) is an unbiased estimate of Z. The rest is empty if no particle arrived."""

    log_Z: float
    #: Σ_t ln(effective share), which tells a good guide from a lucky run.
    evenness: float = 0.0
    log_weight: Array = np.empty(0)
    #: Of each particle that arrived, in units.
    energy: Array = np.empty(0)
    #: For t = 1…T: each particle's parent at t − 1, its (N_p, N_s, N_x), and the swaps that made it.
    parents: tuple[Array, ...] = ()
    counts: tuple[Array, ...] = ()
    swaps: tuple[Array, ...] = ()

    def mean_counts(self) -> Array:
        """[t − 1, q], over the ancestors of the particles that arrived."""
        weight, means = shares(self.log_weight), []
        for parents, counts in zip(self.parents[::-1], self.counts[::-1], strict=True):
            means.append(weight @ counts)
            weight = np.bincount(parents, weight, len(parents))
        return np.array(means[::-1])
