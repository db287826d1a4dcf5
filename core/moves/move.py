"""What a move must provide.

Besides its `Move`, each has a kernel `emit(row, change, out, cost, k)`. It writes every row that one step reaches
to out[k], out[k + 1], …, with the step's energy in `cost`, and returns the next free k. It may write a row twice.
"""

from collections.abc import Callable
from dataclasses import dataclass

from toposweep.core.configuration import Configuration


@dataclass(frozen=True)
class Move:
    name: str
    aliases: tuple[str, ...]
    #: The most rows that `emit` writes, for M links.
    most_steps: Callable[[int], int]
    #: About how many distinct neighbours a configuration has, averaged over its space.
    typical_steps: Callable[[int], float]
    #: The step from one configuration to another in words, or None if this move cannot make it.
    describe: Callable[[Configuration, Configuration], str | None]
