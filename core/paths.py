"""The neighbours of one configuration, and the energy of a path from its configurations alone."""

from itertools import pairwise

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.configuration import Configuration
from toposweep.core.energy import Energy
from toposweep.core.moves import MoveSet, emit
from toposweep.core.moves.coarse import swaps_between
from toposweep.core.moves.exchange import exchange_cost
from toposweep.core.moves.swap import swap_cost
from toposweep.core.rows import energies

Path = list[Configuration]


def neighbours(row: Array, moves: MoveSet, energy: Energy) -> tuple[Array, Array]:
    """The rows one step away, some perhaps twice, and the energies of the steps in units."""
    M = len(row) // 2
    out, cost = moves.buffers(M)
    count = emit(row, moves.mask, energy.weights(M).change, out, cost)
    return out[:count], cost[:count]


def rows_of(path: Path, M: int) -> Array:
    return np.array([configuration.row(M) for configuration in path])


def path_units(path: Path, moves: MoveSet, energy: Energy, M: int) -> int:
    """The energy of a valid path, in units."""
    rows = rows_of(path, M)
    total = int(energies(rows[1:-1], energy.weights(M)).sum())
    if energy.has_transitions:
        total += sum(_step_units(before, after, moves, energy) for before, after in pairwise(path))
    return total


def _step_units(before: Configuration, after: Configuration, moves: MoveSet, energy: Energy) -> int:
    """The lowest energy among the moves that make the step. Those that add or remove a link change no relation."""
    if before.M != after.M:
        return 0
    row, change = before.row(), energy.weights(before.M).change
    costs = []
    for move in moves.members:
        if move.name == "coarse" or move.describe(before, after):
            if move.name in ("II", "coarse"):
                costs.append(sum(swap_cost(row, i, change) for i in swaps_between(before, after) or ()))
            elif move.name == "I":
                a = int(np.argmax(row != after.row()))
                costs.append(exchange_cost(row, a, after.partner[a], before.partner[after.partner[a]], change))
            else:
                costs.append(0)
    return min(costs)
