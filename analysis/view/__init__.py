"""A table as the user reads it: the stored rows, with the columns that follow from them.

Those are the weights and settings that were swept, the rows of a table of pairs with their labels, and on request the
counts of the two ends.
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from toposweep.analysis import tables
from toposweep.analysis.means import facts
from toposweep.analysis.storage.damage import Damaged
from toposweep.analysis.tables import AXES, PAIR, Folder
from toposweep.analysis.view import several
from toposweep.analysis.view.pair_rows import ROW, PairTables
from toposweep.analysis.view.part import Part
from toposweep.analysis.view.swept import DECIDING, Swept
from toposweep.core.errors import InputError, unknown
from toposweep.core.model.configuration import Configuration
from toposweep.core.model.words import counts_of_rows, rows_of_words

_COUNTS = ("N_p", "N_s", "N_x", "M")
#: Columns to which the tables of means give a meaning, so that no label may have their names.
_TAKEN = (
    "count",
    "n",
    "n_gap",
    "n_draws",
    "pooled",
    "n_failed",
    "n_pending",
    "unconverged",
    "record_M",
    "mean_E",
    "mean_log_Z",
    "mean_var_E",
)


def count_names(names: Sequence[str]) -> list[str]:
    """Such as `source_N_p`, for rows that have these columns."""
    counts = (f"{end}_{count}" for end in PAIR[:2] if end in names for count in _COUNTS)
    return [name for name in counts if name not in names]


def with_counts(rows: pd.DataFrame, wanted: Sequence[str]) -> pd.DataFrame:
    """With those of `count_names` that are wanted."""
    for end in PAIR[:2]:
        if names := [name for name in count_names(list(rows)) if name in wanted and name.startswith(end)]:
            codes, distinct = pd.factorize(rows[end])
            texts, counts = distinct.tolist(), np.full((len(distinct) + 1, 3), -1)
            for places, partners in rows_of_words(texts):
                counts[places] = counts_of_rows(partners)
            for k in np.flatnonzero(counts[:-1, 0] < 0):
                counts[k] = Configuration.parse(texts[k]).counts if texts[k] else 0
            sizes = [text.count("-") or len(text) // 2 for text in texts]
            values = np.column_stack([counts, [*sizes, -1]])[codes]
            values = np.where(values < 0, np.nan, values) if (codes < 0).any() else values
            rows = rows.assign(**{name: values[:, _COUNTS.index(name[len(end) + 1 :])] for name in names})
    return rows


class View:
    def __init__(self, folder: Folder, table: str) -> None:
        self._folder, self._table = folder, table
        #: The columns in its files; none if there is no such table.
        self.stored = tables.column_names(folder, table)
        self.pair_tables, blocks = PairTables(folder), None
        with contextlib.suppress(Damaged):
            blocks = facts.blocks(folder)
            blocks = (
                blocks
                if table in ("failures", "timings")
                else blocks[blocks["measure"] == facts.measure_of(folder, table)]
            )
            parts = blocks.dropna(subset="table_part")
            for pairs, part in zip(parts["pairs"], parts["table_part"], strict=True):
                if part.split()[0] not in self.pair_tables.by_stem:
                    raise tables.Damaged(f"the store has lost the rows of pairs={pairs}; run its sweep again")
        self.swept = Swept(blocks if self.stored else None)
        self._has_pairs = "target" in self.stored
        others = tables.column_names(folder, "paths") if table == "histogram" else []
        taken = [*self.stored, *others, *self.swept.names, *count_names(PAIR), *_TAKEN]
        self._labels = self.pair_tables.columns(taken) if self._has_pairs or table == "histogram" else {}
        #: What the columns `row` and `weight` of a table of pairs are called here, if there are such.
        self.row, self.weight = (
            next((name for name, (stored, _) in self._labels.items() if stored == wanted), None)
            for wanted in (ROW, "weight")
        )
        #: What `load` gives, and all that can be asked for.
        self.usual = [*self.stored, *(name for name in self.swept.names if name not in self.stored)]
        self.usual += list(self._labels) * self._has_pairs
        self.names = list(dict.fromkeys([*self.usual, *self._labels, *count_names(self.stored)] * bool(self.stored)))

    def empty(self) -> pd.DataFrame:
        """With every column."""
        stored = tables.empty_frame(self._folder, self._table)
        return self._completed(stored, self.names)[self.names]

    def _completed(self, rows: pd.DataFrame, wanted: Sequence[str]) -> pd.DataFrame:
        if swept := [name for name in self.swept.names if name in wanted and name not in self.stored]:
            rows = rows.assign(**self.swept.of(rows, swept))
        rows = with_counts(rows, wanted)
        blank = pd.Series([], dtype=float)
        lacking = {name: self._labels.get(name, ("", blank))[1] for name in wanted if name not in rows}
        return rows.assign(**{name: column.reindex(rows.index) for name, column in lacking.items()})

    def scan(
        self, columns: Sequence[str], where: str | None = None, pairs: Callable[[str], bool] | None = None
    ) -> Iterator[pd.DataFrame]:
        """As `tables.scan`. Rows from a table of pairs always come with their `row` and `weight`."""
        is_joined = bool(self.pair_tables) and self._has_pairs
        wanted = [*columns, *tables.mentioned(where, self.names), *["pairs"] * bool(pairs)]
        wanted += filter(None, [self.row, self.weight] * is_joined)
        wanted = [name for name in dict.fromkeys(wanted) if name in self.names]
        if where and self.stored:  # so that a faulty expression is told from all the columns, and also with no rows
            tables.select(self.empty(), where)
        needed = [name for name in wanted if name in self.stored] + [*PAIR, "pairs", "settings"] * is_joined
        needed += DECIDING * any(name in self.swept.names for name in wanted)
        needed += [name.partition("_")[0] for name in count_names(self.stored) if name in wanted]
        part = self._folder if isinstance(self._folder, Part) else None
        needed += AXES if part else ()
        labels = {name: stored for name, (stored, _) in self._labels.items() if name in wanted}
        for piece in several.scan(self._folder, self._table, list(dict.fromkeys(needed)), pairs) if wanted else ():
            if part and not len(piece := piece[part.holds(piece)]):
                continue
            piece = self.pair_tables.joined(piece, labels) if is_joined else piece
            if len(piece := tables.select(self._completed(piece, wanted), where)):
                yield piece[wanted]


def load(
    folder: Folder, table: str = "paths", columns: Sequence[str] | None = None, where: str | None = None
) -> pd.DataFrame:
    """A table of a sweep: `paths`, `steps`, `histogram`, `distances`, `shells`, `failures`, `timings`, or your own.

    `columns` and `where`, a pandas expression, apply while reading, so a part of a huge table takes little memory.
    Both also take the ends' counts, such as `source_N_p`. A list of folders is read as one, each result once.
    """
    view, roots = View(folder, table), tables.roots(folder)
    if not view.stored:
        present = ", ".join(
            name for name in (*tables.BUILT_IN, *tables.own_tables(folder)) if tables.files(folder, name)
        )
        raise InputError(f"{' and '.join(map(str, roots))} has no table {table}; it has {present or 'none yet'}")
    for name in columns or ():
        if name not in view.names:
            raise unknown(f"column of {table}", name, view.names)
    wanted = list(columns or view.usual)
    is_whole_store = len(roots) == 1 and not isinstance(folder, Part)
    if is_whole_store and not (where or view.pair_tables) and set(wanted) <= set(view.stored):
        rows = tables.read(folder, table, wanted)
    elif not len(rows := tables.gather(view.scan(wanted, where), wanted)):
        rows = view.empty()[wanted]
    places = [str(root.absolute()) for root in roots]
    rows.attrs[tables.ORIGIN] = places if len(places) > 1 else places[0]
    return rows
