"""The statistics of each grid cell."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from toposweep.analysis import tables
from toposweep.analysis.cells import in_order
from toposweep.analysis.moments import Moments
from toposweep.analysis.tables import AXES, Folder, is_whole_space
from toposweep.core.arrays import Array
from toposweep.core.errors import InputError, unknown

By = str | Sequence[str] | None

_VARIABLES = ("T", "g", "gap")
_CORRELATED = (("T", "g"), ("T", "gap"), ("g", "gap"))
_DISTANCES = ("D_I", "D_II", "D_III")


def _grouping(by: By, names: Sequence[str]) -> list[str]:
    chosen = [name for name in AXES if name in names] if by is None else [by] if isinstance(by, str) else list(by)
    for name in chosen:
        if name not in names or name in tables.LISTS:
            raise unknown("column to group by", name, names)
    return list(dict.fromkeys(chosen))


def outcomes(folder: Folder, columns: Sequence[str], where: str | None = None) -> Iterator[pd.DataFrame]:
    """Every pair's outcome once: from `histogram`, with a column `count`, for whole spaces, and else from `paths`."""
    counted, listed = tables.column_names(folder, "histogram"), tables.column_names(folder, "paths")
    if where and not listed and counted:
        next(tables.scan(folder, "histogram", ["count"], where), None)
    beyond = [name for name in (*columns, *tables.mentioned(where, listed)) if counted and name not in counted]
    if beyond:
        kept = sum(len(piece) for piece in tables.scan(folder, "paths", ["pairs"], pairs=is_whole_space))
        if kept != sum(int(piece["count"].sum()) for piece in tables.scan(folder, "histogram", ["count"])):
            raise InputError(
                f"{beyond[0]} is not in the histogram, and the rows were not kept; run with keep_pairs=true"
            )
    else:
        yield from tables.scan(folder, "histogram", [*columns, "count"], where)
    yield from tables.scan(
        folder, "paths", [*columns, "E"], where, None if beyond else lambda pairs: not is_whole_space(pairs)
    )


def _pieces(
    source: Folder | pd.DataFrame, table: str, columns: Sequence[str], by: By, where: str | None
) -> tuple[list[str], Iterator[pd.DataFrame]]:
    if isinstance(source, pd.DataFrame):
        return _grouping(by, list(source.columns)), iter([tables.select(source, where)])
    keys = _grouping(by, tables.column_names(source, table) or AXES)
    return keys, tables.scan(source, table, [*keys, *columns], where)


def _numbers(frame: pd.DataFrame, name: str) -> Array:
    return frame[name].to_numpy(float, na_value=np.nan)


def _weights(frame: pd.DataFrame) -> Array:
    return np.nan_to_num(_numbers(frame, "count"), nan=1) if "count" in frame else np.ones(len(frame))


def _labelled(frame: pd.DataFrame, test: Callable[[str], bool]) -> Array:
    """Whether each row's `pairs` passes a test."""
    if "pairs" not in frame:
        return np.zeros(len(frame), bool)
    labels = frame["pairs"].astype("category").cat
    return np.array([*map(test, labels.categories), False], bool)[labels.codes]


def _marks(condition: Array) -> Array:
    """A variable that is known just where a condition holds, so that its count counts them."""
    return np.where(condition, 1.0, np.nan)


def _not_drawn(frame: pd.DataFrame) -> Array:
    return _marks(~_labelled(frame, lambda pairs: pairs.startswith("random:")))


