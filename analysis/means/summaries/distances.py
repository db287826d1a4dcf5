"""The means of `distances`."""

import numpy as np
import pandas as pd

from toposweep.analysis.means.errors.tally import Tally, marks, numbers, share
from toposweep.analysis.means.selection import Selection, warn_of
from toposweep.core.arrays import Array

_DISTANCES = ("D_I", "D_II", "D_III")


def distance_means(selection: Selection) -> pd.DataFrame:
    """The mean, deviation and standard error of each distance, and the share of the pairs for which it is proved.

    `mean_mismatch` is the mean of the paper's 2 D_III / (M (M − 1)).
    """
    proofs = [f"{name}_exact" for name in _DISTANCES[1:]]
    names = (*_DISTANCES, "mismatch")

    def values_of(frame: pd.DataFrame) -> dict[str, Array]:
        values = {name: numbers(frame, name) for name in (*_DISTANCES, *proofs)}
        M = numbers(frame, "record_M" if "record_M" in frame else "M")
        values["mismatch"] = 2 * values["D_III"] / np.where(M > 1, M * (M - 1), np.nan)
        values["gave_up"] = marks(numbers(frame, "converged") == 0 if "converged" in frame else M < 0)
        return values | {"row": np.ones(len(frame))}

    stored = [*_DISTANCES, *proofs, "M", "converged"]
    tally = Tally(selection, stored, values_of, [(name, name) for name in names], [*proofs, "row", "gave_up"])
    moments, error = tally.moments, tally.error
    columns = {"n": moments.count("row")}
    for name in names:
        columns |= {f"mean_{name}": moments.mean(name), f"std_{name}": moments.std(name), f"se_{name}": error(name)}
    columns |= {f"proved_{name}": moments.mean(f"{name}_exact") for name in _DISTANCES[1:]}
    columns |= {"unconverged": share(moments.count("gave_up"), columns["n"]), "n_draws": tally.draws}
    for name in _DISTANCES:
        known = moments.count(name)
        # A distance that no pair has was not asked for, unless the solver gave up on it.
        given_up = moments.count("gave_up") if name == "D_III" else 0
        columns[f"n_no_{name}"] = np.where(known > 0, columns["n"] - known, given_up)
    result = selection.completed(moments.keys.assign(**columns))
    for name in _DISTANCES:
        warn_of(result, result[f"n_no_{name}"], f"with no {name}, which its mean leaves out (n_no_{name})")
    return result
