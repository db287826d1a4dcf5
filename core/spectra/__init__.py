"""The spectrum: how many paths have each energy."""

import math
from dataclasses import dataclass, field

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.errors import Unserved
from toposweep.core.solvers import SOLVERS, choose, exact
from toposweep.core.solvers.problem import Dynamics, Ends, Problem

#: Raise a solver's revision whenever a spectrum of it changes.
REVISIONS = {"exact": 1, "sample": 1}


def _nothing() -> Array:
    return np.zeros(0)


@dataclass(frozen=True)
class Spectrum:
    """The energies that paths have, in rising order. An estimate has those that it met."""

    #: `ok`, `no_path` or `not_found`.
    status: str
    T: int
    exact: bool
    E: Array = field(default_factory=_nothing)
    #: Exact below 2^53, and inf past the range of a float.
    count: Array = field(default_factory=_nothing)
    log_count: Array = field(default_factory=_nothing)
    log_count_error: Array | None = None
    #: Where an estimate has too many levels, each entry is a bin of this width around its E.
    bin_width: float | None = None

    def thermodynamics(self, beta: float | Array) -> tuple[Array, Array, Array]:
        """ln Z, ⟨E⟩ and the specific heat β² Var(E), for one β or for many."""
        return thermodynamics(self.E, self.log_count, beta)


def thermodynamics(E: Array, log_count: Array, beta: float | Array) -> tuple[Array, Array, Array]:
    beta = np.asarray(beta, float)
    terms = log_count - beta[..., None] * E
    top = terms.max(axis=-1, initial=-math.inf)
    weights = np.exp(terms - top[..., None])
    total = weights.sum(axis=-1)
    mean = weights @ E / total
    return top + np.log(total), mean, beta**2 * (weights * (E - mean[..., None]) ** 2).sum(axis=-1) / total


def solver_for(asked: str, d: Dynamics, given: Ends = ()) -> str:
    if asked in ("search", "bethe") or "direct" in d.moves:
        raise Unserved("a spectrum needs solver=exact or solver=sample, and moves other than direct")
    return choose(asked, d, True, given)


def seconds(solver: str, d: Dynamics) -> float:
    return SOLVERS[solver].seconds(d, True) * (d.cap if solver == "exact" else 1)


def solve(solver: str, problem: Problem) -> Spectrum:
    """`problem.beta` is 0."""
    from toposweep.core.spectra import counting, estimating

    value = problem.dynamics.energy.value
    if solver == "exact":
        with exact.advising("sample"):
            T, levels = counting.levels_of(problem)
        if levels is None:
            return Spectrum("no_path", T, True)
        return Spectrum("ok", T, True, value(levels[0]), *levels[1:])
    status, T, found = estimating.levels_of(problem)
    if found is None:
        return Spectrum(status, T, status == "no_path")
    with np.errstate(over="ignore"):
        count = np.exp(found.log_count)
    return Spectrum(
        "ok",
        T,
        False,
        value(found.units),
        count,
        found.log_count,
        found.error,
        value(found.width) if found.width > 1 else None,
    )
