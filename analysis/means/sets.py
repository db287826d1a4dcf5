"""Pairs that the user has given as one set, though their M differ: the rows of a table, or the records of a file."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from toposweep.analysis.means.coverage import CELL
from toposweep.analysis.means.moments import hashed
from toposweep.analysis.means.repeats import cell_of
from toposweep.analysis.store.cell import is_of_the_solver
from toposweep.analysis.store.format import AXES
from toposweep.analysis.store.pair_tables import PairTable
from toposweep.core.arrays import Array

#: What may be chosen for each M by itself, besides the solver and its settings.
_BY_SIZE = ("M", "moves", "settings", "max_links")


class Sets:
    """Blanks M in the cells of such a set, and whatever follows from M there, so that they fall into one group."""

    def __init__(self, cells: pd.DataFrame, is_set: Array, keys: Mapping[str, str]) -> None:
        """`keys` are the columns of the groups, each with its column in `cells`."""
        self._cells, whole = pd.Index(cells[CELL]), hashed(cells, ["pairs", "inputs", "reading"])
        #: By key, whether each cell has it blank. The last entry is for a cell that is not known.
        self._blank: dict[str, Array] = {}
        for key, column in keys.items() if is_set.any() else ():
            if key in _BY_SIZE or is_of_the_solver(key):
                values = pd.Series(hashed(cells, [column]))
                at_one_size = values.groupby(whole + hashed(cells, ["M"])).transform("nunique")
                follows = at_one_size.groupby(whole).transform("max").eq(1)
                if (blank := is_set & (follows & values.groupby(whole).transform("nunique").gt(1)).to_numpy()).any():
                    self._blank[key] = np.append(blank, False)

    def blanked(self, rows: pd.DataFrame, columns: Mapping[str, str]) -> pd.DataFrame:
        """Some rows with those keys blank; `record_M` keeps each one's own M.

        `columns` are the keys' names in these rows, where they have others.
        """
        if not (self._blank and len(rows)):
            return rows
        cell = cell_of(rows, self._cells)
        names = {columns.get(key, key): blank[cell] for key, blank in self._blank.items()}
        return rows.assign(record_M=rows["M"], **{name: rows[name].mask(blank) for name, blank in names.items()})


def rows_never_planned(cells: pd.DataFrame, tables: Mapping[str, PairTable]) -> pd.Series:
    """By `CELL`, for each cell of a table of pairs: the table's rows whose sizes no run has planned beside it."""
    cells = cells[cells["pairs_kind"] == "table"]
    whole = Sets(cells, np.ones(len(cells), bool), {name: name for name in AXES}).blanked(cells, {})
    rows = np.array([len(tables[record.pair_table].rows) for record in cells["record"]])
    planned = cells["planned"].groupby(hashed(whole, list(AXES))).transform("sum")
    return (rows - planned).clip(lower=0).set_axis(cells[CELL])
