"""The standard errors of means and correlations, from the values that they take with one draw left out.

It holds for independent draws of any distribution and any weights. A draw is one row, unless cells that share their
pairs are pooled: then all its rows leave together. With one row a draw and equal weights, the error of a mean is the
usual σ / √(n − 1).
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from toposweep.analysis.means.moments import Moments, Pair
from toposweep.core.arrays import Array

#: Of all groups together, the draws that are kept apart while their rows come in. Past that, draws leave in random
#: lots, which tell the same error. A group has at least so many lots.
_MOST_LOTS, _FEWEST_LOTS = 500_000, 1000


class Jackknife:
    """Feed it the rows a second time, once `moments` has had them all."""

    def __init__(self, moments: Moments, pairs: Iterable[Pair], sizes: Array) -> None:
        """`sizes` are the rows of each group."""
        self._moments, self._pairs = moments, [(x, y) for x, y in pairs if moments.sums(x, y)[0].any()]
        self._lots = max(_MOST_LOTS // max(len(sizes), 1), _FEWEST_LOTS)
        self._has_lots = (sizes > self._lots) & (sizes.sum() > _MOST_LOTS)
        #: For each group: the draws, and the sums of the changes and of their squares.
        self._changes = {pair: np.zeros((3, len(sizes))) for pair in self._pairs}
        #: By group and draw, for the draws that may have more rows to come: what `_offsets` gives, side by side.
        self._waiting: list[pd.DataFrame] = []
        #: The groups and the draws of the rows that have gone into lots.
        self._in_lots: list[pd.DataFrame] = []

    def add(self, group: Array, draw: Array | None, values: dict[str, Array], weight: Array) -> None:
        """Rows, each with the number of its group and of its draw. With no `draw`, each is one by itself."""
        offsets = [self._offsets(pair, group, values, weight) for pair in self._pairs]
        if draw is None:
            for pair, sums in zip(self._pairs, offsets, strict=True):
                self._leave_out(pair, group, sums)
        elif offsets:
            is_in_lot = self._has_lots[group] & (weight > 0)
            lot = np.where(is_in_lot, draw % np.uint64(self._lots), draw)
            if is_in_lot.any():
                self._in_lots.append(pd.DataFrame({"group": group[is_in_lot], "draw": draw[is_in_lot]}))
            self._waiting.append(pd.DataFrame(np.concatenate(offsets).T).groupby([group, lot]).sum())
            if sum(map(len, self._waiting[1:])) > len(self._waiting[0]):
                self._waiting = [self._merged()]

    def _merged(self) -> pd.DataFrame:
        return pd.concat(self._waiting).groupby(level=[0, 1]).sum()

    def _offsets(self, pair: Pair, group: Array, values: dict[str, Array], weight: Array) -> Array:
        """[term, row]: w and w dx, and for a correlation w dy, w dx², w dy² and w dx dy, about the group's means."""
        x, y = (values.get(name, np.full(len(group), np.nan)) for name in pair)
        _, mean_x, mean_y = self._moments.sums(*pair)[:3, group]
        is_known = ~np.isnan(x + y)
        w, dx, dy = (np.where(is_known, one, 0) for one in (weight, x - mean_x, y - mean_y))
        if pair[0] == pair[1]:
            return np.array([w, w * dx])
        with np.errstate(all="ignore"):
            return np.array([w, w * dx, w * dy, w * dx * dx, w * dy * dy, w * dx * dy])

    def _leave_out(self, pair: Pair, group: Array, sums: Array) -> None:
        """Add up by how much the estimate changes without each of some whole draws."""
        group, sums = group[sums[0] > 0], sums[:, sums[0] > 0]
        total, _, _, xx, yy, xy, _ = self._moments.sums(*pair)[:, group]
        with np.errstate(all="ignore"):
            rest = total - sums[0]
            if pair[0] == pair[1]:
                change = -sums[1] / rest
            else:
                _, x, y, own_xx, own_yy, own_xy = sums
                rest_xx, rest_yy = xx - own_xx - x * x / rest, yy - own_yy - y * y / rest
                still_varies = (rest_xx > 1e-12 * xx) & (rest_yy > 1e-12 * yy)
                scale = np.where(still_varies, np.sqrt(rest_xx) * np.sqrt(rest_yy), np.nan)
                change = (xy - own_xy - x * y / rest) / scale - xy / np.sqrt(xx) / np.sqrt(yy)
            changes = self._changes[pair]
            changes += [np.bincount(group, change**power, changes.shape[1]) for power in range(3)]

    def _summed_changes(self, pair: Pair) -> Array:
        if self._waiting:
            merged, self._waiting = self._merged(), []
            group, sums = merged.index.get_level_values(0).to_numpy(), merged.to_numpy().T
            for one in self._pairs:
                terms = 2 if one[0] == one[1] else 6
                self._leave_out(one, group, sums[:terms])
                sums = sums[terms:]
        return self._changes.get(pair, np.zeros((3, len(self._has_lots))))

    def draws(self, x: str) -> Array:
        """How many draws of each group have this variable. Of draws in lots, all are taken to have it if any has."""
        found = self._summed_changes((x, x))[0].astype(np.int64)
        if self._in_lots:
            distinct = pd.concat(self._in_lots).drop_duplicates()
            self._in_lots = [distinct]
            found = np.where(self._has_lots & (found > 0), np.bincount(distinct["group"], minlength=len(found)), found)
        return found

    def error(self, x: str, y: str | None = None) -> Array:
        """The standard error of a mean, or of two variables' correlation. Null where the draws show no spread."""
        n, first, second = self._summed_changes((x, y or x))
        with np.errstate(all="ignore"):
            error = np.sqrt(np.maximum(second - first**2 / n, 0) * (n - 1) / n)
        scale = 1.0 if y else self._moments.std(x)
        is_defined = (n > (2 if y else 1)) & (scale > 0) & (error > 1e-12 * scale) & np.isfinite(error)
        return np.where(is_defined, error, np.nan)
