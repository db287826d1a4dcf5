"""Some of a store's cells, such as those of one call of `run`, as a folder that `load` and `statistics` take."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from toposweep.analysis.means.moments import hashed, run_starts
from toposweep.analysis.storage import Place
from toposweep.analysis.tables import AXES
from toposweep.core.arrays import Array, Mask

_NAMING = [name for name in AXES if name not in ("M", "beta", "seed")]


class Cells(NamedTuple):
    """Those with these values of the other axes, at each of the `betas` and `seeds`. An M of None is any."""

    axes: Mapping[str, Any]
    betas: Array
    seeds: Array


class Part(list[Place]):
    """A list of one store, of which only some cells are to be seen."""

    def __init__(self, root: Place, cells: Iterable[Cells]) -> None:
        super().__init__([root])
        self._cells: dict[int, list[Cells]] = defaultdict(list)
        listed = list(cells)
        names = hashed(pd.DataFrame([one.axes for one in listed], columns=_NAMING), _NAMING)
        for name, one in zip(names.tolist(), listed, strict=True):
            self._cells[name].append(one)

    def holds(self, rows: pd.DataFrame) -> Mask:
        """Whether each row, which must have all the axes, belongs to these cells."""
        if not len(rows):
            return np.zeros(0, bool)
        starts = run_starts(rows[list(AXES)])
        firsts = rows.iloc[starts]
        M, beta = (firsts[name].to_numpy(float, na_value=np.nan) for name in ("M", "beta"))
        seed, is_held = firsts["seed"].to_numpy(), np.zeros(len(starts), bool)
        for name, places in pd.Series(M).groupby(hashed(firsts, _NAMING)).indices.items():
            for one in self._cells.get(int(name), ()):
                fits = np.isin(seed[places], one.seeds) & (np.isnan(beta[places]) | np.isin(beta[places], one.betas))
                if one.axes["M"] is not None:
                    fits &= M[places] == one.axes["M"]
                is_held[places] |= fits
        return np.repeat(is_held, np.diff(starts, append=len(rows)))
