"""Solving one assignment problem: starts, annealing, and then proof as far as the budget goes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.configuration import Configuration
from toposweep.core.distances import nested
from toposweep.core.distances.annealing import anneal
from toposweep.core.distances.assignment import INVERSIONS, MISMATCHES, Assignment, cost_of, pose
from toposweep.core.distances.branching import branch
from toposweep.core.structure import Structure

#: Up to this many links, branch and bound runs to its end.
ALWAYS_EXACT = 10
_NESTED_CELLS = 2e9


class Minimum(NamedTuple):
    """A cost, a lower bound on it, and the target link of each source link (the target's M for none)."""

    cost: int
    bound: int
    image: Array

    @property
    def exact(self) -> bool:
        return self.cost == self.bound


def minimise(
    source: Structure,
    target: Structure,
    price: Array,
    state: Array,
    skip: int = 0,
    effort: float = 1,
    proof: float = 1,
    hint: Array | None = None,
) -> Minimum:
    """The best assignment found. `effort` scales the annealing, and `proof` the branch and bound.

    `hint` is one more solution, whole or partial, to start from.
    """
    ends = source.configuration, target.configuration
    problem = pose(*ends, price, skip)
    M = max(source.M, target.M)
    starts = sorted(_starts(source, target, problem, effort, hint), key=lambda image: cost_of(problem, image))
    best = Minimum(cost_of(problem, starts[0]), 0, starts[0])
    if best.cost and M > 7:
        for image in _annealed(problem, starts, effort, state):
            if (cost := cost_of(problem, image)) < best.cost:
                best = Minimum(cost, 0, image)
            if not best.cost:
                break
    # Each II move changes N_x by one, so D_II has a known parity.
    stride = 2 if price is INVERSIONS and not skip else 1
    nodes = 1 << 62 if M <= ALWAYS_EXACT else int(proof * max(6e6, 6e2 * M * M) / M**2)
    return _prove(problem, best._replace(bound=count_bound(*ends, problem)), stride, nodes)


def _starts(
    source: Structure, target: Structure, problem: Assignment, effort: float, hint: Array | None
) -> Iterator[Array]:
    """Solutions that suit related structures: their shared contacts, their order, their common nesting."""
    nobody = target.M
    places = {contact: k for k, contact in enumerate(target.contacts)}
    partial = [np.array([places.get(contact, nobody) for contact in source.contacts], np.int32)]
    if hint is not None:
        partial.append(hint.copy())
    ours, theirs = source.configuration, target.configuration
    if nobody > ALWAYS_EXACT and nested.work(ours, theirs) <= (_NESTED_CELLS if problem.skip else 1e6) * effort:
        closing = nested.common_nested(ours.row(), theirs.row())
        link = {j: k for k, (_, j) in enumerate(theirs.links)}
        partial.append(np.array([link.get(closing[j], nobody) for _, j in ours.links], np.int32))
    for image in partial:
        if not problem.skip:
            image[image == nobody] = np.setdiff1d(np.arange(nobody), image, assume_unique=True)
        yield image
    if not problem.skip:
        yield np.arange(nobody, dtype=np.int32)


def _annealed(problem: Assignment, starts: list[Array], effort: float, state: Array) -> Iterator[Array]:
    """Each start polished in the cold, then runs from the heat. The constants were tuned on random and real pairs."""
    links, nobody = len(problem.source) - 1, len(problem.target) - 1
    M = max(links, nobody)
    if problem.skip:
        hot, cold, moves = 0.65, 0.2, 1500 * M**2.5
    elif problem.price is MISMATCHES:
        hot, cold, moves = 0.42 * M**0.75, 0.14 * M**0.5, 300 * M**2.5
    else:
        hot, cold, moves = 0.25 * M**0.75, 0.15 * M**0.5, 300 * M**2.5
    moves = effort * min(moves, 1.5e8)
    sweeps = moves / (M * M) * (1 if problem.skip else 2)
    runs = max(1, round(480 / M * effort**0.5))
    work = max(M, int(moves * 60 / (M * M) / runs))
    for start in starts:
        image = start.copy()
        anneal(problem, image, 1.5 * cold, cold / 2, int(sweeps / 12) + 3, work // 4 + 1, state)
        yield image
    for _ in range(runs):
        image = starts[0].copy()
        anneal(problem, image, hot, cold, int(sweeps / runs) + 3, work, state)
        anneal(problem, image, cold / 2, cold / 8, int(sweeps / runs / 30) + 3, work, state)
        yield image


def count_bound(source: Configuration, target: Configuration, problem: Assignment) -> int:
    """A lower bound from N_p, N_s and N_x, and from each link's relations (Gilmore and Lawler's)."""
    if problem.skip:
        return problem.skip * max(0, source.M - target.M)
    dp, ds, dx = (abs(a - b) for a, b in zip(source.counts, target.counts, strict=True))
    bound = dp + ds if problem.price is INVERSIONS else (dp + ds + dx) // 2
    if source.M > ALWAYS_EXACT:
        from scipy.optimize import linear_sum_assignment

        loads = problem.least_load
        least = loads[linear_sum_assignment(loads)] if source.M <= 1500 else loads.min(axis=1)
        bound = max(bound, (int(least.sum(dtype=np.int64)) + 1) // 2)
    return bound


def _prove(problem: Assignment, best: Minimum, stride: int, nodes: int) -> Minimum:
    """Search below the best cost. If that does not end, rule out the lowest costs in turn, to raise the bound."""
    cost, bound, image = best
    bound += (cost - bound) % stride
    found = np.empty((1, len(image)), np.int32)
    limit, leap = cost - stride, stride
    while bound < cost:
        count, finished = branch(problem, limit, True, nodes, found)
        if count:
            image = found[0].copy()
            cost = cost_of(problem, image)
        if finished:
            bound = min(cost, limit + stride)
        elif leap > stride:
            break
        nodes = max(nodes // 2, len(image))
        limit, leap = min(bound + leap - stride, cost - stride), leap + stride
    return Minimum(cost, bound, image)
