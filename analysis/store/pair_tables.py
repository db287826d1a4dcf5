"""The user's tables of pairs, as the folder `pair-tables` keeps them: a file for each, and a row for each of its rows.

A result is stored once for each distinct pair. The columns `_table`, `source`, `target`, `source_name` and
`target_name` join it to its rows, and so does its member.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from toposweep.analysis.store import parquet
from toposweep.analysis.store.cell import Cell
from toposweep.analysis.store.damage import Damaged, checked
from toposweep.analysis.store.format import LONG, PAIR_TABLE_ID, TEXT
from toposweep.analysis.store.manifest import Manifest
from toposweep.analysis.store.places import Place
from toposweep.core.arrays import Array
from toposweep.core.errors import InputError, shorten

#: The columns that every table has. `row` counts from 1. `sites` is the `draw` of the results in which sites count.
COLUMNS = pa.schema(
    {
        "row": LONG,
        "source": TEXT,
        "target": TEXT,
        "source_name": TEXT,
        "target_name": TEXT,
        "source_M": LONG,
        "target_M": LONG,
        "sites": LONG,
        "_member_by_order": LONG,
        "_member_by_sites": LONG,
    }
)
#: What names the table: its `pairs`, its id, and the options by which its cells were read.
_NAMES = ("pairs", PAIR_TABLE_ID, "_reading")
#: In memory, the name of a label starts so. In a file it is bare, unless the results have a column of that name.
LABEL = "label."
_TAKEN = "pairs."


def text_digests(texts: Sequence[bytes]) -> Array:
    """A digest of 64 bits of each text. That of an end is of its word, with `@` and its name if it has one."""
    return np.frombuffer(b"".join([hashlib.blake2b(text, digest_size=8).digest() for text in texts]), "<u8")


def digest_of_two(first: Array, second: Array) -> Array:
    """A digest of two, in their order."""
    word = first * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ word >> np.uint64(32)) + second
    word = (word ^ word >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)
    return word ^ word >> np.uint64(32)


def members_of(sources: Array, targets: Array, sites: Array | None) -> Array:
    """The members of some pairs, from the digests of their ends, and from their column `sites` if that counts.

    So rows may be added, removed or sorted, and a pair's stored results are still found.
    """
    members = digest_of_two(sources, targets)
    if sites is not None:
        members = digest_of_two(members, sites.view(np.uint64))
    return (members >> np.uint64(1)).astype(np.int64)


@dataclass(frozen=True, eq=False)
class PairTable:
    id: str
    #: Its value of `pairs`, and the options by which its cells were read, as text.
    name: str
    reading: str
    #: Gives the `COLUMNS`, any `weight`, and each label as `label.NAME`. A table is read only if it is needed.
    read: Callable[[], pa.Table]

    @cached_property
    def rows(self) -> pa.Table:
        return self.read()

    @property
    def own_names(self) -> list[str]:
        """The names of its weight and its labels."""
        return [name for name in self.rows.column_names if name not in COLUMNS.names]

    @property
    def names_files(self) -> bool:
        """Whether any of its ends is a record of a file."""
        return any(self.rows[f"{end}_name"].null_count < len(self.rows) for end in ("source", "target"))

    def members(self, has_sites: bool) -> Array:
        """The member of each row."""
        return self.rows["_member_by_sites" if has_sites else "_member_by_order"].to_numpy()

    def members_in(self, cell: Cell) -> Array:
        """The member of each row that has the sizes of one of the table's cells."""
        source_M, target_M = cell.sizes or (None, None)
        fits = (self.rows["source_M"].to_numpy() == source_M) & (self.rows["target_M"].to_numpy() == target_M)
        return self.members(cell.has_sites)[fits]

    @cached_property
    def _index(self) -> tuple[Array, Array]:
        """The members of both kinds in rising order, and the place of each one's row."""
        members = np.concatenate([self.members(False), self.members(True)])
        order = np.argsort(members, kind="stable")
        return members[order], order % len(self.rows)

    def count_rows(self, members: Array) -> Array:
        """How many rows each of these members has."""
        return np.searchsorted(self._index[0], members, "right") - np.searchsorted(self._index[0], members)

    def matches(self, members: Array) -> tuple[Array, Array]:
        """For each row of each of these members: the member's place among them, and the row's in the table."""
        first, counts = np.searchsorted(self._index[0], members), self.count_rows(members)
        within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        return np.repeat(np.arange(len(members)), counts), self._index[1][np.repeat(first, counts) + within]


