"""The means of `descriptors`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from toposweep.analysis.means.errors.tally import numbers
from toposweep.analysis.means.moments import Moments
from toposweep.analysis.means.selection import Selection


def descriptor_means(selection: Selection, if_present: Sequence[str]) -> pd.DataFrame:
    """The mean and deviation of the descriptors over the `n` records. Frames are not independent, so there is no error.

    The fractions are over the records with two contacts or more. The columns `if_present` count only where some
    record has them.
    """
    names = ("M", "f_p", "f_s", "f_x", "mean_length", "shared", "distance")
    later = [name for name in if_present if name in selection.names]
    moments = Moments(selection.keys, [(name, name) for name in (*names, *later, "distance_exact")])
    for frame in selection.rows([*names, *later, "distance_exact"]):
        values = {name: numbers(frame, name) for name in (*names, *later, "distance_exact") if name in frame}
        moments.add(frame, values | {"M": numbers(frame, "record_M")}, np.ones(len(frame)))
    columns = {"n": moments.count("M")}
    for name in (*names, *(name for name in later if moments.count(name).any())):
        label = name.removeprefix("mean_")
        columns |= {f"mean_{label}": moments.mean(name), f"std_{label}": moments.std(name)}
    return selection.completed(moments.keys.assign(**columns, proved_distance=moments.mean("distance_exact")))