def statistics(source: Folder | pd.DataFrame, by: By = None, where: str | None = None) -> pd.DataFrame:
    """⟨T⟩, ⟨g⟩, ⟨Δ⟩, their deviations and their correlations, over the pairs that have a path.

    `source` is a sweep's folder, or rows of its `paths` or `histogram`. `by` names the columns to group by, every
    axis by default, and `where` is a pandas expression that picks pairs. Figures with Δ are over the `n_gap` pairs
    that have one. Standard errors (`se_…`) are given where all the pairs were drawn at random.
    """
    if isinstance(source, pd.DataFrame):
        if missing := [name for name in _VARIABLES if name not in source]:
            raise InputError(
                f"statistics needs the columns T, g and gap of paths or histogram; {missing[0]} is missing"
            )
        keys, pieces = _grouping(by, list(source.columns)), iter([tables.select(source, where)])
    else:
        keys = _grouping(by, tables.column_names(source, "paths") or tables.column_names(source, "histogram") or AXES)
        pieces = outcomes(source, list(dict.fromkeys([*keys, *_VARIABLES, "status", "pairs"])), where)
    counted = ("E", "ok", "no_path", "not_found", "not_drawn")
    moments = Moments(keys, [*((name, name) for name in (*_VARIABLES, *counted)), *_CORRELATED])
    for frame in pieces:
        status = frame["status"] if "status" in frame else pd.Series("ok", frame.index)
        ok = (status == "ok").to_numpy(bool, na_value=False)
        values = {name: np.where(ok, _numbers(frame, name), np.nan) for name in _VARIABLES}
        values |= {"ok": _marks(ok), "not_drawn": _not_drawn(frame)}
        if not ok.all():
            values |= {
                name: _marks((status == name).to_numpy(bool, na_value=False)) for name in ("no_path", "not_found")
            }
        if "E" in frame:  # a histogram has no E, and a cell's figures must not depend on which table they came from
            values["E"] = np.where(_labelled(frame, is_whole_space), np.nan, _numbers(frame, "E"))
        moments.add(frame, values, _weights(frame))
    columns = {"n": moments.count("ok"), "n_gap": moments.count("gap")}
    for name in _VARIABLES:
        columns |= {f"mean_{name}": moments.mean(name), f"std_{name}": moments.std(name)}
    columns |= {f"r_{x}_{y}": moments.correlation(x, y) for x, y in _CORRELATED}
    columns["mean_E"] = np.where(moments.count("E") == columns["n"], moments.mean("E"), np.nan)
    drawn = moments.count("not_drawn") == 0
    columns |= {f"se_{name}": np.where(drawn, moments.error(name), np.nan) for name in (*_VARIABLES, "E")}
    columns |= {"n_no_path": moments.count("no_path"), "n_not_found": moments.count("not_found")}
    return in_order(moments.keys.assign(**columns), keys)


def distance_statistics(source: Folder | pd.DataFrame, by: By = None, where: str | None = None) -> pd.DataFrame:
    """The mean, deviation and standard error of each distance, and the share of the pairs for which it is proved.

    `mean_mismatch` is the mean of the paper's 2 D_III / (M (M − 1)).
    """
    proofs = [f"{name}_exact" for name in _DISTANCES[1:]]
    keys, pieces = _pieces(source, "distances", [*_DISTANCES, *proofs, "M", "pairs"], by, where)
    names = (*_DISTANCES, "mismatch")
    moments = Moments(keys, [(name, name) for name in (*names, *proofs, "row", "not_drawn")])
    for frame in pieces:
        values = {name: _numbers(frame, name) for name in (*_DISTANCES, *proofs)}
        M = _numbers(frame, "M")
        values["mismatch"] = 2 * values["D_III"] / np.where(M > 1, M * (M - 1), np.nan)
        moments.add(frame, values | {"row": np.ones(len(frame)), "not_drawn": _not_drawn(frame)}, np.ones(len(frame)))
    columns, drawn = {"n": moments.count("row")}, moments.count("not_drawn") == 0
    for name in names:
        columns |= {f"mean_{name}": moments.mean(name), f"std_{name}": moments.std(name)}
        columns[f"se_{name}"] = np.where(drawn, moments.error(name), np.nan)
    columns |= {f"proved_{name}": moments.mean(f"{name}_exact") for name in _DISTANCES[1:]}
    return in_order(moments.keys.assign(**columns), keys)


def shell_statistics(source: Folder | pd.DataFrame, by: By = None, where: str | None = None) -> pd.DataFrame:
    """The mean and deviation of the distance from each cell's sources to the `n` configurations in their shells."""
    keys, pieces = _pieces(source, "shells", ["t", "count"], by, where)
    moments = Moments(keys, [("t", "t")])
    for frame in pieces:
        moments.add(frame, {"t": _numbers(frame, "t")}, _weights(frame))
    return in_order(moments.keys.assign(n=moments.count("t"), mean_t=moments.mean("t"), std_t=moments.std("t")), keys)
