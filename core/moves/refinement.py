"""A coarse path as single II moves."""

from itertools import pairwise

from toposweep.core.errors import InputError
from toposweep.core.model.configuration import Configuration, P
from toposweep.core.moves.swap import swapped, swaps_between


def _ordered_swaps(before: Configuration, after: Configuration) -> list[tuple[int, int]]:
    """Each swap's gain in N_p and its place. They commute, so the gains go first and the losses last."""
    places = swaps_between(before, after)
    if places is None:
        raise InputError(f"no coarse step leads from {before} to {after}")
    gains = []
    for i in places:
        a, b = before.partner[i], before.partner[i + 1]
        gains.append((0 if (a < i) != (b < i) else 1 if a < b else -1, i))
    return sorted(gains, key=lambda gain: -gain[0])


def refine(path: list[Configuration]) -> list[Configuration]:
    """The path of single II moves through the same configurations, in the order with the most parallel pairs."""
    fine = path[:1]
    for before, after in pairwise(path):
        for _, place in _ordered_swaps(before, after):
            fine.append(swapped(fine[-1], [place]))
    return fine


def refined_totals(path: list[Configuration]) -> tuple[int, int]:
    """The length of `refine(path)` and its 𝒩_p, the sum of N_p between its ends."""
    parallel = [path[0].counts[P]]
    for before, after in pairwise(path):
        for gain, _ in _ordered_swaps(before, after):
            parallel.append(parallel[-1] + gain)
    return len(parallel) - 1, sum(parallel[1:-1])
