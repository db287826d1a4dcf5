"""The standard errors of means, deviations and correlations, from the values that they take with one draw left out.

It holds for independent draws of any distribution and any weights. A draw is one row, unless cells that share their
pairs are pooled: then all its rows leave together. With one row a draw and equal weights, the error of a mean is the
usual σ / √(n − 1).
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from toposweep.analysis.means.moments import Moments, Pair
from toposweep.core.arrays import Array, Mask

#: Of all groups together, the draws that are kept apart while their rows come in. Past that, draws leave in random
#: lots, which tell the same error. A group has at least so many lots.
_MOST_LOTS, _FEWEST_LOTS = 500_000, 1000
#: An error from n draws of skewness γ is widened by 1 + `_BY_SKEWNESS` γ² / n, at most to so many times. The form is
#: that of the Edgeworth series for Student's t. The numbers suit `TUNED_ON` of `benchmarks/stratified.py`.
_BY_SKEWNESS, _MOST_WIDENING = 14.0, 3.0


class Jackknife:
    """Feed it the rows a second time, once `moments` has had them all."""

    def __init__(
        self, moments: Moments, pairs: Iterable[Pair], sizes: Array, is_stratified: Mask, keeps_changes: bool = False
    ) -> None:
        """`sizes` are the rows of each group. It `keeps_changes` where the errors of groups are to be compared.

        A group that `is_stratified` has few draws, which may all have missed a cluster of heavy pairs. Smaller such
        clusters show as skewness, so its errors are widened by that.
        """
        self._is_stratified = is_stratified
        self._moments, self._pairs = moments, [(x, y) for x, y in pairs if moments.sums(x, y)[0].any()]
        self._lots = max(_MOST_LOTS // max(len(sizes), 1), _FEWEST_LOTS)
        self._has_lots = ((sizes > self._lots) | keeps_changes) & (sizes.sum() > _MOST_LOTS)
        #: By figure, for each group: the draws, and the sums of the changes, of their squares and of their cubes.
        self._changes: dict[str, Array] = defaultdict(lambda: np.zeros((4, len(sizes))))
        #: By figure, the change without each draw of each group.
        self._kept: dict[str, pd.DataFrame] | None = {} if keeps_changes else None
        #: By group and draw, for the draws that may have more rows to come: what `_offsets` gives, side by side.
        self._waiting: list[pd.DataFrame] = []
        #: The groups and the draws of the rows that have gone into lots.
        self._in_lots: list[pd.DataFrame] = []

    def add(self, group: Array, draw: Array | None, values: dict[str, Array], weight: Array) -> None:
        """Rows, each with the number of its group and of its draw. With no `draw`, each is one by itself."""
        offsets = (self._offsets(pair, group, values, weight) for pair in self._pairs)
        if draw is None:
            for pair, sums in zip(self._pairs, offsets, strict=True):
                self._leave_out(pair, group, sums)
        elif self._pairs:
            # The rows of one draw mostly lie together, and a stratified one has very many.
            starts = np.flatnonzero(np.append(True, (group[1:] != group[:-1]) | (draw[1:] != draw[:-1])))
            sums = np.concatenate([np.add.reduceat(terms, starts, axis=1) for terms in offsets])
            group, draw = group[starts], draw[starts]
            is_in_lot = self._has_lots[group] & (np.add.reduceat(weight, starts) > 0)
            lot = np.where(is_in_lot, draw % np.uint64(self._lots), draw)
            if is_in_lot.any():
                self._in_lots.append(pd.DataFrame({"group": group[is_in_lot], "draw": draw[is_in_lot]}))
            self._waiting.append(pd.DataFrame(sums.T).groupby([group, lot]).sum())
            if sum(map(len, self._waiting[1:])) > len(self._waiting[0]):
                self._waiting = [self._merged()]

    def _merged(self) -> pd.DataFrame:
        return pd.concat(self._waiting).groupby(level=[0, 1]).sum()

    def _offsets(self, pair: Pair, group: Array, values: dict[str, Array], weight: Array) -> Array:
        """[term, row]: w, w dx and w dx², and for a correlation w dy, w dy² and w dx dy, about the group's means."""
        x, y = (values.get(name, np.full(len(group), np.nan)) for name in pair)
        _, mean_x, mean_y = self._moments.sums(*pair)[:3, group]
        is_known = ~np.isnan(x + y)
        w, dx, dy = (np.where(is_known, one, 0) for one in (weight, x - mean_x, y - mean_y))
        with np.errstate(all="ignore"):
            if pair[0] == pair[1]:
                return np.array([w, w * dx, w * dx * dx])
            return np.array([w, w * dx, w * dx * dx, w * dy, w * dy * dy, w * dx * dy])

    def _leave_out(self, pair: Pair, group: Array, sums: Array, draw: Array | None = None) -> None:
        """Add up by how much the figures of a pair change without each of some whole draws."""
        has_rows = sums[0] > 0
        group, sums = group[has_rows], sums[:, has_rows]
        total, _, _, xx, yy, xy, _ = self._moments.sums(*pair)[:, group]
        with np.errstate(all="ignore"):
            rest, x = total - sums[0], sums[1]
            rest_xx = xx - sums[2] - x * x / rest
            if pair[0] == pair[1]:
                deviation = np.sqrt(np.maximum(rest_xx, 0) / rest) - np.sqrt(xx / total)
                changes = {pair[0]: -x / rest, f"std_{pair[0]}": deviation}
            else:
                y, own_yy, own_xy = sums[3:]
                rest_yy = yy - own_yy - y * y / rest
                still_varies = (rest_xx > 1e-12 * xx) & (rest_yy > 1e-12 * yy)
                scale = np.where(still_varies, np.sqrt(rest_xx) * np.sqrt(rest_yy), np.nan)
                correlation = (xy - own_xy - x * y / rest) / scale - xy / np.sqrt(xx) / np.sqrt(yy)
                changes = {f"r_{pair[0]}_{pair[1]}": correlation}
            for figure, change in changes.items():
                powers = None, change, change**2, change**2 * change
                self._changes[figure] += [np.bincount(group, power, len(self._has_lots)) for power in powers]
                if self._kept is not None and draw is not None:
                    self._kept[figure] = pd.DataFrame({"group": group, "draw": draw[has_rows], "change": change})

    def _finish(self) -> None:
        """Leave out the draws that have waited for more rows."""
        if self._waiting:
            merged, self._waiting = self._merged(), []
            group, draw = (merged.index.get_level_values(level).to_numpy() for level in range(2))
            sums = merged.to_numpy().T
            for pair in self._pairs:
                terms = 3 if pair[0] == pair[1] else 6
                self._leave_out(pair, group, sums[:terms], draw)
                sums = sums[terms:]

    def _summed_changes(self, figure: str) -> Array:
        self._finish()
        return self._changes[figure]

    def kept_changes(self) -> dict[str, pd.DataFrame]:
        """By figure: for each `group` and `draw`, the `change` without that draw, less the group's mean change."""
        self._finish()
        return {
            figure: rows.assign(change=rows["change"] - rows["change"].groupby(rows["group"]).transform("mean"))
            for figure, rows in (self._kept or {}).items()
        }

    def draws(self, x: str) -> Array:
        """How many draws of each group have this variable. Of draws in lots, all are taken to have it if any has."""
        found = self._summed_changes(x)[0].astype(np.int64)
        if self._in_lots:
            distinct = pd.concat(self._in_lots).drop_duplicates()
            self._in_lots = [distinct]
            found = np.where(self._has_lots & (found > 0), np.bincount(distinct["group"], minlength=len(found)), found)
        return found

    def error(self, x: str, y: str | None = None) -> Array:
        """The standard error of a mean, or of two variables' correlation. Null where the draws show no spread."""
        if y:
            return self._error(f"r_{x}_{y}", fewest=3, scale=np.fmax(abs(self._moments.correlation(x, y)), 1e-3))
        # Under a heavy tail the deviation can be millions of times the mean, whose rounding is then the measure.
        deviation = self._moments.std(x)
        return self._error(x, fewest=2, scale=np.clip(abs(self._moments.mean(x)), 1e-9 * deviation, deviation))

    def deviation_error(self, x: str) -> Array:
        """The standard error of a variable's deviation."""
        return self._error(f"std_{x}", fewest=3, scale=self._moments.std(x))

    def _error(self, figure: str, fewest: int, scale: Array) -> Array:
        """The error of a figure with the `fewest` draws or more, unless it is lost in the rounding of its `scale`."""
        n, *sums = self._summed_changes(figure)
        with np.errstate(all="ignore"):
            mean, square, cube = sums / n
            variance = np.maximum(square - mean**2, 0)
            error = np.sqrt(variance * (n - 1))
            skewness = (cube - 3 * mean * variance - mean**3) / variance**1.5
            widening = np.fmin(1 + _BY_SKEWNESS * skewness**2 / n, _MOST_WIDENING)
        is_defined = (n >= fewest) & (scale > 0) & (error > 1e-12 * scale) & np.isfinite(error)
        return np.where(is_defined, error * np.where(self._is_stratified, widening, 1), np.nan)
