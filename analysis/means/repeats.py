"""Rows that must not go into a mean beside others: those of superseded inputs, and copies of one row."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from toposweep.analysis.means.labels import BUILT_IN_ENERGIES, without_frames
from toposweep.analysis.means.moments import hashed, run_starts
from toposweep.analysis.tables import AXES, PAIR
from toposweep.core.arrays import Array

#: What tells the rows of a cell apart.
_ROW_LABELS = {
    "paths": PAIR,
    "distances": PAIR,
    "kinetics": PAIR,
    "spectrum": (*PAIR, "E"),
    "shells": ("source", "source_name", "draw", "t"),
    "descriptors": ("number",),
}
_OUTCOMES = {"T", "g", "gap", "status", "converged"}


def superseded(cells: pd.DataFrame, is_own: bool) -> Array:
    """Whether a cell is of files, weights or code that have been edited, and run again since."""
    energy = cells["energy"].astype(object).where(~cells["energy"].isin(BUILT_IN_ENERGIES))
    # Without files, `inputs` is the same for all pairs.
    labels = cells["pairs"].astype(str).mask(~cells["of_files"] & (energy.notna() | is_own), "")
    named = pd.DataFrame({"pairs": labels, "energy": energy, "reading": cells["reading"]})
    origin = hashed(named, list(named))
    version = cells["age"].groupby(origin + hashed(cells, ["inputs"])).transform("min")
    return (version > cells["age"].groupby(origin).transform("min")).to_numpy(bool)  # type: ignore[no-any-return]


def cell_of(rows: pd.DataFrame, cells: pd.Index) -> Array:
    """For each row, the place of its hashed axes in `cells`, or -1."""
    starts = run_starts(rows[list(AXES)])
    return np.repeat(cells.get_indexer(hashed(rows.iloc[starts], AXES)), np.diff(starts, append=len(rows)))


def within(pieces: Iterable[pd.DataFrame], cells: pd.DataFrame, is_inside: bool = True) -> Iterator[pd.DataFrame]:
    """The rows of these cells, or else those of all others."""
    keys = pd.Index(hashed(cells, AXES))
    return (piece[(cell_of(piece, keys) >= 0) == is_inside] for piece in pieces if len(piece))


def row_labels(table: str, names: Sequence[str]) -> list[str]:
    """Empty if rows with these columns cannot be told apart."""
    labels = [name for name in _ROW_LABELS.get(table, ()) if name in names]
    is_enough = set(_ROW_LABELS.get(table, ())) - {"source_name", "target_name", "draw"} <= set(labels)
    has_names = any(name.endswith("_name") for name in labels) or table == "descriptors"
    labels += ["row"] * ("row" in names)
    return labels if is_enough and has_names and ("draw" in labels or table in ("descriptors", "shells")) else []


class Copies:
    """Keeps the first of the rows that are the same one, as after two stores have been put together."""

    def __init__(self, cells: pd.DataFrame, table: str, by: Sequence[str]) -> None:
        self._table, self._cells = table, pd.Index(hashed(cells, AXES))
        self._owners = self._cells.to_numpy()
        #: Rows that a further column groups apart, such as the name of their store, are no copies.
        self._further = [name for name in by if name not in AXES]
        if table == "descriptors":  # a record is the same under every seed, and in every slice of the frames
            whole = cells.assign(reading=without_frames(cells["settings"]))
            self._owners = hashed(whole, ["pairs", "reading", *(name for name in by if name in AXES)])
        times = (cells["stored"] / cells["planned"]).to_numpy(float)
        #: Whether the counts of the cells alone show that there are copies.
        self.are_certain = bool((times > 1).any()) or len(set(self._owners.tolist())) < len(cells)
        #: By cell: how often a histogram, which has no labels, holds each of its pairs.
        self._times = np.append(np.where((times > 1) & (times % 1 == 0), times, 1), 1)
        self.left_out = 0

    def dropped(self, pieces: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        seen, self.left_out = np.zeros(0, np.uint64), 0
        for piece in (piece for piece in pieces if len(piece)):
            cell = cell_of(piece, self._cells)
            if labels := row_labels(self._table, list(piece)):
                rows = np.append(self._owners, np.uint64(0))[cell] + hashed(piece, labels)
                if self._further:
                    rows += pd.util.hash_pandas_object(piece[self._further], index=False).to_numpy()
                is_new = (cell < 0) | ~(pd.Series(rows).duplicated().to_numpy() | np.isin(rows, seen))
                seen, self.left_out = np.union1d(seen, rows), self.left_out + int((~is_new).sum())
                yield piece[is_new]
            elif self._table == "paths" and "count" in piece and set(self._further) <= _OUTCOMES:
                self.left_out += round((piece["count"] * (1 - 1 / self._times[cell])).sum())
                yield piece.assign(count=piece["count"] / self._times[cell])
            else:
                yield piece
