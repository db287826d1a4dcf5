"""Weighted means, variances and covariances by group, over more rows than fit in memory."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from toposweep.analysis.reading.frames import plain
from toposweep.analysis.store.columns import digests
from toposweep.core.arrays import Array

#: Two variables, taken over the rows that have both. One variable is paired with itself.
Pair = tuple[str, str]

_COMPACT_ROWS = 200_000
_MANY_ROWS = 20_000


def run_starts(keys: pd.DataFrame) -> Array:
    """The places where the keys change. A cell's rows mostly lie together, so this is far quicker than grouping."""
    changes = np.zeros(len(keys), bool)
    changes[0] = True
    for _, column in keys.items():
        values = _as_integers(column)
        changes[1:] |= values[1:] != values[:-1]
    return np.flatnonzero(changes)


def summed(rows: pd.DataFrame) -> pd.DataFrame:
    """Some rows of a histogram, with the `count` of equal ones added up. Its shards repeat most of their outcomes."""
    if len(rows) < _MANY_ROWS:
        return rows
    columns = (_as_integers(column) for name, column in rows.items() if name != "count")
    varying = [values.astype(np.int64, copy=False) for values in columns if values.min() != values.max()]
    outcome, distinct = pd.factorize(digests(np.zeros(len(rows), np.int64), *varying))
    count, example = np.zeros((2, len(distinct)), np.int64)
    np.add.at(count, outcome, rows["count"].to_numpy())
    example[outcome] = np.arange(len(rows))
    return rows.iloc[example].assign(count=count)


