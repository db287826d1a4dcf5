"""The records of a file one by one, whatever their M, as the members of one series."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from toposweep.core.model.molecule import Molecule
from toposweep.core.model.structure import Structure
from toposweep.core.molecules.readers.inputs import Input
from toposweep.sweep.plan.pairs import Pair, Pairs

if TYPE_CHECKING:
    from toposweep.core.molecules.readers.trajectories.frames import Frames, Rule


@dataclass
class Records(Pairs):
    identity: str
    members: Sequence[Structure] | dict[int, Structure]
    #: The most contacts that one has, or about that.
    sizes: tuple[int, int]
    is_sampled: bool = False
    has_sites = is_mixed = True

    @property
    def size(self) -> int:
        return len(self.members)

    def pair(self, member: int, seed: int) -> Pair:
        return (self.members[member].for_seed(seed),) * 2

    def needed_for(self, members: Iterable[int]) -> Pairs:
        return replace(self, members={member: self.members[member] for member in members})

    def label(self, member: int, seed: int) -> tuple[Any, ...]:  # type: ignore[override]
        """`draw` is the record's number."""
        return None, None, self.members[member].name, None, self.members[member].number


@dataclass
class Streamed(Pairs):
    """Frames. The driver reads the coordinates for each task, and the task finds their contacts.

    A trajectory is known by its first frame, so that it stays the same one as it grows. `extent` tells whether all
    the rest is the same too.
    """

    identity: str
    rule: Rule
    indices: range
    sizes: tuple[int, int]
    extent: str = field()
    #: In the driver, the frames; in a task, the coordinates of its members.
    frames: Frames | None
    sent: dict[int, Any] | None = None
    has_sites = is_mixed = True

    @property
    def size(self) -> int:
        return len(self.indices)

    @property
    def bytes_a_member(self) -> float:  # type: ignore[override]
        return 12 * len(self.rule.layout.atoms)

    def pair(self, member: int, seed: int) -> Pair:
        record = self.frames[member] if self.frames else self.rule.structure(*(self.sent or {})[member])
        return (record.for_seed(seed),) * 2

    @property
    def is_sampled(self) -> bool:  # type: ignore[override]
        return self.rule.options.downsample is not None

    def needed_for(self, members: Iterable[int]) -> Pairs:
        assert self.frames
        wanted = sorted(set(members))
        return replace(self, frames=None, sent=dict(zip(wanted, self.frames.read(wanted), strict=True)))

    def label(self, member: int, seed: int) -> tuple[Any, ...]:  # type: ignore[override]
        return None, None, f"{self.rule.stem}/{self.indices[member] + 1}", None, self.indices[member] + 1

    def continues(self, extent: str) -> bool:
        assert self.frames
        count, _, digest = extent.partition(":")
        if extent not in self._checked:
            self._checked[extent] = int(count) <= self.size and self.frames.digest(int(count)) == digest
        return self._checked[extent]

    @cached_property
    def _checked(self) -> dict[str, bool]:
        return {self.extent: True}


def _chain_of(molecule: Molecule) -> list[object]:
    """What the rows of a record show of its chains, where it has any."""
    return [*molecule.chains, *filter(None, (molecule.chain, molecule.offsets))]


def records_of(source: Input) -> Pairs:
    if not source.is_streamed:
        facts = [
            (
                record.number,
                record.molecule.sites,
                record.molecule.start,
                record.molecule.end,
                *_chain_of(record.molecule),
            )
            for record in source.records
        ]
        identity = f"{source.digest} {hashlib.sha256(repr(facts).encode()).hexdigest()[:16]}"
        sizes = (max(record.M for record in source.records),) * 2
        return Records(identity, source.records, sizes, source.records[0].pool is not None)
    frames: Frames = source.records  # type: ignore[assignment]
    identity, extent = f"{frames.digest(1)} {frames.rule.options.frames}", f"{len(frames)}:{frames.digest(len(frames))}"
    if chain := frames.rule.layout.molecule.chain:
        identity += f" {chain}"
    return Streamed(identity, frames.rule, frames.indices, (frames[0].M,) * 2, extent, frames)
