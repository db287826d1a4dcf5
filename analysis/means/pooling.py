"""Pooling cells so that each problem counts once.

Two rows are one problem if they have the same pair and dynamics, and either the same seed or a solver that ignores
it. Where several solvers, or several settings of one, have a problem, the best of them counts. Random pairs drawn
under different seeds are independent draws, and records with different names different records.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from toposweep.analysis.means.coverage import CELL, KEY
from toposweep.analysis.means.moments import hashed
from toposweep.analysis.means.repeats import cell_of
from toposweep.analysis.store.cell import STRATIFIED, WHOLE_SPACES
from toposweep.analysis.store.format import AXES, PAIR
from toposweep.core.arrays import Array

#: The columns in which the rows of one problem can differ.
LABELS = ("pairs", "seed", "settings", "inputs", "energy", "solver", "draw", "source_name", "target_name")
_BEST_FIRST = ["exact", "search", "sample", "bethe"]


def _ranks(cells: pd.DataFrame) -> Array:
    """A number for each solver with its settings: lowest for the exact one, and then for the greatest effort."""
    solvers = cells["solver"].astype(str)
    order = pd.Index(_BEST_FIRST).get_indexer(solvers) % (len(_BEST_FIRST) + 1)
    keys = pd.DataFrame({"order": order, "solver": solvers, "effort": -cells["effort"], "tuning": cells["tuning"]})
    return keys.groupby(list(keys)).ngroup().to_numpy()  # type: ignore[no-any-return]


class Pool:
    """The rule for the rows that count, given the cells that take part and the columns that they are grouped by."""

    def __init__(self, cells: pd.DataFrame, by: Sequence[str]) -> None:
        self._by = [name for name in by if name in ("draw", "source_name", "target_name")]
        kinds, rank = cells["pairs_kind"], _ranks(cells)
        grouping = [name for name in by if name in AXES or (name.startswith(KEY) and name in cells)]
        # Cells of one contest ask the same, and fall into one group. If their solvers differ, they are rivals.
        contest = hashed(cells, ["problem", "beta", *grouping])
        has_rivals = (pd.Series(rank).groupby(contest).transform("nunique") > 1).to_numpy(bool)
        has_rivals = has_rivals & (not any(name.endswith("exact") for name in by))  # which sets solvers side by side
        # Within a family, a pair counts once.
        answers = cells.assign(seed=cells["seed"].where(cells["uses_seed"], 0))
        family = contest ^ np.where(has_rivals, np.uint64(0), hashed(answers, ["solver", "seed", "tuning"]))
        # Every row of a table counts, so its pairs are not those of any other set.
        family ^= np.where(kinds == "table", hashed(cells, ["pairs", "reading"]), np.uint64(0))
        kinds = kinds.replace("table", "listed")
        # Random pairs are nested within a seed, and other pairs are the same under every seed.
        drawn, stratified = (kinds == "random").to_numpy(), (kinds == STRATIFIED).to_numpy()
        sets = cells.assign(
            pairs=cells["pairs"].astype(str).where(~drawn, ""), seed=cells["seed"].where(drawn | stratified, 0)
        )
        files = np.where(cells["of_files"], hashed(cells, ["inputs"]), np.uint64(0))
        own_set = family + hashed(sets, ["pairs", "seed"]) + files
        self.cells = cells = cells.assign(
            kind=kinds,
            family=family,
            set=own_set,
            counts=True,
            rank=np.where(has_rivals, rank, 0),
            has_rivals=has_rivals,
        )
        whole = cells["kind"].isin([*WHOLE_SPACES, STRATIFIED])
        best = (
            cells.sort_values(["stored", "estimates", "rank"], ascending=[False, False, True], kind="stable")
            .drop_duplicates("set")
            .index
        )
        cells.loc[whole & ~cells.index.isin(best), "counts"] = False
        cells.loc[stratified & np.isin(family, family[kinds == "all"]), "counts"] = False
        # Stratified draws all estimate the same pairs, so they are averaged.
        cells["estimates"] = cells["estimates"].where(stratified & cells["counts"], 0).groupby(family).transform("sum")
        cells["estimates"] = cells["estimates"].where(stratified & ("draw" not in by), 1).clip(lower=1)
        self._spaces = cells.loc[cells["kind"].isin(["all", STRATIFIED]) & (not self._by), "family"].to_numpy()
        cells.loc[cells["family"].isin(self._spaces) & cells["kind"].isin(["from", "to", "random"]), "counts"] = False
        ends = cells[cells["counts"] & cells["kind"].isin(["from", "to"]) & (not self._by)]
        ends = ends.dropna(subset="fixed_end")
        self._ends = {
            kind: rows["family"].to_numpy() ^ hashed(rows, ["fixed_end"]) for kind, rows in ends.groupby("kind")
        }
        #: Whether `A:all` and `all:B` meet, whose common pair only their rows can tell.
        self.needs_rows = bool(ends.groupby("family")["kind"].nunique().gt(1).any())
        only_drawn = pd.Series(drawn).groupby(family).transform("all").to_numpy(bool)
        cells["shared"] = np.where(
            only_drawn, cells.duplicated("set", keep=False), cells.duplicated("family", keep=False)
        )
        self.overlaps = bool(cells["shared"].any())
        self._keys = pd.Index(cells[CELL])
        self._seen, self._owners = np.zeros(0, np.uint64), np.zeros(0, np.int64)

    def once(self, pieces: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        """The rows that count. They need `CELL`, and the columns of `PAIR` that their table has."""
        if not self.overlaps:
            yield from pieces
            return
        counts, shared, family = (self.cells[name].to_numpy() for name in ("counts", "shared", "family"))
        kind = self.cells["kind"].to_numpy(object)
        with_listed = np.isin(family, family[kind == "listed"])
        drawn_pairs, listed = [np.zeros(0, np.uint64)], []
        for piece in (piece for piece in pieces if len(piece)):
            cell = cell_of(piece, self._keys)
            keep = (cell < 0) | counts[cell]  # a running sweep may have added a cell meanwhile
            doubtful = keep & (cell >= 0) & shared[cell] & (kind[cell] != "all") & ("source" in piece)
            if (keep & ~doubtful).any():
                yield piece[keep & ~doubtful]
            if not doubtful.any():
                continue
            rows, cell = piece[doubtful], cell[doubtful]
            outside = ~self._in_a_whole_space(rows, cell)
            is_listed, is_drawn = outside & (kind[cell] == "listed"), outside & (kind[cell] == "random")
            listed.append((rows[is_listed], cell[is_listed]))
            near = is_drawn & with_listed[cell]
            drawn_pairs.append(family[cell[near]] ^ self._pair(rows[near]))
            first = outside & ~is_listed
            first[is_drawn] = self._first(
                self.cells["set"].to_numpy()[cell[is_drawn]] ^ hashed(rows[is_drawn], ["draw"]), cell[is_drawn]
            )
            yield rows[first]
        for rows, cell in listed:  # last, since a listed pair may also have been drawn
            names = hashed(rows, [name for name in (*PAIR, "row") if name in rows])
            is_new = ~np.isin(family[cell] ^ self._pair(rows), np.concatenate(drawn_pairs)) | bool(self._by)
            yield rows[is_new & self._first(family[cell] + names, cell)]

    def averaged(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Some rows, with the `count` of each stratified one divided by the draws that it is averaged over."""
        if "count" not in rows:
            return rows
        estimates = np.append(self.cells["estimates"].to_numpy(float), 1)
        return rows.assign(count=rows["count"] / estimates[cell_of(rows, self._keys)])

    def _pair(self, rows: pd.DataFrame) -> Array:
        return hashed(rows, [end for end in ("source", "target") if end in rows])

    def _in_a_whole_space(self, rows: pd.DataFrame, cell: Array) -> Array:
        kind, family, resizes = (self.cells[name].to_numpy()[cell] for name in ("kind", "family", "resizes"))
        inside = np.isin(family, self._spaces)
        if "target" not in rows:
            return inside
        source, target = (rows[end].astype(str) for end in ("source", "target"))
        for whole, end, others in (("from", "source", ["from"]), ("to", "target", ["from", "to"])):
            if whole in self._ends:
                inside |= np.isin(family ^ hashed(rows, [end]), self._ends[whole]) & ~np.isin(kind, others)
        fits = (source.str.len() == target.str.len()) | resizes
        return inside & (fits & (source != target)).to_numpy(bool)  # type: ignore[no-any-return]

    def _first(self, problems: Array, cell: Array) -> Array:
        """Whether each row is of the first cell in which its problem was met."""
        self._seen, first = np.unique(np.concatenate([self._seen, problems]), return_index=True)
        self._owners = np.concatenate([self._owners, cell])[first]
        return self._owners[np.searchsorted(self._seen, problems)] == cell  # type: ignore[no-any-return]

    def distinct(self) -> pd.Series:
        """By set, how many problems `once` has told apart so far."""
        return self.cells["set"].iloc[self._owners].value_counts()
