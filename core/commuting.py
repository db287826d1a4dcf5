"""The commuting pairs of II moves on three links."""

from itertools import combinations
from typing import NamedTuple

from toposweep.core.configuration import Configuration
from toposweep.core.moves.swap import swapped
from toposweep.core.space import Space

Counts = tuple[int, int, int]


class CommutingClass(NamedTuple):
    """C → (uC, vC) → uvC = vuC, each as (N_p, N_s, N_x), with one configuration and pair of moves that show it."""

    start: Counts
    middles: tuple[Counts, Counts]
    end: Counts
    example: Configuration
    #: u and v, each as the first of its two endpoints, from 1.
    swaps: tuple[int, int]

    @property
    def effects(self) -> tuple[tuple[int, int], ...]:
        """For N_p, N_s and N_x in turn: the change that u makes to C, and the change that v makes."""
        return tuple((u - c, v - c) for c, u, v in zip(self.start, *self.middles, strict=True))


def commuting_moves(reversals: bool = False) -> list[CommutingClass]:
    """The classes of commuting moves that involve three links. A class and its reverse are one, unless `reversals`."""
    classes: dict[tuple[object, ...], CommutingClass] = {}
    space = Space(3, 3)
    for start in map(space.configuration, range(space.size)):
        link = [min(i, j) for i, j in enumerate(start.partner)]
        for u, v in combinations([i for i in range(5) if link[i] != link[i + 1]], 2):
            if v - u < 2 or len({link[u], link[u + 1], link[v], link[v + 1]}) != 3:
                continue
            (first, u), (second, v) = sorted((swapped(start, [i]).counts, i) for i in (u, v))
            end = swapped(start, [u, v]).counts
            ends = (start.counts, end) if reversals else sorted((start.counts, end))
            classes.setdefault(
                (*ends, first, second), CommutingClass(start.counts, (first, second), end, start, (u + 1, v + 1))
            )
    return sorted(classes.values(), key=lambda item: item[:3], reverse=True)
