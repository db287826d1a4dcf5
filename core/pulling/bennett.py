"""ΔF from the work in both directions, by Bennett's acceptance ratio (J. Comput. Phys. 22, 245 (1976)).

With f(x) = 1 / (1 + e^{βx}) and as many runs each way, ΔF solves Σ f(W − ΔF) = Σ f(W_reverse + ΔF).
"""

import logging
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

import numpy as np
import scipy

from toposweep.core.arrays import Floats

#: Σ f counts the runs that reach the region which the two directions share. With fewer, there is no ΔF.
_FEWEST_SHARED_RUNS = 10
#: If βW varies by less, f is a straight line, and the equation has a closed solution.
_LINEAR_RANGE = 1e-4


class Estimate(NamedTuple):
    #: None if the overlap is too small.
    delta_F: float | None
    #: 2 ⟨f⟩, which is 1 for equal distributions and 0 for disjoint ones.
    overlap: float
    #: [run]: for each direction, values whose mean has the error that this direction gives ΔF.
    forward_influence: Floats
    reverse_influence: Floats


@cache
def _pymbar() -> ModuleType:
    """When it is imported, it warns of parts of it that are not used here."""
    log = logging.getLogger("pymbar")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        return import_module("pymbar")
    finally:
        log.setLevel(level)


def estimate(forward: Floats, reverse: Floats, beta: float) -> Estimate:
    """From the works of equally many runs in each direction."""
    middle = float(forward.mean() - reverse.mean()) / 2
    if beta * np.ptp(np.concatenate([forward, -reverse])) < _LINEAR_RANGE:
        return Estimate(middle, 1.0, forward / 2, -reverse / 2)
    # pymbar's tolerance is relative, so the root is kept away from 0, and from numbers that are needlessly large.
    origin = float(min(forward.min(), -reverse.max())) - 1 / beta
    with np.errstate(all="ignore"):
        works = beta * (forward - origin), beta * (reverse + origin)
        found = _pymbar().bar(*works, compute_uncertainty=False, method="bisection")
    delta_F = origin + float(found["Delta_f"]) / beta
    there, back = scipy.special.expit(-beta * (forward - delta_F)), scipy.special.expit(-beta * (reverse + delta_F))
    overlap = float(there.mean() + back.mean())
    if min(there.sum(), back.sum()) < _FEWEST_SHARED_RUNS:
        return Estimate(None, overlap, there, back)
    slope = beta * overlap / 2
    return Estimate(delta_F, overlap, -there / slope, back / slope)
