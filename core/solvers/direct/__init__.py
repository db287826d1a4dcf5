"""`moves=direct`: in which order to remove and add the contacts in which two structures of one chain differ."""

import math

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.errors import TooLarge, Unserved
from toposweep.core.model.structure import Structure
from toposweep.core.solvers.problem import Dynamics, Problem, Solution, no_path

#: `auto` takes the exact solver up to here.
EXACT_STEPS = 25
MAX_STEPS, MAX_LINKS = 5000, 10_000
_BYTES_A_SET = 42


def steps_between(source: Structure, target: Structure) -> int:
    """It refuses ends that have no direct path."""
    if cause := source.molecule.difference(target.molecule):
        raise Unserved(
            f"moves=direct needs two structures of one chain, and {source.name} and {target.name} are of different "
            f"chains: {cause}; use moves=II+Mpm"
        )
    ours, theirs = set(source.contacts), set(target.contacts)
    if len(ours ^ theirs) > MAX_STEPS or len(ours | theirs) > MAX_LINKS:
        raise Unserved(
            f"moves=direct reaches {MAX_LINKS:,} contacts of which {MAX_STEPS:,} differ; "
            "take fewer with contacts=stems or region="
        )
    return len(ours ^ theirs)


def choose(name: str, steps: int, finite: bool) -> str:
    if name == "auto":
        name = "exact" if steps <= EXACT_STEPS or finite else "search"
    if name not in ("exact", "search") or (name == "search" and finite):
        raise Unserved("moves=direct is solved by solver=exact, or at beta=inf by solver=search")
    return name


def seconds(solver: str, steps: int, d: Dynamics) -> float:
    if solver == "exact":
        return 2e-3 + 2e-7 * 2 ** min(steps, 30)
    return d.settings.search.effort * min(0.05 + 4e-4 * steps**2, 4)


def memory(solver: str, steps: int, d: Dynamics) -> float:
    return min(_BYTES_A_SET * 2 ** min(steps, 40), d.settings.exact.memory * 1e9) if solver == "exact" else 1.5e9


def solve(solver: str, problem: Problem, source: Structure, target: Structure) -> Solution:
    from toposweep.core.solvers.direct import lattice, ordering
    from toposweep.core.solvers.direct.changes import Changes

    d, T = problem.dynamics, steps_between(source, target)
    if d.length.at(T) != T:
        return no_path(T, d.length.at(T))
    if solver == "exact" and (T > 32 or _BYTES_A_SET * 2**T > d.settings.exact.memory * 1e9):
        other = "solver=search" if math.isinf(problem.beta) else "beta=inf"
        raise TooLarge(
            f"too large for solver=exact: {T} contacts differ, and each doubles the memory, which is "
            f"{_BYTES_A_SET * 2**24 / 1e9:.1f} GB for 24; use {other} or contacts=stems, or raise exact.memory"
        )
    changes = Changes(source, target, d.energy)
    solution = Solution("ok", T, T, exact=solver == "exact", converged=True)
    solution.curves = {"distance_from_source": np.arange(T + 1.0), "distance_to_target": np.arange(T, -1.0, -1)}
    if math.isfinite(problem.beta):
        lattice.fill_ensemble(solution, problem, changes)
        return solution
    order: list[int] | Array
    if solver == "exact":
        order = lattice.fill_optimum(solution, changes)
    else:
        order = ordering.fill_best(solution, changes, seconds(solver, T, d), problem.stream())
    solution.structures = changes.structures(order)
    solution.path = [structure.configuration for structure in solution.structures]
    return solution