def read_pair_table(manifest: Manifest, path: Place) -> PairTable:
    """A stored table of pairs. Raises `Damaged`, at once or when its rows are needed."""
    with parquet.opened(manifest.place_of(path)) as file:
        first = next(file.iter_batches(1, columns=list(_NAMES), use_threads=False)).to_pylist()[0]
        name, reading = first["pairs"], first["_reading"]

    def decode() -> pa.Table:
        stored = parquet.from_bytes(manifest.read_bytes(path))
        columns = {name: stored[name] for name in COLUMNS.names}
        for name in stored.column_names:
            # All the files have the same columns, so those that only other tables have are null here.
            if name not in (*_NAMES, *columns) and stored[name].null_count < len(stored):
                columns[name if name == "weight" else LABEL + name.removeprefix(_TAKEN)] = stored[name]
        return pa.table(columns)

    def read() -> pa.Table:
        try:
            return checked(path, decode)
        except Damaged:
            raise Damaged(f"{path} is damaged; run the sweep of its table again to restore it") from None

    return PairTable(path.stem, name, reading, read)


def _common_columns(tables: Sequence[pa.Table]) -> pa.Schema:
    """The columns of all these tables. A label that holds numbers in one and text in another is text."""
    fields: dict[str, pa.Field] = {}
    for item in (item for table in tables for item in table.schema):
        try:
            both = [pa.schema([item]), pa.schema([fields.get(item.name, item)])]
            fields[item.name] = pa.unify_schemas(both, promote_options="permissive")[0]
        except pa.ArrowException:
            fields[item.name] = item.with_type(TEXT)
    return pa.schema(fields.values())


def encode_pair_tables(tables: Collection[PairTable], result_columns: Collection[str]) -> dict[str, bytes]:
    """By id, the file of each table. All have the same columns, so that pandas can read the folder as one table."""
    schema = _common_columns([table.rows for table in tables])
    names = []
    for name in schema.names:
        bare = name.removeprefix(LABEL)
        is_taken = bare in (*result_columns, *COLUMNS.names, *_NAMES, "weight") or bare.startswith(_TAKEN)
        names.append(_TAKEN + bare if name.startswith(LABEL) and is_taken else bare)
    files = {}
    for table in tables:
        rows = parquet.conformed(table.rows, schema).rename_columns(names)
        rows = rows.add_column(0, "pairs", pa.repeat(table.name, len(rows)))
        rows = rows.append_column(PAIR_TABLE_ID, pa.repeat(table.id, len(rows)))
        files[table.id] = parquet.to_bytes(rows.append_column("_reading", pa.repeat(table.reading, len(rows))))
    return files


def _has_all_rows(table: pa.Table, other: pa.Table) -> bool:
    """Whether a table has each row of another at least as often, with its weight and its labels."""
    if len(other) > len(table) or not set(other.column_names) <= set(table.column_names):
        return False
    names = ["_member_by_sites", *(name for name in other.column_names if name not in COLUMNS.names)]
    compared = other.select(names)
    if "weight" in table.column_names and "weight" not in names:  # further labels change no mean, but weights do
        names.append("weight")
    schema = _common_columns([table.select(names), compared])
    signed = [
        parquet.conformed(rows, schema).append_column("sign", pa.repeat(sign, len(rows)))
        for rows, sign in ((table, 1), (other, -1))
    ]
    surplus = pa.concat_tables(signed).group_by(names, use_threads=False).aggregate([("sign", "sum")])
    return bool((surplus["sign_sum"].to_numpy() >= 0).all())


def united(first: PairTable, second: PairTable) -> tuple[PairTable, str]:
    """The table that stands for two of one name in two stores, and a note if it is neither of them.

    That is the one which has all the rows of the other. Tables with mostly different pairs are parts of one list, and
    the rows of both count. Any others are two versions of one file, and are refused.
    """
    if _has_all_rows(first.rows, second.rows):
        return first, ""
    if _has_all_rows(second.rows, first.rows):
        return second, ""
    ours, theirs = np.unique(first.members(False)), np.unique(second.members(False))
    if 2 * len(np.intersect1d(ours, theirs)) > min(len(ours), len(theirs)):
        raise InputError(
            f"the stores have two versions of the table {shorten(first.name, 200)}, with other weights, labels or rows "
            "for the same pairs; run its sweep on both stores with one version, or keep the stores apart"
        )
    schema = _common_columns([first.rows, second.rows])
    rows = pa.concat_tables(parquet.conformed(table.rows, schema) for table in (first, second))
    rows = rows.set_column(schema.get_field_index("row"), "row", pa.array(np.arange(1, len(rows) + 1)))
    note = f"the stores have different tables named {shorten(first.name, 200)}, and the rows of both count"
    return PairTable(first.id, first.name, first.reading, lambda: rows), note
