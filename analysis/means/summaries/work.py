"""The means of `work`, which has one row for each cell and seed."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from toposweep.analysis.caveats import warn
from toposweep.analysis.means.errors.tally import labelled, marks, numbers, share
from toposweep.analysis.means.moments import Moments
from toposweep.analysis.means.selection import Selection
from toposweep.core.wording import counted

#: What each status other than `ok` means, and what to do.
_FAULTS = {
    "no_overlap": "the two directions overlap too little to give delta_F; raise drive.time, drive.stages or "
    "sample.effort",
    "no_equilibrium": "the chain could not be brought into the equilibrium of an end, as where two phases coexist; "
    "raise sample.effort, lower beta, or move that end's weights",
}


def work_means(selection: Selection, figures: Sequence[str]) -> pd.DataFrame:
    """The `figures`, such as ⟨W⟩ and ΔF, averaged over the `n` rows of a group, with the errors of the simulation.

    A figure that one of the rows lacks is null, since the others would be the lucky ones.
    """
    noises = [f"{name}_error" for name in figures]
    moments = Moments(selection.keys, [(name, name) for name in (*figures, *noises, *_FAULTS, "row", "estimated")])
    for frame in selection.rows([*figures, *noises, "status", "exact"]):
        values = {name: numbers(frame, name) for name in figures}
        values |= {name: np.nan_to_num(numbers(frame, name)) ** 2 for name in noises}
        values |= {status: marks(labelled(frame, status.__eq__, "status")) for status in _FAULTS}
        values |= {"row": np.ones(len(frame)), "estimated": marks(numbers(frame, "exact") == 0)}
        moments.add(frame, values, np.ones(len(frame)))
    n, estimated = moments.count("row"), moments.count("estimated")
    columns = {"n": n}
    for name in figures:
        is_known, label = moments.count(name) == n, name.removeprefix("mean_")
        error = np.sqrt(share(moments.mean(f"{name}_error"), n))
        columns[f"mean_{label}"] = np.where(is_known, moments.mean(name), np.nan)
        columns[f"se_{label}"] = np.where(is_known & (estimated > 0), error, np.nan)
    columns |= {f"n_{status}": moments.count(status) for status in _FAULTS} | {"n_estimated": estimated}
    for status, meaning in _FAULTS.items():
        if count := int(columns[f"n_{status}"].sum()):
            warn(f"in {counted(count, 'simulation')} (n_{status}), {meaning}")
    return selection.completed(moments.keys.assign(**columns))
