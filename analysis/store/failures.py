"""The table `failures`: one row for each point that was tried and has no result yet."""

import math
from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from toposweep.analysis.store import parquet
from toposweep.analysis.store.cell import Cell
from toposweep.analysis.store.format import CELL_ID, FAILURE_COLUMNS, FLOAT, LONG, MEMBER

#: The id of a cell, β, a seed and a member. β is ∞ for a measure that has none.
Point = tuple[int, float, int, int]
#: By point, the values of `format.FAILURE_COLUMNS` but the last.
Failures = dict[Point, tuple[Any, ...]]

_SCHEMA = pa.schema([*FAILURE_COLUMNS, (CELL_ID, LONG), ("beta", FLOAT), ("seed", LONG), (MEMBER, LONG)])


def failure_rows(failures: Failures, cells: Mapping[int, Cell]) -> pa.Table:
    """The failures as rows, with their own columns and those of `format.POINT`."""
    rows = []
    for (number, beta, seed, member), values in failures.items():
        name = f"{number % 2**64:016x}/{beta!r}/{seed}/{member}"
        rows.append((*values, name, number, beta if cells[number].has_beta else None, seed, member))
    return parquet.from_rows(_SCHEMA, rows)


def failures_in(rows: pa.Table) -> Failures:
    """The failures that the rows of a stored table stand for."""
    failures = {}
    for *values, _, number, beta, seed, member in zip(
        *rows.select(_SCHEMA.names).cast(_SCHEMA).to_pydict().values(), strict=True
    ):
        failures[int(number), math.inf if beta is None else beta, int(seed), int(member)] = tuple(values)
    return failures