def _as_integers(column: pd.Series) -> Array:
    """Whole numbers that are equal where the values of a column are, with null equal to null."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array.codes  # type: ignore[no-any-return]
    if not (isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf"):
        return pd.factorize(column)[0]  # type: ignore[no-any-return]
    values: Array = column.to_numpy()
    return values.astype(np.float64, copy=False).view(np.int64) if values.dtype.kind == "f" else values


def _pool(starts: Array, n: Array, x: Array, y: Array, within: Sequence[Array] = ()) -> list[Array]:
    """n, the two means, and the sums of xx, yy and xy about them, for runs of parts that each have weight n."""
    total, lengths = np.add.reduceat(n, starts), np.diff(starts, append=len(n))
    means, offsets = [], []
    for values in (x,) if y is x else (x, y):
        means.append(np.add.reduceat(n * values, starts) / np.maximum(total, 1e-300))
        offsets.append(values - (means[-1] if len(starts) == 1 else np.repeat(means[-1], lengths)))
    if y is x:
        sums = [np.add.reduceat(n * offsets[0] * offsets[0], starts)] * 3
    else:
        sums = [np.add.reduceat(n * offsets[a] * offsets[b], starts) for a, b in ((0, 0), (1, 1), (0, 1))]
    sums = (
        [between + np.add.reduceat(own, starts) for between, own in zip(sums, within, strict=True)] if within else sums
    )
    return [total, means[0], means[-1], *sums]


class Moments:
    """Feed it with `add`; then `keys` has a row for each group, and the methods an entry for each."""

    def __init__(self, by: Sequence[str], pairs: Iterable[Pair]) -> None:
        self._by, self._pairs = list(by), list(pairs)
        self._keys: list[pd.DataFrame] = []
        self._sums: list[Array] = []  # [pair, 7, group]: what `_pool` gives, and the number of rows
        self._compacted = 0

    def add(self, frame: pd.DataFrame, values: dict[str, Array], times: Array, importance: Array | None = None) -> None:
        """Each row stands for so many `times` itself. An `importance` weighs the means, but changes no count."""
        if not len(frame):
            return
        weight = times if importance is None else times * importance
        starts = run_starts(frame[self._by])
        known = {name: ~np.isnan(array) for name, array in values.items()}
        filled = {
            name: array if known[name].all() else np.where(known[name], array, 0) for name, array in values.items()
        }
        sums = np.zeros((len(self._pairs), 7, len(starts)))
        with np.errstate(all="ignore"):  # counts above 1e154 have no float square
            for k, (x, y) in enumerate(self._pairs):
                if x in values and y in values:
                    both = known[x] & known[y]
                    sums[k, :6] = _pool(starts, weight * both, filled[x], filled[y])
                    sums[k, 6] = sums[k, 0] if importance is None else np.add.reduceat(times * both, starts)
        self._keys.append(plain(frame[self._by].iloc[starts]))
        self._sums.append(sums)
        if sum(map(len, self._keys)) > 2 * self._compacted + _COMPACT_ROWS:
            self._compact()

    def _compact(self) -> None:
        if not self._keys:
            self._keys, self._sums = [pd.DataFrame(columns=self._by)], [np.zeros((len(self._pairs), 7, 0))]
        if len(self._keys) == 1 and len(self._keys[0]) == self._compacted:
            return
        keys, sums = pd.concat(self._keys, ignore_index=True), np.concatenate(self._sums, axis=2)
        group = (
            keys.groupby(self._by, dropna=False, sort=False).ngroup().to_numpy()
            if self._by
            else np.zeros(len(keys), int)
        )
        order = np.argsort(group, kind="stable")
        starts = np.flatnonzero(np.diff(group[order], prepend=-1))
        with np.errstate(all="ignore"):
            pooled = [
                [*_pool(starts, n, x, y, within), np.add.reduceat(count, starts)]
                for n, x, y, *within, count in (part[:, order] for part in sums)
            ]
        self._keys, self._sums = [keys.iloc[order[starts]].reset_index(drop=True)], [np.array(pooled)]
        self._compacted = len(starts)

    @property
    def keys(self) -> pd.DataFrame:
        self._compact()
        return self._keys[0]

    def sums(self, x: str, y: str) -> Array:
        """[7, group]: the weight, the two means, the sums of xx, yy and xy about them, and the number of rows."""
        self._compact()
        return self._sums[0][self._pairs.index((x, y))]

    def count(self, x: str) -> Array:
        return self.sums(x, x)[6].round().astype(np.int64)

    def mean(self, x: str) -> Array:
        n, mean = self.sums(x, x)[:2]
        return np.where(n > 0, mean, np.nan)

    def std(self, x: str) -> Array:
        """The population standard deviation."""
        n, mean, _, squares = self.sums(x, x)[:4]
        return _spread(n, mean, squares)

    def correlation(self, x: str, y: str) -> Array:
        """Pearson's r; null where either variable is constant."""
        n, mean_x, mean_y, xx, yy, xy, _ = self.sums(x, y)
        with np.errstate(all="ignore"):
            scale = _spread(n, mean_x, xx) * _spread(n, mean_y, yy)
            return np.where((scale > 0) & np.isfinite(scale), np.clip(xy / n / scale, -1, 1), np.nan)


def _spread(n: Array, mean: Array, squares: Array) -> Array:
    """What is within the rounding of the mean is no spread at all."""
    spread = np.sqrt(squares / np.where(n > 0, n, np.nan))
    return np.where(spread <= 1e-13 * abs(mean), 0.0, spread)


def hashed(frame: pd.DataFrame, columns: Sequence[str]) -> Array:
    """A number for each row that depends on its values in these columns, and not on their types."""
    total = np.zeros(len(frame), np.uint64)
    for name in columns:
        codes, values = pd.factorize(frame[name])
        if name == "seed":
            own = pd.util.hash_array(np.asarray(values, np.int64))
        elif pd.api.types.infer_dtype(np.asarray(values)) == "string":
            own = pd.util.hash_array(np.asarray(values, object), categorize=False)
        else:
            own = pd.util.hash_array(np.asarray(values, float) + 0.0)
        total = pd.util.hash_array(total ^ np.append(own, np.uint64(1))[codes]) + np.uint64(1)
    return total
