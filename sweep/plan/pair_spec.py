"""What a way to draw or list pairs must provide. Each is a file in `ways/`."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple

from toposweep.core.errors import Unserved, shorten
from toposweep.core.model.space import Space
from toposweep.core.model.structure import Structure
from toposweep.core.molecules.readers.inputs import Input
from toposweep.core.molecules.readers.reading import ReadOptions
from toposweep.core.molecules.readers.shaping import domain_of
from toposweep.core.molecules.turner import parent_bases
from toposweep.core.solvers.problem import Dynamics
from toposweep.sweep.config.keys import READ_DEFAULTS
from toposweep.sweep.plan.pairs import Pairs

#: How a measure takes the records of a file: as ordered pairs, each pair once, one by one as sources of
#: one M or as records of any M. A measure of the whole `space` has no pairs, and one with `none` has no keys at all.
Pairing = Literal["ordered", "unordered", "sources", "records", "space", "none"]


class Reader(NamedTuple):
    """Reads what a user names, under one value of each file option."""

    #: `read_input`, with a memory.
    read: Callable[..., Input]
    options: dict[str, Any]

    def __call__(self, spec: str) -> Input:
        return self.read(spec, options=ReadOptions(**self.options))

    def changed(self, keys: Collection[str]) -> dict[str, Any]:
        """The options among these that are not at their defaults, with their values."""
        defaults = READ_DEFAULTS | {"cutoff": ReadOptions.of(contacts=self.options["contacts"]).cutoff}
        changed = {key: value for key, value in self.options.items() if key in keys and value != defaults[key]}
        if changed.get("min_count") == 1:  # it only allows a full map, and takes the contacts that the default takes
            del changed["min_count"]
        return changed


class Wish(NamedTuple):
    """What a cell asks of its pairs."""

    pairing: Pairing
    #: Whether the sites of the contacts count, and not only their order.
    uses_sites: bool
    #: The space around a number of links, and the key `M`.
    space_of: Callable[[int], Space]
    M: int


@dataclass(frozen=True, eq=False)
class PairSpec:
    """A value of `pairs`, read."""

    label: str
    #: What is named of the source and the target, or of both at once. None stands for the whole space.
    ends: tuple[Input | None, ...] = (None, None)

    #: The key `matched`.
    is_matched: bool = field(default=False, kw_only=True)

    #: Whether the pairs depend on the seed; and the further keys, optional all, that bear on them.
    is_drawn: ClassVar[bool] = False
    keys: ClassVar[tuple[str, ...]] = ()
    #: Whether it gives only an estimate of the histogram of all pairs, and no single pairs.
    estimates_all_pairs: ClassVar[bool] = False

    @classmethod
    def parse(cls, value: Any, read: Reader, pairing: Pairing) -> PairSpec | None:
        """The pairs that a value of `pairs` names; None if the value is not of this way."""
        raise NotImplementedError

    def sets(self, wish: Wish) -> list[Pairs]:
        """The pairs, split by the sizes of their ends."""
        raise NotImplementedError

    def under(self, pairs: Pairs, chosen: dict[str, Any], dynamics: Dynamics) -> Pairs:
        """The pairs of one of its sets, under a chosen value for each of its `keys`."""
        return pairs

    def notes_on(self, pairs: Pairs) -> list[str]:
        """What the user should know of the pairs that `under` has given."""
        return []

    def one_by_one(self) -> list[PairSpec]:
        """For a measure of single records."""
        raise Unserved(f"this measure takes records, not pairs={shorten(self.label)}; give pairs= a file or a folder")

    def matched(self) -> PairSpec:
        """The same pairs with each record beside its twin alone; or itself, where that means nothing."""
        return self

    def sequences(self) -> str:
        """A digest of the sequences of its records."""
        return digest([[scored_sequence(record) for record in end.records] for end in self.files])

    def by_size(self, pairing: str) -> dict[tuple[int, int], list[tuple[Structure, Structure]]]:
        """The pairs whose stored rows follow a change of their records' names."""
        return {}

    @property
    def uses_M(self) -> bool:
        return not any(self.ends)

    @property
    def notes(self) -> list[str]:
        return [note for end in self.ends if end for note in end.notes]

    @property
    def files(self) -> list[Input]:
        return [end for end in self.ends if end and end.is_file]

    @cached_property
    def options(self) -> set[str]:
        """The options that bear on the reading of its files. `format` only says how, never what."""
        return {key for end in self.files for key in end.options} - {"format"}

    def bearing_options(self, read: Reader) -> set[str]:
        """The options that bear on the pairs. Some of them shape typed pairs too."""
        if self.files or self.uses_M:
            return self.options
        typed = {"min_length", "max_length", "downsample"}
        if read.options["contacts"] == "stems":
            typed.add("contacts")
        if domain_of(read.options["region"]):
            typed.add("region")
        return typed

    @cached_property
    def digests(self) -> tuple[str, str]:
        """A digest of the contacts of its records, and one of their names. Both are empty if it has no files."""
        names = [[record.name for record in end.records] for end in self.files]
        return (digest(self.inputs), digest(names)) if self.files else ("", "")

    @cached_property
    def inputs(self) -> list[str]:
        """What the column `inputs` is a digest of."""
        return [end.digest for end in self.files]


def scored_sequence(record: Structure) -> str | None:
    """A record's sequence, with the parents that its modified bases are scored as."""
    if record.sequence and record.molecule.kind == "rna" and re.search("(?i)[PΨDI]", record.sequence):
        return f"{record.sequence} {parent_bases(record.sequence)}"
    return record.sequence


def digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
