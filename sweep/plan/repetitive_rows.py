"""Many rows that are given by their columns, most of which are constant."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa


@dataclass(frozen=True)
class Repetitive:
    """A table with few distinct values in each column. A column is an array or one constant, and null if left out."""

    schema: pa.Schema
    size: int
    columns: dict[str, Any]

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
            else:
                arrays.append(pa.repeat(pa.scalar(value, field.type), self.size))
        return pa.table(arrays, schema=self.schema)
