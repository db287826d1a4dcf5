"""Move I: two links exchange partners."""

from toposweep.core.arrays import Array
from toposweep.core.compiled.jit import leaf
from toposweep.core.compiled.rows import copy, endpoints, relation
from toposweep.core.model.configuration import Configuration
from toposweep.core.moves.move import Move


@leaf
def exchange_cost(row: Array, a: int, c: int, d: int, change: Array) -> int:
    """The energy of a-b, c-d → a-c, b-d, where a is the first of the four and stays with its link."""
    b = row[a]
    total = change[relation(a, b, c, d), relation(a, c, b, d)]
    for i in range(len(row)):
        j = row[i]
        if j > i and i != a and i != c and i != d:
            total += change[relation(a, b, i, j), relation(a, c, i, j)]
            total += change[relation(c, d, i, j), relation(b, d, i, j)]
    return total


@leaf
def emit(row: Array, change: Array, out: Array, cost: Array, k: int) -> int:
    weighted = False
    for q in range(9):
        weighted |= change[q // 3, q % 3] != 0
    n = endpoints(row)
    for a in range(n):
        b = row[a]
        if b < a:
            continue
        for c in range(a + 1, n):
            d = row[c]
            if d > a:
                copy(row, out[k])
                out[k, a], out[k, c], out[k, b], out[k, d] = c, a, d, b
                cost[k] = exchange_cost(row, a, c, d, change) if weighted else 0
                k += 1
    return k


def describe(before: Configuration, after: Configuration) -> str | None:
    gone = sorted(set(before.links) - set(after.links))
    if before.M != after.M or len(gone) != 2:
        return None
    return "exchange " + " and ".join(f"{i + 1}-{j + 1}" for i, j in gone)


def _cost(before: Configuration, after: Configuration, change: Array) -> int:
    a = next(i for i, j in before.links if after.partner[i] != j)
    return exchange_cost(before.row(), a, after.partner[a], before.partner[after.partner[a]], change)


MOVE = Move("I", (), emit, lambda M: M * (M - 1), lambda M: M * (M - 1), describe, _cost)
