"""From independent replicas to an estimate with errors."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.solvers.weights import effective_share, log_mean, shares


class Replica(NamedTuple):
    """exp(log_Z) is an unbiased estimate of Z."""

    log_Z: float
    #: N_p, N_s and N_x for t = 0…T in a row, and last E, in units.
    means: Array
    #: So many of its paths, by their weights, as [k, t, endpoint].
    draw: Callable[[int], Array]


class Estimate(NamedTuple):
    log_Z: float
    log_Z_error: float
    means: Array
    errors: Array
    #: Whether the errors rest on enough of the replicas.
    is_even: bool
    samples: Array | None


def pooled(replicas: Iterable[Replica | None], samples: int, random: np.random.Generator) -> Estimate | None:
    """Each replica counts by its Z. None stands for a Z of 0, and is returned unless two replicas have paths."""
    logs, rows, drawn = [], {}, None
    for k, replica in enumerate(replicas):
        logs.append(replica.log_Z if replica else -math.inf)
        if replica:
            rows[k] = replica.means
            replaced = random.random(samples) < shares(np.array(logs))[-1]
            if replaced.any():
                new = replica.draw(int(replaced.sum()))
                drawn = new if drawn is None else drawn
                drawn[replaced] = new
    if len(rows) < 2:
        return None
    log_Z, means = np.array(logs), np.zeros((len(logs), len(next(iter(rows.values())))))
    means[list(rows)] = list(rows.values())
    others = [np.arange(len(logs)) != k for k in range(len(logs))]
    return Estimate(
        log_mean(log_Z),
        float(jackknife(np.array([log_mean(log_Z[kept]) for kept in others]))),
        shares(log_Z) @ means,
        jackknife(np.array([shares(log_Z[kept]) @ means[kept] for kept in others])),
        effective_share(log_Z) >= 0.25,
        drawn,
    )


def jackknife(estimates: Array) -> Array:
    """The standard error, from the estimates that each leave one replica out."""
    return estimates.std(axis=0) * math.sqrt(len(estimates) - 1)
