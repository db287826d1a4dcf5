"""The neighbours of one configuration, and the energy of a path from its configurations alone."""

from itertools import pairwise

import numpy as np

from toposweep.core.arrays import Floats, Rows, Units
from toposweep.core.compiled.rows import energies
from toposweep.core.compiled.spatial import end_to_ends
from toposweep.core.model.configuration import Configuration
from toposweep.core.model.energy import Energy
from toposweep.core.moves import MoveSet, emit
from toposweep.core.moves.move import Path


def neighbours(row: Rows, moves: MoveSet, energy: Energy) -> tuple[Rows, Units]:
    """The rows one step away, some perhaps twice, and the energies of the steps in units."""
    near = moves.neighbours(len(row) // 2, energy)
    count = emit(row, near)
    return near.rows[:count], near.cost[:count]


def rows_of(path: Path, M: int) -> Rows:
    return np.array([configuration.row(M) for configuration in path])


def path_of(rows: Rows) -> Path:
    return [Configuration.from_row(row) for row in rows]


def state_units(rows: Rows, energy: Energy) -> Units:
    """E(t) of each row from the weights, the extension's too, in units."""
    units = energies(rows, energy.weights(rows.shape[1] // 2))
    if energy.extension:
        units += energy.extension_units * end_to_ends(rows)
    return units


def row_energies(rows: Rows, energy: Energy) -> Floats:
    """E(t) of each row, from the weights or the user's function."""
    if energy.function:
        return energy.function.values(rows)
    return energy.value(state_units(rows, energy))  # type: ignore[no-any-return]


def path_units(path: Path, moves: MoveSet, energy: Energy, M: int) -> int:
    """The energy of a valid path, in units."""
    if energy.function:
        return int(np.rint(energy.function.values(rows_of(path, M)[1:-1]) / float(energy.unit)).astype(np.int64).sum())
    weights = energy.weights(M)
    total = int(state_units(rows_of(path, M)[1:-1], energy).sum())
    if energy.has_transitions:
        total += sum(moves.cost(before, after, weights.change) for before, after in pairwise(path))
    return total
