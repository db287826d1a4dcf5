"""The evolution solvers, and the choice among them."""

from numbers import Integral

from toposweep.core.errors import InputError, Unserved, unknown
from toposweep.core.moves import MoveSet
from toposweep.core.solvers import bethe, exact, sample, search
from toposweep.core.solvers.exact.costs import affordable, is_listable
from toposweep.core.solvers.problem import Dynamics, Ends

SOLVERS = {solver.name: solver for solver in (exact.SOLVER, bethe.SOLVER, search.SOLVER, sample.SOLVER)}
MAX_SAMPLES = 1_000_000
_MOST_SAMPLED_ENDPOINTS = 2e8


def solver_name(name: str) -> str:
    if name != "auto" and name not in SOLVERS:
        raise unknown("solver", name, ["auto", *SOLVERS])
    return name


def choose(name: str, dynamics: Dynamics, finite: bool, given: Ends = ()) -> str:
    """The solver that `name` stands for. `auto` looks at the parameters alone, never at the machine."""
    if "direct" in dynamics.moves:
        raise Unserved("moves=direct needs two given structures of one chain, as in pairs=a.ct:b.ct")
    if solver_name(name) == "auto":
        name = "exact" if affordable(dynamics, finite, given) else "sample" if finite else "search"
    if objection := SOLVERS[name].objection(dynamics, finite):
        raise Unserved(objection)
    return name


def former_choice(dynamics: Dynamics, finite: bool, given: Ends) -> str | None:
    """Where `auto` is `exact`: what it was in format 1, if that was another."""
    return None if finite or is_listable(dynamics, finite, given) else "search"


def check_samples(samples: int, solver: str, dynamics: Dynamics, finite: bool) -> None:
    if isinstance(samples, bool) or not isinstance(samples, Integral) or not 0 <= samples <= MAX_SAMPLES:
        raise InputError(f"samples={samples} is not a number of paths; give a whole number up to {MAX_SAMPLES:,}")
    if samples and not finite:
        raise InputError(f"samples={samples} draws paths from an ensemble, which needs a finite beta")
    if samples and solver == "bethe":
        raise Unserved("solver=bethe gives no whole paths to draw; use solver=exact or sample, or leave out samples")
    d = dynamics
    if samples * 2 * d.cap * d.length.at(d.M * d.M // 4 if d.moves.name == "II" else d.M) > _MOST_SAMPLED_ENDPOINTS:
        raise InputError(f"samples={samples} paths of M={d.cap} are too many to hold; take fewer, and sweep the seed")


def default_moves(sizes: tuple[int, int]) -> MoveSet:
    return MoveSet.parse("II" if sizes[0] == sizes[1] else "II+Mpm")


def default_loops(moves: MoveSet, finite: bool) -> bool:
    """The paper's choice: simple paths at β = ∞ with single moves, and walks otherwise."""
    return (finite and "direct" not in moves) or "coarse" in moves


def link_cap(sizes: tuple[int, int], moves: MoveSet, max_links: int | None) -> int:
    """The most links on a path between ends of these sizes."""
    if "direct" in moves:
        return max(sizes)
    if min(sizes) < 1:
        raise Unserved("an end has no contacts, and a path needs at least one link throughout")
    if "Mpm" not in moves:
        if sizes[0] != sizes[1]:
            raise Unserved(f"the ends have unequal M, which moves={moves.name} cannot change; use moves=II+Mpm")
        return sizes[0]
    if max_links is not None and max_links < max(sizes):
        raise Unserved(f"max_links={max_links} is below an end's M; raise it or leave it out")
    return max_links or max(sizes)
