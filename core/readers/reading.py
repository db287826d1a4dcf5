"""What a reader is given and what it returns."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

from toposweep.core.errors import InputError, unknown
from toposweep.core.model.structure import Structure

CONTACT_KINDS = ("residues", "disulfides", "stems")


@dataclass(frozen=True)
class ReadOptions:
    """Which contacts to take from a file."""

    #: `residues` (base pairs, for RNA), `disulfides` or `stems`.
    contacts: str = "residues"
    #: The protein chain; by default the first.
    chain: str | None = None
    #: A chromosome or a stretch of one, as in `chr8:127M-131M`.
    region: str | None = None
    #: Two residues touch if `atom_pairs` pairs of heavy atoms lie within `cutoff` Å,
    cutoff: float = 4.5
    atom_pairs: int = 5
    #: and they are more than `separation` apart along the chain.
    separation: int = 3

    def __post_init__(self) -> None:
        if self.contacts not in CONTACT_KINDS:
            raise unknown("kind of contacts", self.contacts, CONTACT_KINDS)
        if not 0 < self.cutoff <= 20:
            raise InputError(f"cutoff={self.cutoff}: give a distance in Å, above 0 and at most 20")
        if self.atom_pairs < 1 or self.separation < 0:
            raise InputError("atom_pairs must be 1 or more, and separation 0 or more")


@dataclass(frozen=True)
class Document:
    """A file's text."""

    path: Path
    text: str

    def lines(self) -> Iterator[tuple[int, str]]:
        """The lines that hold something, trimmed, with their numbers."""
        for number, line in enumerate(self.text.split("\n"), 1):
            if line := line.strip():
                yield number, line

    @cached_property
    def head(self) -> list[str]:
        """The first lines that are not comments, from which the format is told."""
        return list(islice((line for _, line in self.lines() if not line.startswith("#")), 300))

    @property
    def stem(self) -> str:
        """The name of a record that has none of its own."""
        return Path(re.sub(r"(?i)\.gz$", "", self.path.name)).stem

    def fault(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {cause}")

    def truncated(self, cause: str) -> InputError:
        return self.fault(self.text.rstrip().count("\n") + 1, f"the file is truncated: {cause}")


@dataclass(frozen=True)
class Reading:
    """A file's records, and notes on what belongs to none of them."""

    records: list[Structure]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Format:
    name: str
    contact_kinds: tuple[str, ...]
    detect: Callable[[Document], bool]
    parse: Callable[[Document, ReadOptions], Reading]
