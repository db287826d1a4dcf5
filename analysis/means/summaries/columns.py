"""The means of any table, such as that of a user's measure."""

import numpy as np
import pandas as pd

from toposweep.analysis.means.errors.tally import Tally, marks, numbers
from toposweep.analysis.means.selection import MISSING, Selection, warn_of
from toposweep.analysis.store.format import AXES, CELL_ID, MEMBER, PAIR
from toposweep.core.arrays import Array


def column_means(selection: Selection) -> pd.DataFrame:
    """The mean and deviation of each column of numbers in a table, over its `n` rows.

    Standard errors need independent rows: random pairs, and one row for each.
    """
    no_results = (
        *AXES,
        *PAIR,
        CELL_ID,
        MEMBER,
        *selection.source.keys,
        *selection.keys,
        selection.row,
        selection.weight,
    )
    kinds = selection.source.empty().dtypes
    names = [name for name in selection.source.own_names if kinds[name].kind in "biuf" and name not in no_results]

    def values_of(frame: pd.DataFrame) -> dict[str, Array]:
        same_pair = {name for name in (*AXES, *PAIR, *selection.keys, selection.row) if name in frame}
        is_repeated = frame.duplicated(list(same_pair)).to_numpy()
        ours = {"row": np.ones(len(frame)), "repeated": marks(is_repeated)}
        return {f" {name}": numbers(frame, name) for name in names} | ours  # so that no name of a user's is ours

    tally = Tally(selection, [*names, *AXES], values_of, [(f" {name}",) * 2 for name in names], ["row", "repeated"])
    moments = tally.moments
    n = moments.count("row")
    columns = {"n": n}
    for name in names:
        columns |= {f"mean_{name}": moments.mean(f" {name}"), f"std_{name}": moments.std(f" {name}")}
        columns[f"se_{name}"] = np.where(moments.count("repeated") > 0, np.nan, tally.error(f" {name}"))
    columns["n_draws"] = tally.draws
    known = {name: moments.count(f" {name}") for name in names}
    columns |= {f"n_no_{name}": np.where(count > 0, n - count, 0) for name, count in known.items()}
    # A parameter or a column may be called n too.
    clashes = [key for key in selection.keys if key in (*columns, *MISSING)]
    means = moments.keys.assign(**{f"{name} " if name in clashes else name: values for name, values in columns.items()})
    result = selection.completed(means)
    result = result.rename(columns={key: f"params.{key}" for key in clashes} | {f"{key} ": key for key in clashes})
    for name in names:
        warn_of(result, result[f"n_no_{name}"], f"with no {name}, which its mean leaves out (n_no_{name})")
    return result
