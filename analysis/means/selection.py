"""The rows that go into a table of means, and the count of the pairs that should have."""

import ast
import json
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from types import FrameType

import numpy as np
import pandas as pd

from toposweep.analysis import tables
from toposweep.analysis.cells import in_order, without_repeats
from toposweep.analysis.means import coverage, facts, repeats
from toposweep.analysis.means.labels import SWEPT_KEY, keys_in
from toposweep.analysis.means.moments import hashed
from toposweep.analysis.means.pooling import LABELS, Pool
from toposweep.analysis.means.sets import Sets, rows_never_planned
from toposweep.analysis.tables import AXES, PAIR, Folder, IncompleteWarning
from toposweep.analysis.view import View, count_names, with_counts
from toposweep.analysis.view.pair_rows import PairTables
from toposweep.analysis.view.swept import Swept
from toposweep.core.arrays import Array
from toposweep.core.errors import InputError, shorten, unknown

By = str | Sequence[str] | None
MISSING = ["n_failed", "n_pending"]
#: For `by`: as by default, but the pairs between the records of a file are one group whatever their M, as a table is.
BY_SETS = ("<sets>",)


def warn(message: str, category: type[Warning] = IncompleteWarning) -> None:
    """At the line of the user's that asked."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("toposweep."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_of(table: pd.DataFrame, counts: pd.Series, what: str) -> None:
    """`what` goes on from the number of pairs."""
    if total := int(counts.sum()):
        where = f" in {int((counts > 0).sum()):,} of {len(table):,} rows" * (len(table) > 1)
        warn(f"{total:,} pair{'s' * (total != 1)}{where} {what}")


def outcomes(
    folder: Folder, columns: Sequence[str], where: str | None = None, labels: Sequence[str] = (), rows: bool = False
) -> Iterator[pd.DataFrame]:
    """Each cell's outcomes: from `histogram`, with a column `count`, for whole spaces, and else from `paths`.

    `labels` are further columns of `paths`, or their means where the histogram has those. With `rows`, the whole
    spaces come from `paths` if they can.
    """
    is_whole_space = facts.whole_spaces(folder)
    histogram, paths = View(folder, "histogram"), View(folder, "paths")
    counted, listed = histogram.names, paths.names
    if where and not listed and counted:
        next(histogram.scan(["count"], where), None)
    needed = [*(name for name in columns if name != "converged"), *tables.mentioned(where, listed)]
    beyond = [name for name in needed if counted and name not in counted]
    if beyond or rows:
        kept = sum(len(piece) for piece in paths.scan(["pairs"], pairs=is_whole_space))
        are_kept = kept == sum(int(piece["count"].sum()) for piece in histogram.scan(["count"]))
        if beyond and not are_kept:
            raise InputError(
                f"{beyond[0]} is not in the histogram, and the rows were not kept; run with keep_pairs=true"
            )
        if not (rows := are_kept):
            warn("A:all and all:B share a pair, which counts twice here, since their rows were not kept")
    if not rows:
        yield from histogram.scan([*columns, "count", *(f"mean_{name}" for name in labels)], where)
    yield from paths.scan([*columns, *labels], where, None if rows else lambda pairs: not is_whole_space(pairs))


def conditions(where: str | None) -> list[str]:
    """The parts of an expression that `and` or `&` joins."""
    text = re.sub(
        r"""'[^']*'|"[^"]*"|[&|]""", lambda mark: {"&": " and ", "|": " or "}.get(mark[0], mark[0]), where or ""
    )

    def parts(node: ast.expr) -> list[str]:
        is_and = isinstance(node, ast.BoolOp) and isinstance(node.op, ast.And)
        return [part for value in node.values for part in parts(value)] if is_and else [ast.unparse(node)]  # type: ignore[attr-defined]

    try:
        return parts(ast.parse(text.strip(), mode="eval").body)
    except SyntaxError:
        return [where] if where else []


