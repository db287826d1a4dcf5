"""The coarse move: any set of II swaps in which no link takes part twice, the empty set included."""

from toposweep.core.arrays import Array
from toposweep.core.configuration import Configuration
from toposweep.core.jit import leaf
from toposweep.core.moves.move import Move
from toposweep.core.moves.swap import apply_swap, is_step, swap_cost, swapped
from toposweep.core.rows import copy


@leaf
def emit(row: Array, change: Array, out: Array, cost: Array, k: int) -> int:
    """Each swap extends the sets written so far that leave both its links where they were."""
    first = k
    copy(row, out[k])
    cost[k] = 0
    k += 1
    for i in range(len(row) - 1):
        if is_step(row, i):
            price = swap_cost(row, i, change)
            for earlier in range(first, k):
                if out[earlier, i] == row[i] and out[earlier, i + 1] == row[i + 1]:
                    copy(out[earlier], out[k])
                    apply_swap(out[k], i)
                    cost[k] = cost[earlier] + price
                    k += 1
    return k


def swaps_between(before: Configuration, after: Configuration) -> list[int] | None:
    """The places of the swaps of a coarse step, or None if no such step joins the two.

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


def describe(before: Configuration, after: Configuration) -> str | None:
    places = swaps_between(before, after)
    if places is None:
        return None
    return "swap " + " ".join(f"{i + 1},{i + 2}" for i in places) if places else "stay"


def _most_steps(M: int) -> int:
    """Swaps at adjacent places share a link, which bounds the sets by a Fibonacci number."""
    a, b = 1, 1
    for _ in range(2 * M - 1):
        a, b = b, a + b
    return b


MOVE = Move("coarse", (), _most_steps, lambda M: 0.75 * 1.95 ** min(M, 500), describe)
