"""The columns of a stored table: the axes, the measure's own, and those that follow from the record of each cell."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toposweep.analysis.store.cell import PARAMS, Cell
from toposweep.analysis.store.format import AXES, BOOL, CELL_ID, FLOAT, LONG, MEMBER, PAIR_TABLE_ID, TEXT
from toposweep.core.arrays import Array


@dataclass(frozen=True)
class Layout:
    """The columns of one table. All its files have them, so that any reader of Parquet can take the files together."""

    #: The measure's columns. If one of them is `M`, it takes the place of that axis.
    own: pa.Schema
    #: By the name of each further key, its column.
    keys: dict[str, pa.Field]

    @staticmethod
    def of(own: pa.Schema, cells: Sequence[Cell]) -> "Layout":
        """The layout with these own columns, and a column for each key that one of the cells has changed.

        A key's column has its name, and a parameter's the name without `params.`. Where the table has another column
        of that name, they are `keys.NAME` and `params.NAME`.
        """
        names = {key for cell in cells for key in cell.column_keys}
        taken = {*AXES, *own.names}
        keys = {}
        for key in sorted(names, key=lambda key: (not key.startswith(PARAMS), key)):
            name = key.removeprefix(PARAMS)
            if name in taken:
                name = key if key.startswith(PARAMS) else f"keys.{key}"
            taken.add(name)
            keys[key] = pa.field(name, type_of(cell.value(key) for cell in cells))
        return Layout(own, keys)

    @cached_property
    def schema(self) -> pa.Schema:
        own = [field for field in self.own if field.name not in AXES]
        ends = [(CELL_ID, LONG), *self.keys.values(), (MEMBER, LONG), (PAIR_TABLE_ID, TEXT)]
        return pa.schema([*AXES.items(), *own, *ends])

    def labels(self, cell: Cell) -> dict[str, Any]:
        """The values of the columns that a cell's record decides."""
        values = {name: value for name, value in cell.axes.items() if name not in self.own.names}
        for key, field in self.keys.items():
            value = cell.value(key)
            values[field.name] = str(value) if field.type == TEXT and value is not None else value
        return values | {PAIR_TABLE_ID: cell.pair_table}

    @cached_property
    def label_names(self) -> set[str]:
        """The names of the columns that a cell's record decides."""
        axes = {name for name in AXES if name not in ("beta", "seed", *self.own.names)}
        return axes | {field.name for field in self.keys.values()} | {PAIR_TABLE_ID}

    def completed(
        self, rows: pa.Table, cells: Mapping[int, Cell], names: Sequence[str] | None = None, categories: bool = False
    ) -> pa.Table:
        """Some rows with these columns, by default all. They need `_cell`, and an own column that they lack is null.

        With `categories`, text that comes from the records is dictionary-encoded.
        """
        names = self.schema.names if names is None else names
        labels: list[dict[str, Any]] = []
        if self.label_names.intersection(names):
            coded = rows[CELL_ID].combine_chunks().dictionary_encode()
            labels = [self.labels(cells[number]) for number in coded.dictionary.to_pylist()]
        columns = []
        for name in names:
            kind = self.schema.field(name).type
            if name in self.label_names:
                values = pa.array([one[name] for one in labels], kind)
                if categories and kind == TEXT:
                    values = values.dictionary_encode()
                columns.append(_spread(values, coded.indices))
            elif name not in rows.schema.names:
                columns.append(pa.nulls(len(rows), kind))
            elif categories and pa.types.is_dictionary(rows[name].type):
                columns.append(rows[name])
            else:
                columns.append(rows[name].cast(kind, safe=False))
        return pa.table(columns, names=list(names))


def _spread(values: pa.Array, places: pa.Array) -> pa.Array:
    """values[places]. Many rows of one cell are the usual case, in which there is nothing to look up."""
    if len(values) != 1:
        return values.take(places)
    if values.null_count:
        return pa.nulls(len(places), values.type)
    if isinstance(values, pa.DictionaryArray):
        return pa.DictionaryArray.from_arrays(places, values.dictionary, safe=False)
    return pa.repeat(values[0], len(places))


def type_of(values: Iterable[Any]) -> pa.DataType:
    """The type of a key's column. Whole numbers beside others are floats, and any other mixture is text."""
    kinds = {type(value) for value in values if value is not None}
    if kinds == {bool}:
        return BOOL
    if kinds == {int}:
        return LONG
    if kinds <= {int, float}:
        return FLOAT
    return TEXT


def own_columns(stored: pa.Schema) -> pa.Schema:
    """The measure's columns among those of a stored file."""
    if stored.names[: len(AXES)] != list(AXES):
        raise ValueError("it lacks the axes")
    return pa.schema(list(stored)[len(AXES) : stored.names.index(CELL_ID)])


def key_columns(names: Sequence[str]) -> list[str] | None:
    """The columns of the further keys among those of some stored rows. None if the rows have lost their ids."""
    if CELL_ID not in names or MEMBER not in names:
        return None
    return list(names[names.index(CELL_ID) + 1 : names.index(MEMBER)])


def _scrambled(words: Array) -> Array:
    """The finaliser of SplitMix64."""
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))


def digests(*columns: Array) -> Array:
    """A number of 64 bits for each row of some columns of 64 bits, by which equal rows are found quickly."""
    total = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        total = _scrambled(total ^ column.view(np.uint64)) + np.uint64(1)
    return total


def joined(pieces: Iterable[Array]) -> Array:
    """Some arrays of digests as one, which is empty if there are none."""
    return np.concatenate([np.zeros(0, np.uint64), *pieces])


def point_columns(rows: pa.Table, with_member: bool = True) -> list[Array]:
    """The cell, β, seed and member of some rows or points, with ∞ for the β of a measure that has none."""
    beta = pc.fill_null(rows["beta"], math.inf).to_numpy()
    columns = [rows[CELL_ID].to_numpy(), beta, rows["seed"].to_numpy()]
    if with_member:
        columns.append(rows[MEMBER].to_numpy())
    return columns


def point_digests(rows: pa.Table) -> Array:
    """A number for each of some rows or points, which is the same for those of one point."""
    return digests(*point_columns(rows))


def cell_digests(rows: pa.Table) -> Array:
    """A number for each of some rows or points, which is the same for those of one cell, β and seed."""
    return digests(*point_columns(rows, with_member=False))
