"""The moves and their unions."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from toposweep.core.arrays import ROW, Array, int64
from toposweep.core.compiled.jit import closure, leaf
from toposweep.core.errors import InputError, unknown
from toposweep.core.model.configuration import Configuration
from toposweep.core.model.space import Space
from toposweep.core.moves import coarse, direct, exchange, relocate, resize, swap
from toposweep.core.moves.move import Move

#: Move k is bit k of a mask.
MOVES = (exchange.MOVE, swap.MOVE, resize.MOVE, relocate.MOVE, coarse.MOVE, direct.MOVE)


def _emit_from(number: int) -> Callable[..., int]:
    """A kernel for MOVES[number:]. Compiled code cannot loop over functions, so each one calls the next."""
    own, bit = MOVES[number].emit, 1 << number
    rest = _emit_from(number + 1) if number + 1 < len(MOVES) else _emit_nothing

    def chained(row: Array, mask: int, change: Array, out: Array, cost: Array, k: int) -> int:
        return rest(row, mask, change, out, cost, own(row, change, out, cost, k) if mask & bit else k)

    return closure(chained, f"_emit_from_{number}")


@leaf
def _emit_nothing(row: Array, mask: int, change: Array, out: Array, cost: Array, k: int) -> int:
    return k


_emit_all = _emit_from(0)


@leaf
def emit(row: Array, mask: int, change: Array, out: Array, cost: Array) -> int:
    """Write the rows one step from `row`, some perhaps twice, and the steps' energies. Returns how many."""
    return _emit_all(row, mask, change, out, cost, int64(0))


@dataclass(frozen=True)
class MoveSet:
    """A union of moves."""

    mask: int

    @staticmethod
    def parse(text: str) -> MoveSet:
        """Read a name or a union, such as `II+Mpm`."""
        bits = {name.lower(): 1 << k for k, move in enumerate(MOVES) for name in (move.name, *move.aliases)}
        mask = 0
        for name in re.split(r"\+(?!-)", text):
            if name.strip().lower() not in bits:
                raise InputError(
                    f"{unknown('move', name.strip(), (move.name for move in MOVES))} (join moves with +, as in II+Mpm)"
                )
            mask |= bits[name.strip().lower()]
        moves = MoveSet(mask)
        for name in ("coarse", "direct"):
            if name in moves and len(moves.members) > 1:
                raise InputError(f"moves={text}: {name} stands alone and cannot be joined with other moves")
        return moves

    @cached_property
    def members(self) -> tuple[Move, ...]:
        return tuple(move for k, move in enumerate(MOVES) if self.mask >> k & 1)

    @cached_property
    def name(self) -> str:
        return "+".join(move.name for move in self.members)

    def __reduce__(self) -> tuple[type[MoveSet], tuple[int]]:
        return MoveSet, (self.mask,)

    def __contains__(self, name: str) -> bool:
        return name in self.name.split("+")

    @cached_property
    def is_exchange(self) -> bool:
        """Whether the steps are just those of I, of which II's are a part. Distances then have a closed form."""
        return self.name in ("I", "I+II")

    @cached_property
    def is_bipartite(self) -> bool:
        """Whether all walks between two configurations have lengths of one parity."""
        return self.name in ("II", "Mpm")

    def space(self, M: int) -> Space:
        """The configurations that these moves join, up to M links."""
        return _space(1 if "Mpm" in self else M, M)

    def most_steps(self, M: int) -> int:
        return max(1, sum(move.most_steps(M) for move in self.members))

    def typical_steps(self, M: int) -> float:
        return max(1.0, sum(move.typical_steps(M) for move in self.members))

    def listed_steps(self, M: int) -> float:
        """About how many rows `emit` writes."""
        return self.typical_steps(M) if "coarse" in self else self.most_steps(M)

    def parity(self, configuration: Configuration) -> int | None:
        """A bit that every step flips, for the moves that have one."""
        if self.name == "II":
            return configuration.counts[2] % 2
        return configuration.M % 2 if self.name == "Mpm" else None

    def buffers(self, M: int) -> tuple[Array, Array]:
        """Room for what `emit` writes."""
        return np.empty((self.most_steps(M), 2 * M), ROW), np.empty(self.most_steps(M), np.int64)

    def cost(self, before: Configuration, after: Configuration, change: Array) -> int:
        """The energy of a valid step: the lowest among the moves that make it."""
        able = (
            self.members if len(self.members) == 1 else [move for move in self.members if move.describe(before, after)]
        )
        return min(move.cost(before, after, change) for move in able)

    def describe(self, before: Configuration, after: Configuration) -> str | None:
        """The step in words, with endpoints counted from 1; None if these moves cannot make it."""
        return (_describe if before.M <= 8 else _describe.__wrapped__)(self, before, after)


_space = lru_cache(maxsize=256)(Space)


@lru_cache(maxsize=1 << 15)
def _describe(moves: MoveSet, before: Configuration, after: Configuration) -> str | None:
    for move in moves.members:
        if words := move.describe(before, after):
            return f"{move.name}: {words}"
    return None
