"""The distances between two structures."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.compiled.randomness import stream
from toposweep.core.distances import belief_propagation, minsum, ties
from toposweep.core.distances.assignment import INVERSIONS, MISMATCHES, cost_of, pose
from toposweep.core.distances.bounds import count_bound
from toposweep.core.distances.closed_form import exchanges, hamming
from toposweep.core.distances.minimise import ALWAYS_EXACT, Minimum, minimise
from toposweep.core.distances.partial import inverse, partial_assignment
from toposweep.core.errors import TooLarge, Unserved
from toposweep.core.model.configuration import Configuration
from toposweep.core.model.notation import Contact
from toposweep.core.model.structure import Structure
from toposweep.core.settings import Settings

MAX_LINKS = 5000
SOLVERS = ("exact", "search", "bethe")
#: `solver=exact` gives branch and bound this many times the usual budget before it refuses.
_EXACT_PROOF = 300

Images = list[int | None]


@dataclass(frozen=True)
class Distances:
    """None marks what is undefined or unknown. A distance is proved if it equals its lower bound."""

    #: What D_II counts: `II`, or `II+Mpm`.
    moves: str
    D_I: float | None = None
    #: The least number of I moves.
    I_moves: int | None = None
    D_II: int | None = None
    D_II_lower: int | None = None
    D_III: int | None = None
    D_III_lower: int | None = None
    #: For each source link, in the order of first endpoints, its target link from 0; None if it is removed.
    assignment: Images | None = None
    assignment_III: Images | None = None
    converged: bool | None = None
    #: D_II over the most that it can be for ends of these sizes.
    D_normalised: float | None = None
    #: What `assignment` does with the contacts: leaves them on their sites, gives them others, removes and adds them.
    kept: list[Contact] | None = None
    matched: list[tuple[Contact, Contact]] | None = None
    lost: list[Contact] | None = None
    gained: list[Contact] | None = None
    #: The contacts that both ends have, whatever the assignment does with them.
    n_shared: int | None = None

    @property
    def D_II_exact(self) -> bool | None:
        return None if self.D_II is None else self.D_II == self.D_II_lower

    @property
    def D_III_exact(self) -> bool | None:
        return None if self.D_III is None else self.D_III == self.D_III_lower


def choose(solver: str, sizes: tuple[int, int], moves: str) -> str:
    """The solver that measures the distances between ends of these sizes."""
    M = max(sizes)
    if moves not in ("II", "II+Mpm"):
        raise Unserved(f"distances take moves=II or II+Mpm, not {moves}; D_I and I_moves come with either")
    if M > MAX_LINKS:
        raise Unserved(f"distances reach M={MAX_LINKS:,}; take fewer contacts with region= or contacts=stems")
    if solver not in ("auto", *SOLVERS):
        raise Unserved(f"solver={solver} gives paths or their ensembles, not distances; use solver=search")
    if solver == "bethe" and (M > minsum.MAX_LINKS or min(sizes) != M):
        raise Unserved(f"solver=bethe gives D_III, for ends of equal M up to {minsum.MAX_LINKS}; use solver=search")
    if solver == "auto":
        solver = "exact" if M <= ALWAYS_EXACT else "search"
        logging.getLogger(__name__).info("distances at M=%d: solver=auto takes %s", M, solver)
    return solver


def memory(M: int) -> float:
    """The most bytes that one pair takes."""
    return 50 * M**2 + 150 * min(M, belief_propagation.MAX_LINKS) ** 2


def _pricing(source: Structure, target: Structure) -> float:
    """The work of the Lagrangian bound. Between different molecules it closes the gap less often, and gets less."""
    M = max(source.M, target.M)
    return min(M / 50, 3, max(0.9, (M / 300) ** 2) if source.molecule.difference(target.molecule) else 3)


def _keeping_contacts(source: Structure, target: Structure, best: Minimum, skip: int) -> Array:
    """An assignment of the same cost that leaves as many shared contacts as it can on their sites."""
    if source.M <= target.M:
        return ties.with_most_twins(source, target, best, skip)
    back = best._replace(image=inverse(best.image, target.M))
    return inverse(ties.with_most_twins(target, source, back, skip), source.M)


def measure(
    source: Structure, target: Structure, resizing: bool, solver: str, settings: Settings, seed: int,
    has_sites: bool = True,
) -> Distances:  # fmt: skip
    """All the distances. With `resizing`, or with unequal M, D_II counts II+Mpm moves.

    Unless `has_sites`, the ends are bare configurations, and no tie between assignments is worth breaking.
    """
    ends = source.configuration, target.configuration
    same_size = source.M == target.M
    resizing = resizing or not same_size
    moves = "II+Mpm" if resizing else "II"
    known = Distances(moves, hamming(*ends), exchanges(*ends)) if same_size else Distances(moves)
    state = stream("distance", *ends, seed)
    if solver == "bethe":
        return _by_minsum(*ends, known, settings, state)
    effort, proof = (1, _EXACT_PROOF) if solver == "exact" else (settings.search.effort, settings.search.effort)
    if resizing:
        second = partial_assignment(source, target, state, effort, proof, effort * _pricing(source, target))
    else:
        second = minimise(source, target, INVERSIONS, state, 0, effort, proof)
    third = None
    if same_size:
        # From D_II's assignment too, so that D_III ≤ D_II holds for the estimates as it does for the truth.
        third = minimise(source, target, MISMATCHES, state, 0, effort, proof, second.image)
    if solver == "exact" and not (second.exact and (third is None or third.exact)):
        raise TooLarge(
            f"branch and bound cannot prove these distances at M={max(source.M, target.M)}; use solver=search"
        )
    image = _keeping_contacts(source, target, second, 2 if resizing else 0) if has_sites else second.image
    known = replace(known, D_II=second.cost, D_II_lower=second.bound, assignment=_images(image, target.M))
    known = _by_sites(known, source, target, resizing)
    if third is None:
        return known
    return replace(known, D_III=third.cost, D_III_lower=third.bound, assignment_III=_images(third.image, target.M))


def _by_sites(known: Distances, source: Structure, target: Structure, resizing: bool) -> Distances:
    """Under II, two links need at most two swaps to change from any relation to any other."""
    most = source.M + target.M if resizing else source.M * (source.M - 1)
    images = list(zip(source.contacts, known.assignment or (), strict=True))
    pairs, taken = [(contact, target.contacts[k]) for contact, k in images if k is not None], {k for _, k in images}
    return replace(
        known,
        D_normalised=(known.D_II or 0) / max(most, 1),
        kept=[ours for ours, theirs in pairs if ours == theirs],
        matched=[(ours, theirs) for ours, theirs in pairs if ours != theirs],
        lost=[contact for contact, k in images if k is None],
        gained=[contact for k, contact in enumerate(target.contacts) if k not in taken],
        n_shared=len(set(source.contacts) & set(target.contacts)),
    )


def _images(image: Array, nobody: int) -> Images:
    return [None if k == nobody else k for k in image.tolist()]


def _by_minsum(
    source: Configuration, target: Configuration, known: Distances, settings: Settings, state: Array
) -> Distances:
    problem, image = pose(source, target, MISMATCHES), np.arange(source.M, dtype=np.int32)
    options = settings.bethe
    for _ in range(options.restarts + 1):
        if source.M < 2 or minsum.reinforce(
            source.relations(), target.relations(), options.reinforcement, options.rounds, state, image
        ):
            cost, bound = cost_of(problem, image), count_bound(source, target, problem)
            return replace(known, D_III=cost, D_III_lower=bound, assignment_III=_images(image, -1), converged=True)
    return replace(known, converged=False)
