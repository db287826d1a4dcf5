"""Lower bounds on the distance between two rows, in O(M), by which a search keeps to its way."""

from toposweep.core.arrays import Array, int64
from toposweep.core.compiled.intrinsics import bit_count
from toposweep.core.compiled.jit import leaf
from toposweep.core.compiled.rows import endpoints
from toposweep.core.moves import MoveSet

SIZES, EXCHANGES, SWAPS = range(3)


def heading(moves: MoveSet) -> int:
    """Which bound holds for these moves."""
    return EXCHANGES if moves.is_exchange else SWAPS if moves.name == "II" else SIZES


@leaf
def least_steps(kind: int, row: Array, other: Array) -> int:
    if kind == SIZES:
        return abs(endpoints(row) - endpoints(other)) // 2
    return exchange_distance(row, other) if kind == EXCHANGES else _least_swaps(row, other)


@leaf
def exchange_distance(row: Array, other: Array) -> int:
    """M less the cycles of the union. A cycle is counted at its least endpoint, which needs no scratch memory."""
    cycles = 0
    for i in range(len(row)):
        j = i
        while row[j] > i and other[row[j]] > i:
            j = other[row[j]]
        cycles += row[j] > i and other[row[j]] == i
    return len(row) // 2 - cycles


@leaf
def _least_swaps(row: Array, other: Array) -> int:
    """`closed_form.least_swaps` for rows. It is the distance itself where one end is a single module."""
    ahead = passings = 0
    for i in range(len(row)):
        ahead += int64(row[i] > i) - int64(other[i] > i)
        passings += abs(ahead)
    return passings + (abs(_nestings(row) - _nestings(other)) if len(row) < 64 else 0)


@leaf
def _nestings(row: Array) -> int:
    """N_p, with the closed links as bits."""
    closed = total = 0
    for i in range(len(row)):
        closes = int64(row[i] < i)
        total += bit_count(closed >> row[i]) * closes
        closed |= closes << row[i]
    return total
