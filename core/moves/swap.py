"""Move II: two adjacent endpoints of different links change places."""

from collections.abc import Iterator

from toposweep.core.arrays import Images, Ints, Rows, Stream, Units, int64
from toposweep.core.compiled.intrinsics import bit_count
from toposweep.core.compiled.jit import inlined, leaf
from toposweep.core.compiled.randomness import stream
from toposweep.core.compiled.rows import copy, differences, endpoints, link_hash, relation
from toposweep.core.distances.assignment import INVERSIONS, goals
from toposweep.core.distances.minimise import Minimum, minimise
from toposweep.core.model.configuration import Configuration, X
from toposweep.core.model.energy import Weights
from toposweep.core.model.structure import Structure
from toposweep.core.moves.move import Changes, Distance, Journey, Move, Route


@leaf
def apply_swap(row: Rows, i: int) -> None:
    """Swap the endpoints i and i + 1, which belong to different links."""
    a, b = row[i], row[i + 1]
    row[i], row[i + 1] = b, a
    row[a], row[b] = i + 1, i


@leaf
def has_twin(row: Rows, i: int) -> bool:
    """Whether the two links are adjacent at their other ends too, where a swap gives the same configuration."""
    return abs(row[i] - row[i + 1]) == 1


@leaf
def is_step(row: Rows, i: int) -> bool:
    """Whether the swap at i is a move, and the first of its twins."""
    return row[i] != i + 1 and not (has_twin(row, i) and row[i] < i)


@inlined
def swap_hash(row: Rows, i: int) -> int:
    """What the swap at i changes in the configuration's hash, by exclusive or."""
    a, b = int64(row[i]), int64(row[i + 1])
    return link_hash(i, a) ^ link_hash(i + 1, b) ^ link_hash(i + 1, a) ^ link_hash(i, b)


@leaf
def swap_cost(row: Rows, i: int, change: Units) -> int:
    """The energy of the swap at i as a transition: it changes the relation of its two links alone."""
    return change[relation(i, row[i], i + 1, row[i + 1]), relation(i + 1, row[i], i, row[i + 1])]


@leaf
def swap_energy(row: Rows, i: int, weights: Weights, depends_on_d: bool) -> int:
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
def emit(row: Rows, change: Units, out: Rows, cost: Units, k: int) -> int:
    for i in range(endpoints(row) - 1):
        if is_step(row, i):
            copy(row, out[k])
            apply_swap(out[k], i)
            cost[k] = swap_cost(row, i, change)
            k += 1
    return k


@leaf
def _count(n: int, width: int) -> int:
    return n - 1


@leaf
def _make(row: Rows, n: int, i: int, out: Rows, room: Ints) -> None:
    """Change i is the swap at i."""
    copy(row, out)
    if row[i] != i + 1:
        apply_swap(out, i)


@leaf
def _first(row: Rows, n: int, other: Rows, room: Ints) -> int:
    if endpoints(other) == n and differences(row, other) == 4:
        for i in range(n - 1):
            if other[i] == row[i + 1] and other[i + 1] == row[i]:
                return i
    return -1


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


def cost_of_swaps(before: Configuration, after: Configuration, change: Units) -> int:
    row = before.row()
    return sum(swap_cost(row, i, change) for i in swaps_between(before, after) or ())


def describe(before: Configuration, after: Configuration) -> str | None:
    if before.M == after.M:
        changed = [i for i, (a, b) in enumerate(zip(before.partner, after.partner, strict=True)) if a != b]
        for i in changed if len(changed) == 4 else ():
            if i + 1 in changed and swapped(before, [i]) == after:
                return f"swap {i + 1},{i + 2}"
    return None


@leaf
def least_steps(row: Rows, other: Rows) -> int:
    """A swap either moves one first endpoint by one place, or changes N_p by one, so the two needs add up.

    It is the distance itself where one end is a single module.
    """
    ahead = passings = 0
    for i in range(len(row)):
        ahead += int64(row[i] > i) - int64(other[i] > i)
        passings += abs(ahead)
    return passings + (abs(_nestings(row) - _nestings(other)) if len(row) < 64 else 0)


@leaf
def _nestings(row: Rows) -> int:
    """N_p, with the closed links as bits."""
    closed = total = 0
    for i in range(len(row)):
        closes = int64(row[i] < i)
        total += bit_count(closed >> row[i]) * closes
        closed |= closes << row[i]
    return total


def fewest_swaps(journey: Journey) -> Minimum:
    """D_II, as the assignment with the fewest inversions, by a short try at a proof."""
    ends = journey.source, journey.target
    return minimise(Structure.of(ends[0]), Structure.of(ends[1]), INVERSIONS, stream("reach", *ends), proof=3)


def _distance(journey: Journey) -> Distance | None:
    if len(journey.moves.members) > 1:
        return None
    best = fewest_swaps(journey)
    return Distance(best.bound, best.exact, best.image)


def insertion_sort(labels: list[int], places: list[int]) -> Iterator[Configuration]:
    """Sort the endpoints, in place, by the places that they are bound for. Yields each swap's result."""
    for end in range(1, len(labels)):
        for i in range(end, 0, -1):
            if places[i - 1] < places[i]:
                break
            places[i - 1 : i + 1], labels[i - 1 : i + 1] = (places[i], places[i - 1]), (labels[i], labels[i - 1])
            yield Configuration.from_labels(labels)


def _routes(journey: Journey, image: Images | None, state: Stream) -> Iterator[Route]:
    """Where links can also be removed and added, an alignment decides which of them are worth sorting."""
    if not journey.moves.resizes:
        image = fewest_swaps(journey).image if image is None else image
        places = goals(journey.source, journey.target, image).tolist()
        yield Route([journey.source, *insertion_sort(journey.source.labels, places)], image)


MOVE = Move(
    "II",
    emit,
    most_steps=lambda M: 2 * M - 1,
    describe=describe,
    cost=cost_of_swaps,
    swaps="one",
    edit="swaps",
    changes=Changes(_count, _make, _first),
    parity=lambda configuration: configuration.counts[X] % 2,
    is_mirror_symmetric=lambda energy: True,
    most_changes=lambda M: 1,
    least_steps=least_steps,
    least_is_exact_to=lambda end: end.M < 32 and max(end.counts) == sum(end.counts),
    distance=_distance,
    routes=_routes,
    typical_steps=lambda M: max(1, 2 * M - 3),
    typical_distance=lambda M: M * M // 4,
)
