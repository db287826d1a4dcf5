"""Figures of a table of means against the axes of its sweep. A panel that would say nothing is left out."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from toposweep.analysis import cells
from toposweep.analysis.digest import keys_of
from toposweep.analysis.figures import panels, share_legend
from toposweep.analysis.plots import charts
from toposweep.analysis.report.page import Page
from toposweep.analysis.store.cell import is_of_the_solver

MOST_CURVES, _MOST_AXES = 8, 3
_MARKS = {"left": " Half marks are means over a sample.", "none": " Open marks are from an approximate solver."}


def spread(count: int, most: int) -> list[int]:
    """Up to `most` places out of `count`, evenly, with the last among them."""
    return sorted({*np.linspace(count - 1, 0, min(count, most)).round().astype(int).tolist()})


def some_groups(frame: pd.DataFrame, by: Sequence[str], most: int) -> tuple[pd.DataFrame, str]:
    """The rows of a few groups, and a sentence if any were left out. The largest M is among them."""
    if not by:
        return frame, ""
    frame = cells.in_order(frame, by)
    number = frame.groupby(list(by), dropna=False, sort=False).ngroup()
    if (count := number.max() + 1) <= most:
        return frame, ""
    shown, sizes = list(range(most)), frame["M"] if "M" in frame else pd.Series()
    if sizes.nunique() > 1:
        shown, largest = spread(count, most), number[sizes == sizes.max()]
        shown[-1] = shown[-1] if largest.isin(shown).any() else largest.iloc[-1]
    return frame[number.isin(shown)], f" {most} of {count:,} groups are shown."


def _apart(table: pd.DataFrame, x: str) -> list[str]:
    """The keys by which rows get colours of their own. The solvers of one problem share theirs."""
    keys = [name for name in cells.varying(table, keys_of(table)) if name != x]
    unlike = [name for name in keys if name in charts.UNLIKE or name.startswith(("energy.", "ends."))]
    ways = [name for name in keys if is_of_the_solver(name) and not is_of_the_solver(x)]
    apart = [*unlike, *cells.independent_axes(table, x, *unlike, *ways, among=keys)]
    # Where `auto` has chosen by the size, two solvers have solved two problems.
    if "M" in keys and len(table.drop_duplicates([x, *apart, "M"])) > len(table.drop_duplicates([x, *apart])):
        return ["M", *apart]
    return apart


def _says_something(table: pd.DataFrame, x: str, y: str, by: list[str]) -> bool:
    """Whether it changes along a curve; or where x is no number, from one point to another."""
    rows, places = table[table[y].notna()], charts.numeric_places(table[x])
    if places is not None:
        rows = rows[np.isfinite(places[rows.index])]
    curves = [part for _, part in rows.groupby(by, dropna=False)] if by else [rows]
    return any(
        part[x].nunique(dropna=False) > 1 and np.ptp(part[y].to_numpy(float)) > 1e-9 * part[y].abs().max()
        for part in curves
    )


def against_axes(page: Page, name: str, table: pd.DataFrame, columns: Sequence[str], caption: str) -> None:
    """A figure for each of the first numeric axes that vary. With none, one of points against another axis."""
    table = cells.without_repeats(table).reset_index(drop=True)
    varying = [axis for axis in cells.varying(table, keys_of(table)) if axis not in ("seed", "inputs")]
    numeric = [axis for axis in varying if charts.numeric_places(table[axis]) is not None]
    drawn = sum(against(page, name, table, axis, columns, caption) for axis in numeric[:_MOST_AXES])
    if not drawn and (others := [axis for axis in varying if axis not in numeric and axis != "loops"]):
        against(page, name, table, max(others, key=lambda axis: table[axis].nunique()), columns, caption)


def against(page: Page, name: str, table: pd.DataFrame, x: str, columns: Sequence[str], caption: str) -> bool:
    """Draw some columns of a table against one axis, and return whether there was anything to draw."""
    table = cells.without_repeats(table[table[x].notna() & table[list(columns)].notna().any(axis=1)])
    if table[x].nunique() < 2:
        return False
    by = _apart(table, x)
    table, note = some_groups(table, by, MOST_CURVES)
    columns = [column for column in columns if (x, column) != ("T_rule", "mean_T")]
    if not (columns := [column for column in columns if _says_something(table, x, column, by)]):
        return False
    figure, axes = panels(len(columns), 3 if len(columns) != 4 else 2, 3.5 if len(columns) > 1 else 5, 3)
    for column, ax in zip(columns, axes, strict=True):
        charts.plot_statistic(table, x, column, ax, by)
    if table.filter(like="se_").notna().any(axis=None):
        note = f" Bars are standard errors.{note}"
    note = "".join(words for fill, words in _MARKS.items() if fill in set(charts.fills(table, columns[0]))) + note
    if "unconverged" in table and table["unconverged"].any():
        note += f" Up to {table['unconverged'].max():.0%} of the pairs behind a point did not converge."
    page.figure(name, share_legend(figure), f"{caption} against {x}.{note}")
    return True
