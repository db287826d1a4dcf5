"""What a reader is given and what it returns."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from toposweep.core.errors import InputError, unknown
from toposweep.core.files.tables import Table, lines_of
from toposweep.core.files.text import fault
from toposweep.core.model.structure import Structure

CONTACT_KINDS = ("residues", "disulfides", "stems", "alpha")
GAP_KINDS = ("open", "closed")
RECORD_KINDS = ("consensus", "sequences")
#: The cutoff in Å, unless one is given.
CUTOFF, ALPHA_CUTOFF = 4.5, 8.0
#: How the note on a record without contacts starts.
NO_CONTACTS = "M = 0: "
#: The options that are lengths along a chain.
SIZES = ("min_length", "max_length", "resolution", "window", "step", "downsample")


def size_of(key: str, value: object) -> int:
    """A length such as 5000, `500k` or `2.5Mb`."""
    match = re.fullmatch(
        r"(?i)([0-9][0-9_]{0,17}(?:\.[0-9]+)?(?:e\+?[0-9]{1,2})?) ?([km]?)(?:bp?)?", str(value).strip()
    )
    size = (
        Decimal(match[1].replace("_", "")) * {"": 1, "k": 1000, "m": 10**6}[match[2].lower()] if match else Decimal(-1)
    )
    if not (key != "min_length") <= size <= 10**15 or size % 1:
        raise InputError(f"{key}={value} is not allowed; give a whole number above 0, such as 5000, 500k or 2M")
    return int(size)


def frames_text(value: object) -> str:
    """A slice, as `start:stop:step`. One number is that frame alone."""
    if isinstance(value, slice | range):
        value = ":".join("" if part is None else str(part) for part in (value.start, value.stop, value.step))
    text = str(value).replace(" ", "").strip("[]")
    if re.fullmatch("-?[0-9]{1,12}", text):
        return f"{int(text)}:{int(text) + 1 or ''}"
    if not re.fullmatch(r"(-?[0-9]{1,12})?:(-?[0-9]{1,12})?(:(0*[1-9][0-9]{0,11})?)?", text):
        raise InputError(f"frames={value} is not a slice; write start:stop:step, counted from 0, as in 0:1000 or ::10")
    return text.removesuffix(":") if text.count(":") == 2 else text


_TEXTS = {"top": os.fspath, "frames": frames_text, "chain": str, "assembly": str}


@dataclass(frozen=True)
class ReadOptions:
    """Which contacts to take from a file."""

    #: `residues` (base pairs, for RNA), `disulfides`, `stems` or `alpha`.
    contacts: str = "residues"
    #: A chain or a strand; or for a complex `all` or `A+B`. By default a protein's first chain, and all strands.
    chain: str | None = None
    #: A chromosome or a stretch of one, as in `chr8:127M-131M`; or a domain, as in `20-120`.
    region: str | None = None
    #: Two residues touch if `atom_pairs` pairs of heavy atoms lie within `cutoff` Å,
    cutoff: float = CUTOFF
    atom_pairs: int = 5
    #: and they are more than `separation` apart along the chain.
    separation: int = 3
    #: Whether the polymer's own residues count where they are written as HETATM. Ligands never do.
    hetero: bool = True
    #: `open` counts along the full sequence, and `closed` along the residues that the file has.
    gaps: str = "open"
    #: The name of a biological assembly that the file declares, which is then built.
    assembly: str | None = None
    #: The file's format; by default it is told from the content.
    format: str | None = None
    hydrogens: bool = False
    #: Bounds on a contact's length, which are inclusive.
    min_length: int | None = None
    max_length: int | None = None
    #: For a trajectory: its topology, a slice of its frames from 0, and an MDAnalysis selection.
    top: str | None = None
    frames: str | None = None
    select: str | None = None
    #: For Hi-C: the size of a bin, and the least count of a contact. With none, a map that is mostly full is refused.
    resolution: int | None = None
    min_count: float | None = None
    #: A record for each window along a chromosome. By default they do not overlap.
    window: int | None = None
    step: int | None = None
    #: For a balanced matrix: the least ratio of observed to expected.
    min_enrichment: float | None = None
    #: Of a Stockholm alignment: its `consensus`, or its `sequences`.
    records: str = "consensus"
    #: So many contacts of each record, drawn at random.
    downsample: int | None = None

    @staticmethod
    def of(**given: Any) -> "ReadOptions":
        """As a user gives them from Python."""
        for key in given.keys() - ReadOptions.__dataclass_fields__.keys():
            raise unknown("option", key, ReadOptions.__dataclass_fields__)
        plain: dict[str, Any] = {key: size_of(key, given[key]) for key in SIZES if given.get(key) is not None}
        plain |= {key: check(given[key]) for key, check in _TEXTS.items() if given.get(key) is not None}  # type: ignore[operator]
        given.setdefault("cutoff", ALPHA_CUTOFF if given.get("contacts") == "alpha" else CUTOFF)
        return ReadOptions(**given | plain)

    def __post_init__(self) -> None:
        if self.max_length is not None and (self.min_length or 0) > self.max_length:
            raise InputError(f"min_length={self.min_length} is above max_length={self.max_length}; no contact fits")
        if self.step and not self.window:
            raise InputError("step= moves a window along a chromosome; give window= too")
        if self.min_count is not None and not self.min_count >= 0:
            raise InputError(f"min_count={self.min_count} is not allowed; give a number, 0 or more")
        if self.min_enrichment is not None and not self.min_enrichment >= 0:
            raise InputError(f"min_enrichment={self.min_enrichment} is not allowed; give a number, 0 or more")
        if self.records not in RECORD_KINDS:
            raise unknown("value of records", self.records, RECORD_KINDS)
        if self.gaps not in GAP_KINDS:
            raise unknown("value of gaps", self.gaps, GAP_KINDS)
        if self.contacts not in CONTACT_KINDS:
            raise unknown("kind of contacts", self.contacts, CONTACT_KINDS)
        if not 0 < self.cutoff <= 20:
            raise InputError(f"cutoff={self.cutoff}: give a distance in Å, above 0 and at most 20")
        if self.atom_pairs < 1 or self.separation < 0:
            raise InputError("atom_pairs must be 1 or more, and separation 0 or more")
        for key in ("hetero", "hydrogens"):
            if getattr(self, key) not in (True, False):
                raise InputError(f"{key}={getattr(self, key)!r} is not allowed; give true or false")


def is_title(line: str) -> bool:
    """Whether a line above a file's first record may be a title: it has a word, and nothing like a fold."""
    return bool(re.search(r"[^\W\d_]{2}", line)) and not re.search(r"\({2}[.(]*\.{3}|\.\){2}|\(\.{3}", line)


