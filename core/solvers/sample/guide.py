"""The guide: a rough guess ψ_r of the weight of all the ways to finish in r steps.

Particles are proposed and resampled by it, and their weights divide it out again, so it sets the variance alone.
"""

from typing import NamedTuple

import numpy as np

from toposweep.core.arrays import Array

#: The logarithm that stands for "impossible", for each step too many. Being finite, it still ranks such states.
_PENALTY = -40.0
#: The same for a link under `coarse`. It is mild, or one link's need would all but shut out its neighbours' swaps.
_OVERLOAD = -2.0


class Shape(NamedTuple):
    """What pilot runs tune."""

    #: How strongly the guide follows the count of the ways to spend the spare steps.
    sharpness: float = 1.0
    #: The logarithm of the odds of a step away from the target,
    away: float = 0.0
    #: and under `coarse`, of a link's step towards it, against resting.
    towards: float = 0.0
    #: For about how many steps the present energy lasts.
    horizon: float = 1.0


#: How far a pilot moves each parameter at first.
STRIDES = Shape(0.25, 0.6, 0.6, 0.6)


def horizons(shape: Shape, T: int) -> Array:
    """[r]. The energy must relax to the target's, so the horizon closes as the end nears."""
    left = np.maximum(np.arange(T + 1) - 1, 0) / 2
    return shape.horizon * left / (abs(shape.horizon) + left + 1e-9) * 1.5


def swap_ways(shape: Shape, r: int, inversions: Array, log_factorial: Array) -> Array:
    """ln ψ under II: (r − inversions) / 2 of the r steps lead away."""
    away = (r - inversions) // 2
    fits = np.clip(away, 0, r)
    ways = shape.sharpness * (log_factorial[r] - log_factorial[fits] - log_factorial[r - fits]) + shape.away * fits
    return ways + _PENALTY * (fits - away)


def log_factorials(T: int) -> Array:
    return np.cumsum(np.log(np.maximum(np.arange(T + 2), 1)))


def load_ways(shape: Shape, T: int, M: int) -> Array:
    """[r, load]: one link's share of ln ψ under `coarse`.

    A link's load is the number of inversions that it is part of. It changes by at most one a step, so the link is
    taken for a lazy random walker that must be at 0 after r steps.
    """
    ways = np.full((T + 1, 4 * M + 2), -np.inf)
    ways[0, 0] = 0
    for r in range(T):
        ways[r + 1] = ways[r]
        ways[r + 1, 1:] = np.logaddexp(ways[r + 1, 1:], ways[r, :-1] + shape.towards)
        ways[r + 1, :-1] = np.logaddexp(ways[r + 1, :-1], ways[r, 1:] + shape.away - 1)
    ways = np.where(np.isfinite(ways), ways - ways[:, :1], 0) * 0.7 * shape.sharpness
    excess = np.arange(4 * M + 2) - np.arange(T + 1)[:, None]
    last = ways[np.arange(T + 1), np.minimum(np.arange(T + 1), 4 * M + 1)]
    return np.where(excess > 0, last[:, None] + _OVERLOAD * (1 + shape.sharpness) * excess, ways)
