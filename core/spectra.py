"""The spectrum, or density of states: how many paths have each energy. The solvers' methods compute it."""

from dataclasses import dataclass, field

import numpy as np

from toposweep.core.arrays import Floats, Ints, Units
from toposweep.core.compiled.weights import log_sum


def _nothing() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True)
class Spectrum:
    """The energies that paths have, in rising order. An estimate has those that it met."""

    #: `ok`, `no_path` or `not_found`.
    status: str
    #: None if no way leads round the configurations that are avoided.
    T: int | None
    exact: bool
    E: Floats = field(default_factory=_nothing)
    #: Exact below 2^53, and inf past the range of a float.
    count: Floats = field(default_factory=_nothing)
    log_count: Floats = field(default_factory=_nothing)
    log_count_error: Floats | None = None
    #: Where an estimate has too many levels, each entry is a bin of this width around its E.
    bin_width: float | None = None
    #: The method that gave it.
    method: str | None = None
    #: Of an estimate, for each level: the share, from 0 to 1, that the two ensembles around it have in common.
    overlap: Floats | None = None

    def thermodynamics(self, beta: float | Floats) -> tuple[Floats, Floats, Floats]:
        """ln Z, ⟨E⟩ and the specific heat β² Var(E), for one β or for many."""
        return thermodynamics(self.E, self.log_count, beta)


def level_starts(energies: Units, tolerance: int) -> Ints:
    """Where each level starts among rising energies, if those within the `tolerance` of each other are one."""
    return np.flatnonzero(np.append(True, np.diff(energies) > tolerance))


def thermodynamics(E: Floats, log_count: Floats, beta: float | Floats) -> tuple[Floats, Floats, Floats]:
    beta = np.asarray(beta, float)
    terms = log_count - beta[..., None] * E
    log_Z = log_sum(terms)
    weights = np.exp(terms - terms.max(axis=-1, keepdims=True, initial=-np.inf))
    total = weights.sum(axis=-1)
    mean = weights @ E / total
    return log_Z, mean, beta**2 * (weights * (E - mean[..., None]) ** 2).sum(axis=-1) / total
