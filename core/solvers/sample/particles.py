"""The ensemble for any moves, from replicas of a particle filter."""

import math

import numpy as np

from toposweep.core.errors import TooLarge
from toposweep.core.moves.path_energy import path_units, rows_of
from toposweep.core.solvers.problem import Problem
from toposweep.core.solvers.sample.filtering import Filter
from toposweep.core.solvers.sample.pooling import Estimate, pooled

_HISTORY_BYTES = 4e8
#: At small M, while an error is above this, the run is repeated with more particles, up to `_GROWTHS` times.
_WANTED_ERROR, _GROWTHS, _GROWING_LINKS = 0.02, 2, 8


def estimate(problem: Problem, T: int, seconds: float) -> Estimate | None:
    d, particles = problem.dynamics, Filter(problem, T, problem.stream())
    settings = d.settings.sample
    most = int(_HISTORY_BYTES / (40 + 4 * d.cap) / (T + 4))
    if most < 20:
        raise TooLarge(f"solver=sample cannot hold paths of {T:,} steps at M={d.cap}; use a smaller T")
    size = min(most, max(20, int(0.8 * seconds / settings.replicas / particles.seconds / T)))
    shape, found = particles.tune(max(20, size // 6), 2), None
    # The draws have a stream of their own, so that asking for them changes no estimate.
    random = np.random.default_rng(problem.stream())
    for _ in range(_GROWTHS + 1 if d.cap <= _GROWING_LINKS else 1):
        runs = (particles.run(shape, size) for _ in range(settings.replicas))
        found = pooled((run.replica(random) for run in runs), problem.samples, random) or found
        error = max(found.log_Z_error, found.errors[:-1:3].max()) if found else math.inf
        wanted = _WANTED_ERROR / math.sqrt(settings.effort)
        if error <= wanted or size == most:
            break
        size = min(most, int(size * min(4, 1.5 * (error / wanted) ** 2)))
    return found


def only_path(problem: Problem, T: int) -> Estimate | None:
    """With at most one step there is no choice."""
    d, path = problem.dynamics, [problem.source, problem.target][: T + 1]
    if d.moves.describe(*path) is None if T else problem.source != problem.target:
        return None
    energy = path_units(path, d.moves, d.energy, d.cap)
    means = np.append([end.counts for end in path], float(energy))
    samples = np.repeat(rows_of(path, d.cap)[None], problem.samples, 0) if problem.samples else None
    return Estimate(0.0 - problem.beta * d.energy.value(energy), 0.0, means, 0 * abs(means), True, samples)
