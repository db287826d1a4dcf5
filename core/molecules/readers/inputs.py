"""What one argument names: its records, and all that was left out of them."""

import hashlib
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from toposweep.core.errors import InputError, shorten
from toposweep.core.model.structure import Structure


@dataclass(frozen=True)
class Input:
    """What one argument names."""

    spec: str
    #: A list; or the frames of a trajectory, which are read when they are asked for.
    records: Sequence[Structure]
    #: What was left out that belongs to no one record.
    file_notes: tuple[str, ...]
    is_file: bool
    #: The options that bear on it.
    options: tuple[str, ...] = ("contacts",)

    #: For a folder or a glob, its files.
    parts: tuple["Input", ...] = ()
    #: Of a file of atoms: the values that `chain` can take.
    chains: tuple[str, ...] = ()

    @staticmethod
    def joined(spec: str, parts: "list[Input]", notes: tuple[str, ...]) -> "Input":
        options = tuple(dict.fromkeys(key for part in parts for key in part.options))
        return Input(spec, _Joined(parts), notes, True, options, tuple(parts))

    @property
    def is_streamed(self) -> bool:
        return not isinstance(self.records, list)

    @property
    def notes(self) -> list[str]:
        """All that was left out, each with where. What several records of a file share is said once."""
        file = shorten(self.spec.partition("@")[0] if self.is_file else self.spec, 200)
        notes = [f"{file}: {note}" for note in self.file_notes]
        notes += [note for part in self.parts for note in part.notes]
        if self.is_streamed:
            return notes
        return notes + notes_of(self.records, file if len(self.records) > 1 else shorten(self.spec, 200))

    def annotated(self) -> list[Structure]:
        """The records, each with the file's notes too."""
        return [replace(record, notes=self.file_notes + record.notes) for record in self.records]

    def single(self) -> Structure:
        if len(self.records) > 1:
            names = shorten(", ".join(record.name for record in self.records[:8]), 100)
            raise InputError(
                f"{self.spec} holds several records ({len(self.records)}: {names}) where one is needed; "
                f"pick one, as in {self.spec}@1 or {self.spec}@NAME"
            )
        return self.records[0]

    @cached_property
    def digest(self) -> str:
        """Of the contacts alone, so that neither a file's name nor the way it was saved counts."""
        return hashlib.sha256(repr(list(map(_as_stored, self.records))).encode()).hexdigest()[:16]


def notes_of(records: Sequence[Structure], where: str) -> list[str]:
    """The notes of one file's records, with those that differ only in their count as one, which gives the range."""
    alike: dict[str, list[tuple[int, str, str]]] = defaultdict(list)
    for record in records:
        for note in record.notes:
            counting = re.fullmatch(r"left out ([0-9,]+) (\w+ contact|\w+?)s?\b(.*)", note)
            count = int(counting[1].replace(",", "")) if counting else 0
            alike[counting[2] + counting[3] if counting else note].append((count, note, record.name))
    notes = []
    for found in alike.values():
        (least, _, _), (most, note, _) = min(found), max(found)
        if least < most:
            note = note.replace("left out ", f"left out {least:,} to ", 1)
        names = ", ".join(name for _, _, name in found[:3])
        if len(found) > 3:
            names += f" and {len(found) - 3:,} more"
        notes.append(f"{where} ({names}): {note}" if len(records) > 1 else f"{where}: {note}")
    return notes


class _Joined(Sequence[Structure]):
    """The records of several files. No frame is read until one is asked for."""

    def __init__(self, parts: list[Input]) -> None:
        self._parts = parts

    def __len__(self) -> int:
        return sum(len(part.records) for part in self._parts)

    @cached_property
    def _records(self) -> list[Structure]:
        return named_apart([record for part in self._parts for record in part.records])

    def __getitem__(self, k: Any) -> Any:
        return self._records[k]


def _as_stored(record: Structure) -> tuple[tuple[float, float], ...]:
    """Stored points are known by this form: plain numbers, and for loops twice the midpoints."""
    if record.pool:
        return (record.M, 0), *_as_stored(replace(record, contacts=record.pool, pool=None))
    if record.molecule.kind == "genome":
        return tuple((int(2 * i), int(2 * j)) for i, j in record.contacts)
    return tuple((i + 0, j + 0) for i, j in record.contacts) if record.molecule.kind == "residues" else record.contacts


def named_apart(records: list[Structure]) -> list[Structure]:
    uses = Counter(record.name for record in records)
    return [
        replace(record, name=f"{record.name}/{number}") if uses[record.name] > 1 else record
        for number, record in enumerate(records, 1)
    ]
