"""What a move must provide."""

from collections.abc import Callable
from dataclasses import dataclass

from toposweep.core.arrays import Array
from toposweep.core.model.configuration import Configuration


@dataclass(frozen=True)
class Move:
    name: str
    aliases: tuple[str, ...]
    #: A kernel (row, change, out, cost, k). It writes every row that one step reaches to out[k], out[k + 1], …, with
    #: the step's energy in `cost`, and returns the next free k. It may write a row twice.
    emit: Callable[[Array, Array, Array, Array, int], int]
    #: The most rows that `emit` writes, for M links.
    most_steps: Callable[[int], int]
    #: About how many distinct neighbours a configuration has, averaged over its space.
    typical_steps: Callable[[int], float]
    #: The step from one configuration to another in words, or None if this move cannot make it.
    describe: Callable[[Configuration, Configuration], str | None]
    #: The energy of a step that it can make, given `Weights.change`. By default no two links change their relation.
    cost: Callable[[Configuration, Configuration, Array], int] = lambda before, after, change: 0