class Selection:
    """A table of a folder, or rows of one, under `by` and `where`."""

    def __init__(self, source: Folder | pd.DataFrame, table: str, by: By, where: str | None) -> None:
        self._source, self._table, self._where = source, table, where
        self._is_own = tables.is_own(source, table)
        if isinstance(source, pd.DataFrame):
            asked = [*([by] if isinstance(by, str) else by or ()), *tables.mentioned(where, count_names(list(source)))]
            self._source = source = with_counts(source, asked)
            texts = source["settings"].dropna().unique() if "settings" in source else ()
            self.names, named = list(source.columns), {key for text in texts for key in keys_in(str(text))}
            swept = [name for name in source if name in named or re.fullmatch(SWEPT_KEY, str(name))]
            cells = coverage.of_rows(source, table) if set(AXES) <= set(self.names) else None
            if cells is None:  # then only the folder can tell
                is_table = "row" in source or (
                    tables.ORIGIN in source.attrs and PairTables(source.attrs[tables.ORIGIN])
                )
            else:
                is_table = (cells["pairs_kind"] == "table").any()
            row, weight = (
                next((one for one in (f"pairs.{name}", name) if is_table and one in source), None)
                for name in ("row", "weight")
            )
        else:
            view = View(source, table)
            self._view = view = View(source, "histogram") if table == "paths" and not view.stored else view
            self.names, swept, row, weight = view.names or list(AXES), view.swept.names, view.row, view.weight
            cells = coverage.of_folder(source, table)
        #: The columns that number and weigh the rows of a table of pairs, if there are such.
        self.row, self.weight = row, weight
        #: Every cell with its facts, whatever `where` says; None for rows that lack the axes.
        self.cells = cells
        #: Gives the kind of a value of `pairs`.
        self.kind_of = facts.kinds(cells)
        #: The columns of a user's parameters, and of the weights and settings that were swept.
        self.params: list[str] = []
        if self._is_own and cells is not None:
            values = pd.DataFrame(list(map(json.loads, cells["params"])), cells.index)
            self.params = [name for name in self.names if name in values]
            cells = cells.assign(**{f"params.{name}": values[name] for name in self.params})
        if swept and cells is not None:
            self.params += swept
            cells = cells.assign(**{f"params.{name}": one for name, one in Swept(cells).of(cells, swept).items()})
        self.keys, self._sets = self._grouping(None if by is BY_SETS else by), None
        if (by is None or by is BY_SETS) and cells is not None:
            is_set = (cells["pairs_kind"] == "table") | (cells["of_files"] & (by is BY_SETS))
            self._sets = Sets(cells, is_set.to_numpy(bool), self._cell_keys)
        if table == "descriptors" and by is not None and "M" in self.keys:
            raise InputError("M is a result in descriptors, and no axis; load the table to group by it")
        #: The cells of inputs that have been edited since.
        self._superseded = pd.DataFrame()
        self._pool = None if cells is None else self._pooled(cells)
        self._copies = repeats.Copies(self._pool.cells, table, self.keys) if self._pool else None

    def _grouping(self, by: By) -> list[str]:
        usual = [*(name for name in AXES if name in self.names), *self.params]
        chosen = usual if by is None else [by] if isinstance(by, str) else list(by)
        chosen = [name.removeprefix("params.") if name not in self.names else name for name in chosen]
        for name in chosen:
            if name not in self.names or (name in tables.LISTS and not self._is_own):
                raise unknown("column to group by", name, self.names)
        return list(dict.fromkeys(chosen))

    @property
    def _cell_keys(self) -> dict[str, str]:
        """Those of the keys that a cell decides, each with its column in the table of cells."""
        return {key: key if key in AXES else f"params.{key}" for key in self.keys if key in (*AXES, *self.params)}

    @cached_property
    def _parting(self) -> list[str]:
        """The keys, and the axes that a user's further columns, such as the name of a store, keep apart too."""
        rows, keys = self._source, [*self.keys, *self._cell_keys.values()]
        if not isinstance(rows, pd.DataFrame) or len(self._cell_keys) == len(self.keys):
            return keys
        groups = rows.groupby(list(dict.fromkeys([*self.keys, "pairs"])), dropna=False, observed=True)
        others = (name for name in ("inputs", "solver", "settings") if name not in keys)
        return [
            *keys,
            *(
                name
                for name in others
                if groups[name].nunique().max() == 1 < rows.groupby("pairs", observed=True)[name].nunique().max()
            ),
        ]

    def _pooled(self, cells: pd.DataFrame) -> Pool:
        """Of the cells that `where` may let through. What it asks of a result cannot be asked of a missing one."""
        known = cells[list(AXES)].assign(**{name: cells[f"params.{name}"] for name in self.params})
        parts, decided = conditions(self._where), set(known) - ({"M"} if self._table == "descriptors" else set())
        open_parts = [part for part in parts if set(tables.mentioned(part, self.names)) - decided]
        if self._where:
            tables.select(self._empty(), self._where)
        for part in parts:
            if part not in open_parts and len(known):
                known = tables.select(known, part)
        cells, by = cells.loc[known.index].reset_index(drop=True), self._parting
        if "inputs" not in by and len(cells):
            is_old = repeats.superseded(cells, self._is_own)
            cells, self._superseded = cells[~is_old].reset_index(drop=True), cells[is_old]
        pool = Pool(cells, self._table, by)
        if pool.overlaps and any(tables.mentioned(part, LABELS) for part in open_parts):
            passing = hashed(coverage.counted(self._scan(list(AXES), self._where)), AXES)
            stays = np.isin(hashed(cells, AXES), passing) | (cells["stored"] == 0)
            pool = Pool(cells[stays].reset_index(drop=True), self._table, by)
        return pool

    def _empty(self) -> pd.DataFrame:
        """The table with no rows, so that a faulty expression is told from all its columns."""
        source = self._source
        if isinstance(source, pd.DataFrame):
            return source.head(0)
        return self._view.empty() if self._view.stored else pd.DataFrame(columns=self.names)

    def _scan(
        self, columns: list[str], where: str | None, labels: Sequence[str] = (), rows: bool = False
    ) -> Iterator[pd.DataFrame]:
        source, columns = self._source, list(dict.fromkeys([*columns, *AXES * bool(len(self._superseded))]))
        if isinstance(source, pd.DataFrame):
            pieces = iter([tables.select(source, where)])
        elif self._table == "paths":
            pieces = outcomes(source, columns, where, labels, rows)
        else:
            pieces = self._view.scan([*columns, *labels], where)
        pieces = map(coverage.without_M, pieces) if self._table == "descriptors" else pieces
        return repeats.within(pieces, self._superseded, False) if len(self._superseded) else pieces

    @property
    def _labels(self) -> list[str]:
        return [name for name in PAIR if name in self.names]

    def rows(self, columns: Sequence[str], optional: Sequence[str] = ()) -> Iterator[pd.DataFrame]:
        """In pieces, each problem once. The `optional` columns are absent from those that come from a histogram."""
        pieces = self._once(columns, optional)
        return (self._sets.blanked(piece, {}) for piece in pieces) if self._sets else pieces

    def importance(self, rows: pd.DataFrame) -> Array | None:
        """The weight of each row, which is 1 where it has none, over a scale that is the same for all rows."""
        if not self.weight or self.weight not in rows:
            return None
        return rows[self.weight].to_numpy(float, na_value=1.0) / self._weight_scale  # type: ignore[no-any-return]

    @cached_property
    def _weight_scale(self) -> float:
        """A power of two in the middle of the weights' range, so that their products stay within that of a float."""
        assert self.weight
        exponents = list[int]()
        for piece in self._scan([], None, [self.weight]):
            weights = piece[self.weight].to_numpy(float, na_value=1.0) if self.weight in piece else np.ones(1)
            exponents += np.frexp(weights.max(initial=0))[1:]
        return 2.0 ** ((int(min(exponents, default=0)) + int(max(exponents, default=0))) // 2 - 1)

    @property
    def singles_out_pairs(self) -> bool:
        """Whether it groups by what tells one pair from another, so that a group is no sample."""
        return "draw" in self.keys or self.row in self.keys or {"source", "target"} <= set(self.keys)

    @cached_property
    def pools_cells(self) -> bool:
        """Whether some group holds several cells that differ in more than the seed, and so may share their draws."""
        rows = self._source if self._pool is None else self._pool.cells
        assert isinstance(rows, pd.DataFrame)
        parting = [name for name in dict.fromkeys([*self._cell_keys.values(), "seed"]) if name in rows]
        cells = rows[list(dict.fromkeys([*parting, *(name for name in AXES if name in rows)]))].drop_duplicates()
        return len(cells) > len(np.unique(hashed(cells, parting)))

    @property
    def may_share_draws(self) -> bool:
        """Whether several rows of a group may be of one draw, as those of a table's row are under several seeds."""
        is_table_pooled = self.row is not None and "seed" not in self.keys
        return self.cells is None or self._table == "shells" or self.pools_cells or is_table_pooled

    def _once(self, columns: Sequence[str], optional: Sequence[str]) -> Iterator[pd.DataFrame]:
        pool, copies, wanted = self._pool, self._copies, list(dict.fromkeys([*self.keys, *columns]))
        if pool is None or copies is None:
            return self._scan(wanted, self._where, optional)
        has_copies = (copies.are_certain or isinstance(self._source, pd.DataFrame)) and not self._is_resampled
        is_pooled = pool.overlaps and self._table != "descriptors"
        if not (has_copies or is_pooled):
            return self._scan(wanted, self._where, optional)

        def scan() -> Iterator[pd.DataFrame]:
            labels = list(dict.fromkeys([*optional, *self._labels, *repeats.row_labels(self._table, self.names)]))
            pieces = self._scan(list(dict.fromkeys([*wanted, *AXES])), self._where, labels, pool.needs_rows)
            return copies.dropped(pieces) if has_copies else pieces

        if not is_pooled:
            return scan()
        if not pool.cells["has_rivals"].any():
            return pool.once(scan())
        # The first row of a problem is the one that counts.
        return pool.once(piece for _, cells in pool.cells.groupby("rank") for piece in repeats.within(scan(), cells))

    @property
    def _is_resampled(self) -> bool:
        """Rows of one folder that are no more than it has, as in a bootstrap, have their copies on purpose."""
        rows = self._source
        if (
            not isinstance(rows, pd.DataFrame)
            or tables.ORIGIN not in rows.attrs
            or self._table not in ("paths", "distances")
        ):
            return False
        return "count" not in rows and len(rows) <= self._pool.cells["stored"].sum()  # type: ignore[union-attr]

    def _missing(self) -> pd.DataFrame:
        """The cells that stand for their sets of pairs, with `MISSING`."""
        assert self._pool
        cells = self._pool.cells[self._pool.cells["counts"]]
        sets = cells.sort_values(["planned", "stored"], ascending=False, kind="stable").drop_duplicates("set")
        stored, failed = sets["stored"], sets["failed"]
        mixed = sets["set"].isin(cells["set"][cells.duplicated("set")]) & (stored < sets["planned"])
        if mixed.any() and not isinstance(self._source, pd.DataFrame):  # one cell may hold what another lacks
            again = Pool(cells.reset_index(drop=True), self._table, self._parting)
            totals = []
            for pieces in (
                self._scan(list(AXES), None, self._labels),
                [coverage.failures(self._source, self._table).filter([*AXES, *self._labels, "row"])],
            ):
                for _ in again.once(pieces):
                    pass
                totals.append(sets["set"].map(again.distinct()).fillna(0))
            stored, failed = np.maximum(stored, totals[0].where(mixed, 0)), failed.where(~mixed, totals[1] - totals[0])
        lacking = (sets["planned"] - stored).clip(lower=0)
        failed = failed.where(lacking.isna() | (failed <= lacking) | failed.isna(), lacking)
        return sets.assign(n_failed=failed, n_pending=lacking - failed, lacking=lacking)

    def completed(
        self, table: pd.DataFrame, only: Callable[[pd.DataFrame], pd.DataFrame] | None = None
    ) -> pd.DataFrame:
        """A table of means, in order, with `MISSING` and a row for each group that has no result at all.

        It warns of what is missing. `only` picks the cells that the table is about.
        """
        if self._pool is None:
            return in_order(table.assign(**dict.fromkeys(MISSING, np.nan)), self.keys)
        keys, cells = self._cell_keys, self._missing()
        cells = only(cells) if only else cells
        cells = self._sets.blanked(cells, keys) if self._sets else cells
        group = hashed(cells, list(keys.values()))
        sums = cells[MISSING].groupby(group).sum().mask(cells[MISSING].isna().groupby(group).any())
        ours = hashed(table, list(keys))
        table = table.assign(**{name: sums[name].reindex(ours, fill_value=0).to_numpy() for name in MISSING})
        if len(pooled := self._pooled_axes()):
            table["pooled"] = pooled.reindex(ours).to_numpy()
        if len(keys) < len(self.keys):  # a missing pair has no value to be grouped by, so it gets a row of its own
            table[MISSING], ours = table[MISSING] * 0, ours[:0]
        absent = sums[~sums.index.isin(ours) & (sums.sum(axis=1) > 0)]
        if len(absent):
            labels = cells[list(keys.values())].set_axis(list(keys), axis=1).set_axis(group)
            labels = labels[~labels.index.duplicated()].loc[absent.index]
            zeros = {name: 0 for name in table if re.match("n(_|$)", name) and name not in (*MISSING, *self.keys)}
            extra = pd.concat([labels, absent], axis=1).assign(**zeros)
            table = (
                pd.concat([table, extra], ignore_index=True)
                if len(table)
                else extra.reindex(columns=table.columns).reset_index(drop=True)
            )
        table = table.astype({name: np.int64 for name in MISSING if table[name].notna().all()})
        self._warn(table, cells)
        self._warn_of_repeats()
        # The usual temperature is not in `settings`, which would put it first.
        last = [key for key in ("settings", "inputs") if key in self.keys and "temperature" in self.params]
        return in_order(table, [*(key for key in self.keys if key not in last), *last])

    def _pooled_axes(self) -> pd.Series:
        """By the hashed keys of each group that pools cells: the axes in which they differ, as text.

        Solvers that are asked the same are not pooled, since the best of them stands for the others.
        """
        assert self._pool
        keys, cells = self._cell_keys, self._pool.cells[self._pool.cells["counts"] & (self._pool.cells["stored"] > 0)]
        if set(AXES) <= set(self._parting):
            return pd.Series([], dtype=object)
        group = hashed(cells, list(keys.values()))
        cells = cells[~cells["has_rivals"] | (cells["rank"] == cells["rank"].groupby(group).transform("min"))]
        cells = self._sets.blanked(cells, keys) if self._sets else cells
        params = {name: cells[f"params.{name}"] for name in self.params}
        axes = without_repeats(cells[list(AXES)].assign(**params, n=0)).drop(columns="n")
        axes = axes[[name for name in axes if name not in self._parting]]
        varies = axes.groupby(hashed(cells, list(keys.values()))).nunique(dropna=False) > 1
        if "inputs" in varies:  # a digest that follows from the other axes is no news
            varies["inputs"] &= ~varies.drop(columns="inputs").any(axis=1)
        names = [", ".join(varies.columns[row]) for row in varies.to_numpy(bool)]
        return pd.Series(names, varies.index, object)[varies.any(axis=1)]

    def _warn(self, table: pd.DataFrame, cells: pd.DataFrame) -> None:
        warn_of(
            table,
            table["n_failed"],
            "failed, so the means leave them out and may be biased (n_failed); status gives the causes",
        )
        warn_of(table, table["n_pending"], "not computed yet, which the means leave out (n_pending)")
        if isinstance(self._source, pd.DataFrame):
            if lacking := int(cells["lacking"][cells["n_failed"].isna()].sum()):
                warn(f"these rows lack {lacking:,} of their cells' pairs; the folder's own statistics say why")
        elif coverage.interrupted(self._source):
            warn("an earlier release's run stopped short, so more may be missing than n_pending says; run it again")
        elif self._pool and self.cells is not None and self._pool.cells["table_part"].notna().any():
            left_out = rows_never_planned(self.cells, self._view.pair_tables)
            if (most := left_out.reindex(hashed(self._pool.cells, AXES)).max()) > 0:
                warn(
                    f"the means leave out up to {most:,.0f} of a table's rows, whose sizes were skipped or have not "
                    "been asked for under these keys; the run says why"
                )

    def _warn_of_repeats(self) -> None:
        assert self._pool and self._copies
        cells = self._pool.cells
        if len(old := self._superseded) and old["stored"].any():
            versions = shorten(", ".join(old.loc[old["stored"] > 0, "inputs"].unique()), 100)
            warn(
                f"files, weights or code have changed, so only the latest version is pooled; the superseded inputs="
                f"{versions} are left out, and grouping by inputs shows all"
            )
        if len(rivals := cells[cells["has_rivals"] & (cells["stored"] > 0)]) and rivals["rank"].nunique() > 1:
            warn(
                f"several solvers or settings are pooled ({', '.join(rivals.sort_values('rank')['solver'].unique())}), "
                "and a pair that they share counts once, by the best of them; group by solver and settings to see each"
            )
        if self._copies.left_out:
            warn(f"{self._copies.left_out:,} results occur again, as in two stores put together; each counts once")
        elif self._has_twins:
            warn("some rows occur twice or more, and count as often; if they come from two stores, drop the copies")

    @property
    def _has_twins(self) -> bool:
        """Copies that were kept. A user's measure may return equal rows, but hardly all of a cell twice."""
        assert self._pool
        rows, labels = self._source, repeats.row_labels(self._table, self.names)
        if isinstance(rows, pd.DataFrame) and self._is_own:
            is_twin = rows.drop(columns=tables.list_columns(rows, self._table)).duplicated(keep=False)
            return "source" in rows and bool(is_twin.groupby(hashed(rows, AXES)).all().any())
        if isinstance(rows, pd.DataFrame) and labels:
            return self._is_resampled and bool(rows.duplicated(list({*AXES, *labels, *self.keys})).any())
        return bool((self._pool.cells["stored"] > self._pool.cells["planned"]).any())
