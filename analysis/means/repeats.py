"""Rows that must not go into a mean beside others: those of earlier versions of a file, and copies of one row."""

import json
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from toposweep.analysis.means.coverage import CELL, KEY
from toposweep.analysis.means.moments import hashed
from toposweep.analysis.store.declarations import Table
from toposweep.analysis.store.format import AXES
from toposweep.core.arrays import Array, Mask

#: The columns by which the rows of a histogram can be grouped without telling its pairs apart.
_OUTCOMES = {"T", "g", "gap", "status", "converged"}


def are_earlier_versions(cells: pd.DataFrame) -> Mask:
    """Whether each cell is of files, weights or code that have been edited, and run again since."""
    version = cells["age"].groupby([cells["origin"], cells["inputs"]]).transform("min")
    return (version > cells["age"].groupby(cells["origin"]).transform("min")).to_numpy(bool)


def cell_of(rows: pd.DataFrame, cells: pd.Index) -> Array:
    """For each row, the place of its `CELL` among those of some cells, or -1."""
    return cells.get_indexer(rows[CELL])


def within(pieces: Iterable[pd.DataFrame], cells: pd.DataFrame, is_inside: bool = True) -> Iterator[pd.DataFrame]:
    """The rows of these cells, or else those of all others."""
    keys = pd.Index(cells[CELL])
    return (piece[(cell_of(piece, keys) >= 0) == is_inside] for piece in pieces if len(piece))


def row_labels(table: Table, names: Sequence[str]) -> list[str]:
    """The columns that tell the rows of a cell apart. Empty if rows with these columns lack one of them."""
    if not table.row_labels or not set(table.row_labels) <= set(names):
        return []
    return [*table.row_labels, "row"] if "row" in names else list(table.row_labels)


class Copies:
    """Keeps the first of the rows that are the same one, as after the rows of two stores have been put together."""

    def __init__(self, cells: pd.DataFrame, table: Table, by: Sequence[str]) -> None:
        self._table, self._cells = table, pd.Index(cells[CELL])
        self._owners = self._cells.to_numpy()
        #: Rows that a further column groups apart, such as the name of their store, are no copies.
        self._further = [name for name in by if name not in AXES]
        if "M" in table.columns:  # a record is the same under every seed, and in every slice of the frames
            keys = [{key: cell.keys[key] for key in cell.changed if key != "frames"} for cell in cells["record"]]
            whole = cells.assign(keys=[json.dumps(one, sort_keys=True) for one in keys])
            self._owners = hashed(whole, ["pairs", "keys", *(name for name in by if name in AXES)])
        self._plain_columns = _OUTCOMES | {name for name in by if KEY + name in cells}
        times = (cells["stored"] / cells["planned"]).to_numpy(float)
        #: Whether the counts of the cells alone show that there are copies.
        self.are_certain = bool((times > 1).any()) or len(set(self._owners.tolist())) < len(cells)
        #: By cell: how often a histogram, which has no labels, holds each of its pairs.
        self._times = np.append(np.where((times > 1) & (times % 1 == 0), times, 1), 1)
        self.left_out = 0

    def dropped(self, pieces: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        """The rows less their copies, which `left_out` then counts."""
        seen, self.left_out = np.zeros(0, np.uint64), 0
        for piece in (piece for piece in pieces if len(piece)):
            cell = cell_of(piece, self._cells)
            if labels := row_labels(self._table, list(piece)):
                rows = np.append(self._owners, np.uint64(0))[cell] + hashed(piece, labels)
                if self._further:
                    rows += pd.util.hash_pandas_object(piece[self._further], index=False).to_numpy()
                is_new = (cell < 0) | ~(pd.Series(rows).duplicated().to_numpy() | np.isin(rows, seen))
                seen = np.union1d(seen, rows)
                self.left_out += int((~is_new).sum())
                yield piece[is_new]
            elif self._table.histogram and "count" in piece and set(self._further) <= self._plain_columns:
                self.left_out += round((piece["count"] * (1 - 1 / self._times[cell])).sum())
                yield piece.assign(count=piece["count"] / self._times[cell])
            else:
                yield piece
