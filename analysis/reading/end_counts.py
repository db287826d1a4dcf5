"""The counts of a pair's two ends, such as `source_N_p`, which no file holds."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from toposweep.core.model.configuration import Configuration
from toposweep.core.model.words import counts_of_rows, rows_of_words

_ENDS = ("source", "target")
_COUNTS = ("N_p", "N_s", "N_x", "M")


def count_names(names: Sequence[str]) -> list[str]:
    """The names of the counts that rows with these columns can be given."""
    counts = (f"{end}_{count}" for end in _ENDS if end in names for count in _COUNTS)
    return [name for name in counts if name not in names]


def with_counts(rows: pd.DataFrame, wanted: Sequence[str]) -> pd.DataFrame:
    """Some rows with those of their `count_names` that are wanted."""
    for end in _ENDS:
        names = [name for name in count_names(list(rows)) if name in wanted and name.startswith(end)]
        if not names:
            continue
        codes, distinct = pd.factorize(rows[end])
        texts = distinct.tolist()
        # The last row is for an end that is null.
        counts = np.full((len(texts) + 1, 3), -1)
        for places, partners in rows_of_words(texts):
            counts[places] = counts_of_rows(partners)
        for k in np.flatnonzero(counts[:-1, 0] < 0):
            counts[k] = Configuration.parse(texts[k]).counts if texts[k] else 0
        sizes = [text.count("-") or len(text) // 2 for text in texts]
        values = np.column_stack([counts, [*sizes, -1]])[codes]
        if (codes < 0).any():
            values = np.where(values < 0, np.nan, values)
        rows = rows.assign(**{name: values[:, _COUNTS.index(name.removeprefix(f"{end}_"))] for name in names})
    return rows
