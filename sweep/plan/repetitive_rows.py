"""Many rows that are given by their columns, most of which are constant."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


@dataclass(frozen=True)
class Repetitive:
    """A table with few distinct values in each column. A column is an array or one constant, and null if left out."""

    schema: pa.Schema
    size: int
    columns: dict[str, Any]

    @staticmethod
    def of(rows: pa.Table, schema: pa.Schema) -> "Repetitive":
        """The rows of an Arrow table, whose text may be dictionary-encoded, with the constant columns found."""
        columns = {}
        for name, column in zip(rows.column_names, rows.columns, strict=True):
            if column.null_count < len(column):
                values = column.combine_chunks()
                least, most = pc.min_max(values.indices if isinstance(values, pa.DictionaryArray) else values).values()
                columns[name] = values[0].as_py() if least == most and not values.null_count else values
        return Repetitive(schema, len(rows), columns)

    def __len__(self) -> int:
        return self.size

    def to_table(self) -> pa.Table:
        """The same rows in Arrow's arrays. NaN becomes null."""
        arrays = []
        for field in self.schema:
            value = self.columns.get(field.name)
            if isinstance(value, np.ndarray):
                value = pa.array(value, from_pandas=True)
            if isinstance(value, pa.Array):
                arrays.append(value.cast(field.type))
            elif value is None:
                arrays.append(pa.nulls(self.size, field.type))
            else:
                arrays.append(pa.repeat(pa.scalar(value, field.type), self.size))
        return pa.table(arrays, schema=self.schema)
