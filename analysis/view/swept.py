"""A column for each weight, solver's setting, and key of the ends or of refolding that a sweep has changed."""

import contextlib
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from toposweep.analysis.means.labels import BUILT_IN_ENERGIES, keys_in
from toposweep.analysis.means.moments import hashed
from toposweep.core.model.energy import TEMPERATURE, TURNER, Energy
from toposweep.core.settings import DEFAULTS

#: The axes from which these columns follow.
DECIDING = ["solver", "energy", "settings", "inputs"]
_TYPES = {"method": "str", "objective": "str", "pseudoknots": "boolean"}


class Swept:
    def __init__(self, cells: pd.DataFrame | None) -> None:
        """From the cells or the blocks of a sweep, with their facts."""
        self._weights: dict[int, str] = {}
        #: Each solver with the keys that some cell of it names. A user's measure may use those of another solver.
        self._named: set[tuple[str, str]] = set()
        self.names: list[str] = []
        if cells is None:
            return
        cells = cells.drop_duplicates(DECIDING)
        self._weights = dict(zip(hashed(cells, DECIDING).tolist(), cells["weights"], strict=True))
        if not any(map(keys_in, cells["settings"].unique())):
            return
        self._named = {(cell.solver, key) for cell in cells[DECIDING].itertuples() for key in keys_in(cell.settings)}
        keys = sorted({key for _, key in self._named})
        # A solver's setting that is the same everywhere is no axis, and `settings` says it.
        self.names = [
            key for key, column in self.of(cells, keys).items() if key not in DEFAULTS or column.nunique() > 1
        ]

    def of(self, rows: pd.DataFrame, names: Sequence[str]) -> dict[str, pd.Series]:
        """Null where a key does not bear on the cell."""
        keys, first, back = np.unique(hashed(rows, DECIDING), return_index=True, return_inverse=True)
        cells = zip(keys.tolist(), rows[DECIDING].iloc[first].itertuples(index=False), strict=True)
        values = [
            self._values(self._weights.get(key), cell.solver, cell.energy, cell.settings, names) for key, cell in cells
        ]
        return {
            name: pd.Series([row[k] for row in values], dtype=_TYPES.get(name.rpartition(".")[2], float))
            .iloc[back]
            .set_axis(rows.index)
            for k, name in enumerate(names)
        }

    def _values(self, weights: Any, solver: str, name: Any, settings: str, keys: Sequence[str]) -> list[Any]:
        found: dict[str, Any] = {
            key: value
            for key, value in DEFAULTS.items()
            if key.startswith(f"{solver}.") or (solver, key) in self._named
        }
        if isinstance(name, str):
            is_turner = name == TURNER and not isinstance(weights, str)
            found |= {
                "objective": "total",
                "pseudoknots": not is_turner,
                "temperature": TEMPERATURE if is_turner else None,
            }
        if wanted := [key for key in keys if key.startswith("energy.")]:
            energy = Energy.from_weights(json.loads(weights)) if isinstance(weights, str) else None
            if not energy and name in BUILT_IN_ENERGIES:
                from toposweep.core.readers.energies import load_energy

                energy = load_energy(name)
            found |= {key: energy.weight(key.removeprefix("energy.")) for key in wanted if energy}
        for key, text in keys_in(settings).items():
            found[key] = False if text == "false" else text
            with contextlib.suppress(ValueError):
                found[key] = float(text)
        return [found.get(key) for key in keys]