@dataclass(frozen=True)
class Document:
    """A file's text."""

    path: Path
    #: For a format that is streamed, only its start, and nothing of a binary file.
    text: str
    #: The first bytes.
    start: bytes = b""
    #: The place inside an HDF5 file that `FILE::/place` names.
    group: str = ""
    #: What follows the `@` of `FILE@record`.
    pick: str | None = None

    def lines(self) -> Iterator[tuple[int, str]]:
        """The lines that hold something, with their numbers."""
        for number, line in enumerate(lines_of(self.text), 1):
            if bare := line.strip():
                yield number, bare

    @cached_property
    def head(self) -> list[str]:
        """The first lines that are not comments, from which the format is told."""
        return list(islice((line for _, line in self.lines() if not line.startswith("#")), 300))

    @cached_property
    def table(self) -> Table:
        """The text as rows of cells, for the formats that are tables."""
        return Table(self.path, self.text)

    @property
    def stem(self) -> str:
        """The name of a record that has none of its own."""
        return Path(re.sub(r"(?i)\.gz$", "", self.path.name)).stem.encode(errors="replace").decode()

    def fault(self, line: int, cause: str) -> InputError:
        return fault(self.path, line, cause)

    def truncated(self, cause: str) -> InputError:
        return self.fault(self.text.rstrip().count("\n") + 1, f"the file is truncated: {cause}")


@dataclass(frozen=True)
class Reading:
    """A file's records, and notes on what belongs to none of them."""

    records: Sequence[Structure]
    notes: tuple[str, ...] = ()
    #: The values that `chain` can take.
    chains: tuple[str, ...] = ()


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
    #: Whether `parse` reads the file by itself, a part at a time.
    is_streamed: bool = False
