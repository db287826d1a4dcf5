"""Importance weights, kept as logarithms."""

import math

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
