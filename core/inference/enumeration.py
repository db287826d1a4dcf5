"""The exact likelihood of configurations, from the list of all those of their M."""

from collections.abc import Iterator

import numpy as np

from toposweep.core.arrays import Floats, Ints, Rows
from toposweep.core.compiled.rows import numbered_rows
from toposweep.core.compiled.weights import log_sum, shares
from toposweep.core.inference.likelihood import Evaluation, Expectation, Likelihood
from toposweep.core.inference.terms import Terms
from toposweep.core.model.space import Space

_AT_ONCE = 200_000


class Enumerated(Likelihood):
    """−ln L = Σ over the records of λ·f + ln Z. The sum in Z is over the distinct f, each with its number."""

    def __init__(self, terms: Terms, places: Ints, rows: Rows) -> None:
        super().__init__(terms, places, rows.shape[1] // 2)
        self._rows, self._seen = rows, terms.features(rows)
        every = np.concatenate([terms.features(some).astype(np.int8) for some in self._space()])
        _, first, self._kind, count = np.unique(every.view(f"V{len(terms)}").ravel(), True, True, True)
        self._features, self._log_count = every[first], np.log(count)

    def _space(self) -> Iterator[Rows]:
        size = Space(self.M, self.M).size
        for start in range(0, size, _AT_ONCE):
            yield numbered_rows(np.arange(start, min(start + _AT_ONCE, size), dtype=np.int32), self.M, self.M)

    def evaluate(self, weights: Floats) -> Evaluation:
        features = self._features.astype(float)
        logs = self._log_count - features @ weights
        features -= (mean := shares(logs) @ features)
        features *= np.sqrt(shares(logs))[:, None]
        n = len(self._rows)
        loss = (self._seen @ weights).sum() + n * log_sum(logs)
        return Evaluation(float(loss), self._seen - mean, n * features.T @ features)

    def observed(self, terms: Terms, weights: Floats) -> Floats:
        return terms.features(self._rows).astype(float)

    def expected(self, terms: Terms, weights: Floats) -> Expectation:
        chance, mean, square = shares(-(self._features @ weights)[self._kind]), *np.zeros((2, len(terms)))
        for k, rows in enumerate(self._space()):
            features, some = terms.features(rows), chance[k * _AT_ONCE :][:_AT_ONCE]
            mean, square = mean + some @ features, square + some @ features**2
        return Expectation(mean, (square - mean**2).clip(0), 0 * mean)
