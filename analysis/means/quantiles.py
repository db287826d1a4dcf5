"""The median and the upper tail of a count by group, over more rows than fit in memory."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from toposweep.analysis.means.moments import hashed, run_starts
from toposweep.core.arrays import Array

_COMPACT_ROWS = 2_000_000


class Distribution:
    """The distribution of a variable in each group: the weight of each of its distinct values."""

    def __init__(self, by: Sequence[str]) -> None:
        self._by, self._parts, self._compacted = list(by), list[pd.DataFrame](), 0

    def add(self, frame: pd.DataFrame, values: Array, weight: Array) -> None:
        known = ~np.isnan(values)
        if known.any():
            starts = run_starts(frame[self._by])
            group = np.repeat(hashed(frame.iloc[starts], self._by), np.diff(starts, append=len(frame)))
            self._parts.append(pd.DataFrame({"group": group[known], "value": values[known], "weight": weight[known]}))
        if sum(map(len, self._parts)) > 2 * self._compacted + _COMPACT_ROWS:
            self._parts = [self._summed()]
            self._compacted = len(self._parts[0])

    def _summed(self) -> pd.DataFrame:
        return pd.concat(self._parts).groupby(["group", "value"], as_index=False)["weight"].sum()

    def summary(self, keys: pd.DataFrame) -> tuple[Array, Array]:
        """For each row of `keys`: the median of the logarithm, and the part of the sum that the top 1% has."""
        if not self._parts:
            return np.full(len(keys), np.nan), np.full(len(keys), np.nan)
        rows = self._summed()
        group, weight, wanted = rows["group"], rows["weight"], hashed(keys, self._by)
        reached, total = weight.groupby(group).cumsum(), weight.groupby(group).transform("sum")
        middles = (
            np.log(rows["value"].where(part).groupby(group).first())
            for part in (2 * reached >= total, 2 * reached > total)
        )
        top = (reached - total + np.ceil(total / 100)).clip(0, weight)
        share = (top * rows["value"]).groupby(group).sum() / (weight * rows["value"]).groupby(group).sum()
        return (sum(middles) / 2).reindex(wanted).to_numpy(), share.reindex(wanted).to_numpy()  # type: ignore[union-attr]
