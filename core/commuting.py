"""The commuting pairs of II moves on three links."""

from itertools import combinations
from typing import NamedTuple

from toposweep.core.model.configuration import Configuration
from toposweep.core.model.space import Space
from toposweep.core.moves.swap import swapped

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


def commuting_moves() -> list[CommutingClass]:
    """The classes of commuting moves that involve three links. A class and its reverse are one."""
    classes: dict[tuple[object, ...], CommutingClass] = {}
    space = Space(3, 3)
    for start in map(space.configuration, range(space.size)):
        link = start.labels
        for u, v in combinations([i for i in range(5) if link[i] != link[i + 1]], 2):
            if v - u < 2 or len({link[u], link[u + 1], link[v], link[v + 1]}) != 3:
                continue
            (first, i), (second, j) = sorted((swapped(start, [i]).counts, i) for i in (u, v))
            end = swapped(start, [u, v]).counts
            # Each class occurs in both directions, and the one that starts with more parallel pairs stands for it.
            if start.counts >= end:
                item = CommutingClass(start.counts, (first, second), end, start, (i + 1, j + 1))
                classes.setdefault(item[:3], item)
    return sorted(classes.values(), key=lambda item: item[:3], reverse=True)
