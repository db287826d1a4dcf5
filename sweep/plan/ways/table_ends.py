"""The distinct ends in a table of pairs, read."""

import os
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from toposweep.analysis.store.pair_tables import text_digests
from toposweep.core.arrays import Array
from toposweep.core.errors import InputError
from toposweep.core.model.notation import parse_contacts
from toposweep.core.model.structure import Structure
from toposweep.core.model.words import rows_of_words, words_of_rows
from toposweep.core.molecules.readers.files import picker, read_input, split_pick
from toposweep.core.molecules.readers.inputs import notes_of
from toposweep.sweep.plan.pair_spec import Reader


class Ends(NamedTuple):
    """An entry for each distinct text."""

    #: As the columns `source` and `source_name` spell it.
    word: pa.Array
    name: pa.Array
    M: Array
    #: Digests, which are part of the format: of the word with the name; and of the sites, or 0 if they are just 1…2M.
    key: Array
    sites: Array
    #: By entry, those that have a name or sites of their own.
    records: dict[int, Structure]
    notes: list[str]


class _Files:
    """Finds the records that cells name. A file is read once, however many of its records they name."""

    def __init__(self, read: Reader, folder: Path | None) -> None:
        self._read, self._folder, self._typed = read, folder, read._replace(read=read_input)
        self._pickers: dict[Path, Callable[[str], Structure]] = {}
        self._notes: dict[str, None] = {}
        #: By file, the records that cells have picked from it.
        self._picked: dict[str, list[Structure]] = defaultdict(list)

    @property
    def notes(self) -> list[str]:
        """What was left out, once for each file."""
        return [*self._notes, *(note for file, records in self._picked.items() for note in notes_of(records, file))]

    def record(self, text: str) -> tuple[Structure, bool]:
        """The record that a cell names, and whether that is from a file. Files are looked for beside the table too."""
        if self._folder and not split_pick(text) and split_pick(beside := os.path.join(self._folder, text)):
            text = text if _is_typed(text) else beside
        path, pick = ("@" in text and split_pick(text)) or (None, None)
        if path in self._pickers and pick is not None:
            record = self._pickers[path](pick)
            self._picked[str(path)].append(record)
            return record, True
        found = self._typed(text)
        if path:
            self._picked[str(path)].append(found.single())
        self._notes |= dict.fromkeys(replace(found, records=[]).notes if path else found.notes)
        if path and pick is not None and not {"frames", "region"} & set(found.options):
            self._pickers[path] = picker(path, self._read(str(path)).records)
        return found.single(), found.is_file


def _is_typed(text: str) -> bool:
    try:
        parse_contacts(text)
    except InputError:
        return False
    return True


def read_ends(
    texts: list[str], held: dict[str, Structure], read: Reader, folder: Path | None,
    fault: Callable[[int, str], InputError],
) -> Ends:  # fmt: skip
    """`fault` makes the error for a cause in an entry. Words are read all at once, and the rest one by one."""
    words, M = np.empty(len(texts), object), np.full(len(texts), -1)
    for places, rows in () if read.changed(("min_length", "max_length")) else rows_of_words(texts):
        words[places], M[places] = np.array(words_of_rows(rows), object), rows.shape[1] // 2
    files, names, sites = _Files(read, folder), np.full(len(texts), None), np.zeros(len(texts), np.uint64)
    records = {}
    for k in np.flatnonzero(M < 0).tolist():
        try:
            record, is_named = (held[texts[k]], True) if texts[k] in held else files.record(texts[k])
        except InputError as error:
            raise fault(k, str(error)) from None
        words[k], M[k], names[k] = str(record.configuration).encode(), record.M, record.name if is_named else None
        if is_named or record.molecule.sites or record.sites != list(range(1, 2 * record.M + 1)):
            contacts = np.array(record.contacts, "<f8").tobytes()
            records[k], sites[k] = record, text_digests([b"%d %b" % (len(record.sites), contacts)])[0]
    named = words.copy()
    for k in (k for k in records if names[k] is not None):
        named[k] += b"@" + names[k].encode()
    spelt = pa.array(words, pa.binary()).cast(pa.string())
    return Ends(spelt, pa.array(names, pa.string()), M, text_digests(named.tolist()), sites, records, files.notes)
