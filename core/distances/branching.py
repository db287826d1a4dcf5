"""Branch and bound over assignments: proofs of distances, and the list of all assignments under a cost."""

import numpy as np

from toposweep.core.arrays import Array, int64
from toposweep.core.compiled.jit import kernel, leaf
from toposweep.core.compiled.rows import copy
from toposweep.core.distances.assignment import Assignment, empty_field, shift_field

_HUGE = 1 << 28


@kernel
def branch(problem: Assignment, limit: int, improve: bool, budget: int, found: Array) -> tuple[int, bool]:
    """Write the solutions of cost ≤ `limit` to `found`; return how many, and whether the search ran to its end.

    With `improve`, each solution lowers the limit and replaces the last, so found[0] ends as an optimum. The search
    gives up after `budget` nodes, of O(M²) each, or when `found` is full.
    """
    links, nobody = len(problem.source) - 1, len(problem.target) - 1
    field = empty_field(problem)
    image = np.full(links, -1, np.int32)
    taken = np.zeros(nobody + 1, np.bool_)
    row_least, column_least = np.empty(links, np.int32), np.empty(nobody, np.int32)
    # For each depth: the link being placed, the cost above it, and twice the bound on the links below it.
    link, spent, rest = np.zeros(links, np.int64), np.zeros(links + 1, np.int64), np.zeros(links, np.int64)
    count, depth, fresh = 0, 0, True
    while depth >= 0:
        if fresh and depth == links:
            if count == len(found) and not improve:
                return count, False
            count = 1 if improve else count + 1
            copy(image, found[count - 1])
            if improve:
                limit = spent[depth] - 1
            depth, fresh = depth - 1, False
            continue
        if fresh:
            budget -= 1
            if budget < 0:
                return count, False
            room = 2 * (limit - spent[depth])
            link[depth], rest[depth] = _choose(problem, field, image, taken, room, row_least, column_least)
            if link[depth] < 0:
                depth, fresh = depth - 1, False
                continue
        a = link[depth]
        old = int64(image[a])
        k = old + 1
        while k <= nobody and (taken[k] or 2 * spent[depth] + rest[depth] + _entry(problem, field, a, k) > 2 * limit):
            k += 1
        fresh = k <= nobody
        if old >= 0:
            taken[old] = False
        shift_field(problem, field, a, links, old if old >= 0 else nobody, k if fresh else nobody)
        image[a] = k if fresh else -1
        if fresh:
            taken[k] = k != nobody
            spent[depth + 1] = spent[depth] + field[a, k]
        depth += 1 if fresh else -1
    return count, True


@leaf
def _entry(problem: Assignment, field: Array, a: int, k: int) -> int:
    """Twice the least that a adds at k: its pairs with placed links, and half of those with the others."""
    if k == len(problem.target) - 1:
        return 2 * problem.skip if problem.skip else _HUGE
    return field[a, k] + max(field[a, k], problem.least_load[a, k])


@leaf
def _choose(
    problem: Assignment, field: Array, image: Array, taken: Array, room: int, row_least: Array, column_least: Array
) -> tuple[int, int]:
    """The free link with the fewest places left, and the bound on the others; or -1 if the bound exceeds `room`."""
    nobody = len(column_least)
    total = 0
    for k in range(nobody):
        column_least[k] = _HUGE
    for a in range(len(image)):
        if image[a] < 0:
            least = _entry(problem, field, a, nobody)
            for k in range(nobody):
                least = min(least, _entry(problem, field, a, k) + _HUGE * taken[k])
            row_least[a] = least
            total += least
            if total > room:
                return -1, 0
    chosen, fewest = -1, _HUGE
    for a in range(len(image)):
        if image[a] < 0:
            places = 0
            for k in range(nobody):
                excess = _entry(problem, field, a, k) - row_least[a]
                column_least[k] = min(column_least[k], excess)
                places += max(0, room - total - excess + 1) * (not taken[k])
            if places < fewest or chosen < 0:
                chosen, fewest = a, places
    if not problem.skip:  # every free target link must be taken by someone
        bound = total
        for k in range(nobody):
            bound += column_least[k] * (not taken[k])
        if bound > room:
            return -1, 0
    return chosen, total - row_least[chosen]
