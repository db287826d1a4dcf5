"""The spectrum from ensembles along a ladder of β, from the lowest energies to the highest, joined by reweighting.

    count(E) = Σ_k n_k p_k(E) / Σ_k n_k exp(−β_k E) / Z_k

with p_k the share of the energy E at β_k, and n_k the number of paths seen there. Errors come from the replicas.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from toposweep.core.arrays import Array
from toposweep.core.solvers import sample
from toposweep.core.solvers.problem import Problem
from toposweep.core.solvers.sample.particles import only_path
from toposweep.core.solvers.sample.pooling import jackknife
from toposweep.core.solvers.weights import shares
from toposweep.core.spectra.ladders import ByLines, ByParticles, ByWords, Ladder, Rung

MAX_ROWS = 20_000
#: The ends of the ladder, times the largest weight.
_COLDEST = 4.0


class Levels(NamedTuple):
    units: Array
    log_count: Array
    error: Array
    width: int


def levels_of(problem: Problem) -> tuple[str, int, Levels | None]:
    """The status, T and the estimate."""
    d, state = problem.dynamics, problem.stream()
    known, route, T, status = sample.set_out(problem)
    if status or T <= 1:
        only = None if status else only_path(problem, T)
        return status or ("ok" if only else "no_path"), T, only and Levels(only.means[-1:], np.zeros(1), np.zeros(1), 1)
    method, seconds = sample.method_of(d), sample.SOLVER.seconds(d, True) * 3 ** (d.cap < 12)
    ladder: Ladder
    if method == "II" and known.image is not None:
        ladder = ByWords(problem, T, known.image, state, 0.05 * seconds)
    else:
        ladder = (
            ByLines(problem, T, route.path, state, 0.1 * seconds)
            if method == "coarse" and route
            else ByParticles(problem, T, state)
        )
    (first,) = ladder.climb(np.zeros(1), 0.02 * seconds)
    if not np.isfinite(first.log_weight).any():
        return "not_found", T, None
    spread = math.sqrt(np.cov(np.append(first.energy, 0), aweights=np.append(shares(first.log_weight), 0), ddof=0))
    largest, replicas = d.energy.step_bound(1) or 1, max(2, d.settings.sample.replicas // 2)
    scale = max(spread / largest, 1) * _COLDEST
    betas = (
        np.expm1(np.linspace(0, math.log1p(scale), int(ladder.density * math.log1p(scale)) + 2))
        / scale
        * _COLDEST
        / largest
    )
    each = 0.85 * seconds / replicas / 2
    runs = [[*ladder.climb(betas, each), *ladder.climb(-betas, each)] for _ in range(replicas)]
    found = _joined(runs, np.concatenate([betas, -betas]))
    return "ok" if found else "not_found", T, found


def _joined(runs: list[list[Rung]], betas: Array) -> Levels | None:
    rungs = [
        (r, k, rung) for r, run in enumerate(runs) for k, rung in enumerate(run) if np.isfinite(rung.log_weight).any()
    ]
    if len({r for r, _, _ in rungs}) < 2:
        return None
    log_Z, sizes = np.full((len(runs), len(betas)), -math.inf), np.zeros(len(betas))
    for r, k, rung in rungs:
        log_Z[r, k], sizes[k] = logsumexp(rung.log_weight), sizes[k] + len(rung.energy)
    seen = np.unique(np.concatenate([rung.energy[rung.log_weight > -math.inf] for _, _, rung in rungs]))
    width = 1 if len(seen) <= MAX_ROWS else -(-int(seen[-1] - seen[0] + 1) // MAX_ROWS) * 4
    units = np.unique(seen // width) * width
    estimates = []
    # Without each replica, and last with all.
    for absent in range(len(runs) + 1):
        present = np.arange(len(runs)) != absent
        total = logsumexp(log_Z[present], axis=0)
        used = np.isfinite(total)
        offsets = np.log(sizes[used]) - total[used] + math.log(present.sum())
        below = np.concatenate(
            [
                logsumexp(offsets - part[:, None] * betas[used], axis=1)
                for part in np.array_split(seen, len(seen) // 5000 + 1)
            ]
        )
        above = np.zeros(len(seen))
        for r, k, rung in rungs:
            alive = (rung.log_weight > -math.inf) & present[r]
            np.add.at(
                above, np.searchsorted(seen, rung.energy[alive]), sizes[k] * np.exp(rung.log_weight[alive] - total[k])
            )
        with np.errstate(divide="ignore"):
            estimates.append(np.logaddexp.reduceat(np.log(above) - below, np.searchsorted(seen, units)))
    *others, whole = estimates
    kept = np.isfinite(whole)
    # A level that one replica alone has met is uncertain by at least a factor e.
    ratios = np.array(others)[:, kept] - whole[kept]
    error = jackknife(np.where(np.isfinite(ratios), ratios, -1.0))
    return Levels(units[kept] + (width - 1) / 2, whole[kept], error, width)
