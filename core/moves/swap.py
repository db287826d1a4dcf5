"""Move II: two adjacent endpoints of different links change places."""

from toposweep.core.arrays import Array, int64
from toposweep.core.compiled.jit import leaf
from toposweep.core.compiled.rows import copy, endpoints, relation
from toposweep.core.model.configuration import Configuration
from toposweep.core.model.energy import Weights
from toposweep.core.moves.move import Move


@leaf
def apply_swap(row: Array, i: int) -> None:
    """Swap the endpoints i and i + 1, which belong to different links."""
    a, b = row[i], row[i + 1]
    row[i], row[i + 1] = b, a
    row[a], row[b] = i + 1, i


@leaf
def has_twin(row: Array, i: int) -> bool:
    """Whether the two links are adjacent at their other ends too, where a swap gives the same configuration."""
    return abs(row[i] - row[i + 1]) == 1


@leaf
def is_step(row: Array, i: int) -> bool:
    """Whether the swap at i is a move, and the first of its twins."""
    return row[i] != i + 1 and not (has_twin(row, i) and row[i] < i)


@leaf
def swap_cost(row: Array, i: int, change: Array) -> int:
    return change[relation(i, row[i], i + 1, row[i + 1]), relation(i + 1, row[i], i, row[i + 1])]


@leaf
def swap_energy(row: Array, i: int, weights: Weights, depends_on_d: bool) -> int:
    """What the swap at i adds to E(t). O(1), or O(M) where the weights depend on d."""
    a, b = int64(row[i]), int64(row[i + 1])
    total = weights.pair[relation(i + 1, a, i, b), abs(min(i + 1, a) - min(i, b))]
    total -= weights.pair[relation(i, a, i + 1, b), abs(min(i, a) - min(i + 1, b))]
    total += weights.length[abs(a - i - 1)] - weights.length[abs(a - i)]
    total += weights.length[abs(b - i)] - weights.length[abs(b - i - 1)]
    for e, moved_to in ((i, i + 1), (i + 1, i)):
        for c in range(len(row) if depends_on_d and row[e] > e else 0):
            if row[c] > c and c != i and c != i + 1 and row[c] != i and row[c] != i + 1:
                q = relation(e, row[e], c, row[c])
                total += weights.pair[q, abs(c - moved_to)] - weights.pair[q, abs(c - e)]
    return total


@leaf
def emit(row: Array, change: Array, out: Array, cost: Array, k: int) -> int:
    for i in range(endpoints(row) - 1):
        if is_step(row, i):
            copy(row, out[k])
            apply_swap(out[k], i)
            cost[k] = swap_cost(row, i, change)
            k += 1
    return k


def swapped(configuration: Configuration, places: list[int]) -> Configuration:
    """The configuration after swapping i and i + 1 for each i in turn."""
    labels = configuration.labels
    for i in places:
        labels[i], labels[i + 1] = labels[i + 1], labels[i]
    return Configuration.from_labels(labels)


def swaps_between(before: Configuration, after: Configuration) -> list[int] | None:
    """The places of swaps, no two of one link, that lead from one to the other; None if there are no such swaps.

    A swap at i shows as the endpoints i and i + 1 having exchanged partners. Of two twins, the first is taken.
    """
    if before.M != after.M:
        return None
    old, new = before.partner, after.partner
    places: list[int] = []
    used: set[int] = set()
    for i in range(len(old) - 1):
        a, b = old[i], old[i + 1]
        if a != i + 1 and new[i] == b and new[i + 1] == a and used.isdisjoint((i, i + 1)):
            places.append(i)
            used.update((i, i + 1, a, b))
    return places if swapped(before, places) == after else None


def cost_of_swaps(before: Configuration, after: Configuration, change: Array) -> int:
    row = before.row()
    return sum(swap_cost(row, i, change) for i in swaps_between(before, after) or ())


def describe(before: Configuration, after: Configuration) -> str | None:
    if before.M == after.M:
        changed = [i for i, (a, b) in enumerate(zip(before.partner, after.partner, strict=True)) if a != b]
        for i in changed if len(changed) == 4 else ():
            if i + 1 in changed and swapped(before, [i]) == after:
                return f"swap {i + 1},{i + 2}"
    return None


MOVE = Move("II", (), emit, lambda M: 2 * M - 1, lambda M: max(1, 2 * M - 3), describe, cost_of_swaps)
