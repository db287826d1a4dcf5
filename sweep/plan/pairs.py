"""Numbered sets of pairs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

from toposweep.core.api import as_configuration, as_structure
from toposweep.core.arrays import Array
from toposweep.core.model.configuration import Configuration
from toposweep.core.model.space import Space
from toposweep.core.model.structure import Structure
from toposweep.core.solvers.problem import End

MAX_POINTS = 200_000_000

Pair = tuple[End, End]
#: The columns source, target, source_name, target_name and draw.
Label = tuple[str | None, str | None, str | None, str | None, int | None]


class Pairs(ABC):
    """Pairs whose ends have the same `sizes`, or for a whole space at most these."""

    sizes: tuple[int, int]
    #: What tells these pairs from others, whatever they are called.
    identity: str
    #: `all`; `from` or `to` one fixed end; `random`; `stratified`; `listed`; or `table`.
    kind = "listed"
    #: The id of the table of pairs that they are of.
    table_id: str | None = None
    #: The members in rising order, where they are not just counted from 0.
    keys: Array | None = None
    #: Whether the sites of the contacts are part of that, so that rows may name them.
    has_sites = False
    #: Whether they are pairs of the records of files, which take other moves by default than typed ones.
    of_files = False
    #: Whether each seed draws its own sample of the records' contacts.
    is_sampled = False
    #: Whether M differs from member to member, and so is no axis.
    is_mixed = False
    #: What a task is sent for each member, where that is much.
    bytes_a_member = 0.0
    #: Of members that may grow in number: how far they reach, and a digest of them.
    extent = ""

    @property
    def fixed_ends(self) -> tuple[Configuration | None, Configuration | None]:
        """The source and the target that all the pairs of a space or of a draw share."""
        return None, None

    def continues(self, extent: str) -> bool:
        """Whether they begin with the members that once had this extent."""
        return True

    @property
    @abstractmethod
    def size(self) -> int: ...

    @abstractmethod
    def pair(self, member: int, seed: int) -> Pair: ...

    def structures(self) -> Collection[tuple[Structure, Structure]]:
        """The pairs, if a user has named them. Of a long table, just the first ones."""
        return ()

    def all_structures(self) -> Collection[tuple[Structure, Structure]]:
        """All the pairs, if a user has named them."""
        return self.structures()

    def needed_for(self, members: Iterable[int]) -> Pairs:
        """What a task must be sent to get these members."""
        return self

    def label(self, member: int, seed: int) -> Label:
        return self.label_of(self.pair(member, seed), member)

    def label_of(self, pair: Pair, member: int) -> Label:
        return str(as_configuration(pair[0])), str(as_configuration(pair[1])), None, None, None


@dataclass
class Everything(Pairs):
    """`all`; or `A:all` and `all:A`, which fix one end."""

    space: Space
    source: Configuration | None = None
    target: Configuration | None = None

    def __post_init__(self) -> None:
        self.sizes = (self.space.most,) * 2
        self.identity = f"{self.source or 'all'}:{self.target or 'all'} {self.space.least}-{self.space.most}"
        self.kind = "from" if self.source else "to" if self.target else "all"

    @property
    def fixed_ends(self) -> tuple[Configuration | None, Configuration | None]:
        return self.source, self.target

    @property
    def size(self) -> int:
        return (self.space.size - 1) * (1 if self.source or self.target else self.space.size)

    def pair(self, member: int, seed: int) -> Pair:
        fixed = self.source or self.target
        if fixed is None:
            return self.space.pair(member)
        other = self.space.other_than(fixed, member)
        return self.source or other, self.target or other


@dataclass
class EachSource(Pairs):
    """`all`, where only the source counts."""

    space: Space
    kind = "all"

    def __post_init__(self) -> None:
        self.sizes, self.identity = (self.space.most,) * 2, f"each {self.space.least}-{self.space.most}"

    @property
    def size(self) -> int:
        return self.space.size

    def pair(self, member: int, seed: int) -> Pair:
        return (self.space.configuration(member),) * 2


@dataclass
class NoPairs(Pairs):
    """A whole space as one member, which has no ends."""

    space: Space
    kind = "all"

    def __post_init__(self) -> None:
        self.sizes, self.identity = (self.space.most,) * 2, f"whole {self.space.least}-{self.space.most}"

    @property
    def size(self) -> int:
        return 1

    def pair(self, member: int, seed: int) -> Pair:
        raise LookupError("a measure of a whole space has no pairs")

    def label(self, member: int, seed: int) -> Label:
        return None, None, None, None, None


@dataclass
class Listed(Pairs):
    """Typed pairs, or the records of files."""

    sizes: tuple[int, int]
    identity: str
    members: list[tuple[Structure, Structure]] | dict[int, tuple[Structure, Structure]]
    #: Whether the records' names are worth a column.
    named: bool
    has_sites: bool = False
    #: Of a trajectory: a digest of the contacts up to each frame.
    history: Sequence[str] = ()
    is_sampled: bool = False
    of_files: bool = False

    @property
    def extent(self) -> str:  # type: ignore[override]
        return f"{len(self.history)}:{self.history[-1]}" if self.history else ""

    def continues(self, extent: str) -> bool:
        count, _, digest = extent.partition(":")
        return not extent or list(self.history[int(count) - 1 : int(count)]) == [digest]

    @property
    def size(self) -> int:
        return len(self.members)

    def pair(self, member: int, seed: int) -> Pair:
        source, target = self.members[member]
        return source.for_seed(seed), target.for_seed(seed)

    def structures(self) -> Collection[tuple[Structure, Structure]]:
        return self.members.values() if isinstance(self.members, dict) else self.members

    def needed_for(self, members: Iterable[int]) -> Pairs:
        return replace(self, members={member: self.members[member] for member in members}, history=())

    def label_of(self, pair: Pair, member: int) -> Label:
        a, b = map(as_structure, pair)
        return (
            str(a.configuration),
            str(b.configuration),
            a.name if self.named else None,
            b.name if self.named else None,
            None,
        )
