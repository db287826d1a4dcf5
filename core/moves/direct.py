"""The direct move: a contact that only the source has is removed, or one that only the target has is added.

It acts on sets of contacts, so a configuration alone has no such steps. `solvers/direct` finds its paths.
"""

from toposweep.core.arrays import Array
from toposweep.core.compiled.jit import leaf
from toposweep.core.moves import resize
from toposweep.core.moves.move import Move


@leaf
def emit(row: Array, change: Array, out: Array, cost: Array, k: int) -> int:
    return k


MOVE = Move("direct", (), emit, lambda M: 0, lambda M: 0, resize.describe)
