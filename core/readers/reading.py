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
#: How the note on a record without contacts starts.
NO_CONTACTS = "M = 0: "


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
    #: Whether residues of the chain that are written as HETATM count.
    hetero: bool = False
    #: The file's format; by default it is told from the content.
    format: str | None = None

    def __post_init__(self) -> None:
        if self.contacts not in CONTACT_KINDS:
            raise unknown("kind of contacts", self.contacts, CONTACT_KINDS)
        if not 0 < self.cutoff <= 20:
            raise InputError(f"cutoff={self.cutoff}: give a distance in Å, above 0 and at most 20")
        if self.atom_pairs < 1 or self.separation < 0:
            raise InputError("atom_pairs must be 1 or more, and separation 0 or more")
        if self.hetero not in (True, False):
            raise InputError(f"hetero={self.hetero!r} is not allowed; give true or false")


@dataclass(frozen=True)
class Document:
    """A file's text."""

    path: Path
    text: str

    def lines(self, trimmed: bool = True) -> Iterator[tuple[int, str]]:
        """The lines that hold something, with their numbers. Untrimmed, they keep their tabs."""
        for number, line in enumerate(self.text.split("\n"), 1):
            if bare := line.strip():
                yield number, bare if trimmed else line.strip(" ")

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
    #: What `format=` calls it, the usual name first.
    keys: tuple[str, ...]
    name: str
    contact_kinds: tuple[str, ...]
    #: True only on positive evidence, never because nothing speaks against it.
    detect: Callable[[Document], bool]
    parse: Callable[[Document, ReadOptions], Reading]
    #: The options other than `contacts` and `format` that bear on it.
    options: tuple[str, ...] = ()
    #: Why a record has no contacts, unless the reader knows better.
    why_empty: str = "no base is paired"
