"""Optimal shortest paths from many sources to every target, without enumerating a path."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from toposweep.core.arrays import Array, Nodes, aligned_zeros
from toposweep.core.compiled.intrinsics import LANES
from toposweep.core.compiled.rows import mirror_numbers, number
from toposweep.core.errors import TooLarge
from toposweep.core.graphs.graph import WholeSpace, distances_from
from toposweep.core.model.configuration import Configuration
from toposweep.core.model.energy import Energy
from toposweep.core.moves import MoveSet
from toposweep.core.solvers.exact import lanes
from toposweep.core.solvers.exact.single_source import carry_from

#: Its name in the column `method`. It solves a whole space at once, and so is no row of the table of methods.
METHOD = "breadth_first_search"
#: Floats count exactly below this.
EXACT_FLOAT, _EXACT_FLOAT32 = 2**53, 2**24
#: Pairwise coprime, and small enough that a node's sum of residues is an exact float.
_MODULI = (2**39, 2**39 - 1, 2**39 - 3, 2**39 - 7, 2**39 - 9)
#: The narrowest type that holds the energies is the fastest.
_WIDTHS = ((14, np.int16), (30, np.int32), (62, np.int64))


def incoming_space(M: int, moves: MoveSet, energy: Energy) -> WholeSpace:
    """The graph that `AllPairs` works on: its steps carry the energy of the opposite direction."""
    return WholeSpace(M, moves, energy.reversed())


def is_mirror_symmetric(moves: MoveSet, energy: Energy) -> bool:
    """Whether a pair and its mirror image are known to have the same results."""
    if energy.depends_on_d or energy.function:  # d is measured between first endpoints, so it does not survive a mirror
        return False
    return all(move.is_mirror_symmetric(energy) for move in moves.members)


class AllPairs:
    """Distance, E, g and gap between the configurations of a whole space."""

    def __init__(self, M: int, moves: MoveSet, energy: Energy) -> None:
        self.graph, self.rows = incoming_space(M, moves, energy).get()
        self._moves, self._least = moves, moves.space(M).least
        most, longest = energy.step_bound(M), max(lanes.MAX_LENGTH, M * (M - 1))
        if energy.function:
            energy, units = energy.tabulated(self.rows, longest)
            self.graph, most = self.graph._replace(energy=units).frozen(), int(abs(units).max())
        #: The energy in whose unit the outcomes are.
        self.energy, reach = energy, 2 * longest * most
        if reach >= 1 << 62:
            raise TooLarge(f"energy {energy.name} has too many digits to add exactly for all pairs; round its weights")
        self._far, self._type = next((1 << bits, kind) for bits, kind in _WIDTHS if reach < 1 << bits)
        self._tolerance, nodes = energy.tolerance(M, longest), len(self.rows)
        #: The kernel's arrays, by the type of the counts; and for the outcomes, by whether those are residues too.
        self._levels: dict[type, list[lanes.Level]] = {}
        self._outcomes: dict[tuple[type, bool], lanes.Outcome] = {}
        symmetric = is_mirror_symmetric(moves, energy)
        #: The mirror image of each node where that has the same results, else the node itself.
        self.twin = mirror_numbers(self.rows, self._least) if symmetric else np.arange(nodes, dtype=np.int32)

    def node(self, configuration: Configuration) -> int:
        return number(configuration.row(self.rows.shape[1] // 2), self._least)

    def sources(self) -> Nodes:
        """The sources that, with their twins, make up the space. Stored shards are slices of this order."""
        return lanes.nearby_sources(
            self.graph, self.twin, distances_from(self.graph, 0) % (2 if self._moves.parity else 1)
        )

    def _room(self, counts: type) -> lanes.Outcome:
        kinds = np.uint8, self._type, counts, self._type
        return lanes.Outcome(*(aligned_zeros((len(self.rows), LANES), kind) for kind in kinds))

    def _carry(self, sources: Nodes, counts: type, modulus: int = 0) -> lanes.Outcome:
        """The outcome of up to `LANES` sources, with g in this type. The next such call overwrites it."""
        if counts not in self._levels:
            kinds = self._type, self._type, counts
            self._levels[counts] = [
                lanes.Level(*(aligned_zeros((len(self.rows) + 1, LANES), kind) for kind in kinds)) for _ in range(2)
            ]
        if (counts, bool(modulus)) not in self._outcomes:
            self._outcomes[counts, bool(modulus)] = self._room(counts)
        outcome = self._outcomes[counts, bool(modulus)]
        old, new = self._levels[counts]
        lanes.carry(self.graph, sources, self._far, self._tolerance, float(modulus), old, new, outcome)
        return outcome

    def blocks(self, sources: Nodes) -> Iterator[tuple[Nodes, lanes.Outcome]]:
        """Up to `LANES` sources at a time, and their outcome, which the next one overwrites.

        Counting in floats of 32 bits is quicker by a fifth. It is tried unless the block before has outgrown them.
        """
        greatest = 0.0 if len(sources) > LANES else math.inf
        for first in range(0, len(sources), LANES):
            some = np.array(sources[first : first + LANES], np.int32)
            if greatest < _EXACT_FLOAT32:
                outcome = self._carry(some, np.float32)
                greatest = outcome.g[:, : len(some)].max()
            if greatest >= _EXACT_FLOAT32:
                outcome = self._carry(some, np.float64)
                greatest = outcome.g[:, : len(some)].max()
            yield some, outcome

    @cached_property
    def _room_for_one(self) -> tuple[Array, lanes.Outcome]:
        arrays: list[Array] = [np.zeros(len(self.rows), kind) for kind in (np.uint8, self._type, float, self._type)]
        return np.zeros((len(self.rows), 2), self._type), lanes.Outcome(*arrays)

    def from_source(self, source: int) -> lanes.Outcome:
        """The outcome of one source, in a single lane. The next one overwrites it."""
        last, outcome = self._room_for_one
        carry_from(self.graph, source, self._far, self._tolerance, last, outcome)
        return lanes.Outcome._make(array.reshape(-1, 1) for array in outcome)

    def exact_counts(self, sources: Nodes, outcome: lanes.Outcome) -> dict[tuple[int, int], int]:
        """The counts too large for a float, by (target, lane), from their residues. Rounds them afresh in `outcome`."""
        if outcome.g.dtype == np.float32:
            return {}
        targets, used = np.nonzero(outcome.g[:, : len(sources)] >= EXACT_FLOAT)
        if not len(targets):
            return {}
        moduli = _MODULI[: int(math.log2(outcome.g[targets, used].max())) // 38 + 1]
        product = math.prod(moduli)
        total = np.zeros(len(targets), object)
        for modulus in moduli:
            residues = self._carry(sources, np.float64, modulus)
            others = product // modulus
            total += residues.g[targets, used].astype(np.int64).astype(object) * (others * pow(others, -1, modulus))
        total %= product
        outcome.g[targets, used] = total.astype(float)
        return dict(zip(zip(targets.tolist(), used.tolist(), strict=True), total.tolist(), strict=True))
