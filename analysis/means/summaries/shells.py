"""The means of `shells`."""

import pandas as pd

from toposweep.analysis.means.errors.tally import Tally, numbers
from toposweep.analysis.means.selection import Selection


def shell_means(selection: Selection) -> pd.DataFrame:
    """The mean and deviation of the distance from each cell's sources to the `n` configurations in their shells."""
    tally = Tally(selection, ["t", "count"], lambda frame: {"t": numbers(frame, "t")}, [("t", "t")])
    moments = tally.moments
    columns = {"n": moments.count("t"), "mean_t": moments.mean("t"), "std_t": moments.std("t")}
    return selection.completed(moments.keys.assign(**columns, se_t=tally.error("t"), n_draws=tally.draws))
