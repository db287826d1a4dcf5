"""How many draws it takes to estimate the mean of g or of a passage time, and what to withhold with fewer.

A few far pairs have very many optimal paths. A sample that has none of them gives a mean that is too low, with a small
error, and shows no tail at all. So the tail is foretold from what the sample does not decide: the moves, M and the
energy. Of the sample only σ(ln g) is used, which its bulk settles. The constants are fitted to the g of all pairs at
M = 4 to 7, under each move with six energies; `benchmarks/errors.py` checks them on other energies and ends.

In the cold, a few targets of high energy carry the mean passage time in the same way.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from toposweep.analysis.caveats import WithheldWarning, warn
from toposweep.analysis.digest import error_of, tail_note
from toposweep.analysis.means.errors.tally import Tally, Values, labelled, numbers
from toposweep.analysis.means.selection import Selection
from toposweep.analysis.store.cell import Cell
from toposweep.core.arrays import Array

#: The variables of `tail_variables`.
TAIL_VARIABLES = ("tail", "tail of swaps")
#: Up to this M, g has no heavy tail on the shortest paths under I, whatever the energy.
_LIGHT_LINKS = 7
#: Elsewhere it takes `_DRAWS` × exp(`_BY_SPREAD` σ(ln g)) draws at M = 4, and at least the fewest.
_DRAWS, _BY_SPREAD, _FEWEST_DRAWS = 3.0, 5.5, 100
#: Each further link multiplies that by so much. Unless the energy tells parallel pairs from both other kinds, whole
#: regions of the graph tie, and each link from the fourth on gives the second factor too.
_BY_LINK, _BY_LINK_WITH_TIES = 1.5, 8.0
#: Under II alone the skewness of g is about 25 at M = 4, and grows 13-fold with each link. The draws go as its square.
_DRAWS_UNDER_SWAPS, _BY_LINK_UNDER_SWAPS = 2000.0, 170.0
#: No sample is large enough at this M, which also stands for one that is not known.
_HOPELESS_LINKS = 40
#: Passage times τ take `_DRAWS_OF_TIMES` × exp(`_BY_SPREAD_OF_TIMES` σ(ln τ)) draws, if that spread is above the last
#: number. These are fitted to Kac's times of all targets at M = 4 to 8, under three energies and β = 0.3 to 2.
_DRAWS_OF_TIMES, _BY_SPREAD_OF_TIMES, _WIDE_SPREAD_OF_TIMES = 4.0, 1.7, 1.5


def tail_variables(rows: pd.DataFrame, selection: Selection) -> Values:
    """For each row, the factors of the draws for ⟨g⟩ that its cell decides. What is not told counts as the worst."""
    M = np.full(len(rows), np.nan)
    if known := [name for name in ("record_M", "M") if name in rows]:
        M = numbers(rows, known[0])
    links = np.fmin(M, _HOPELESS_LINKS)
    tail = _BY_LINK ** (links - 4)
    tail *= np.where(_singles_out_parallel_pairs(rows, selection), 1, _BY_LINK_WITH_TIES ** (links - 3))
    is_light = labelled(rows, lambda moves: moves in ("I", "I+II"), "moves") & (links <= _LIGHT_LINKS)
    is_light &= ~labelled(rows, lambda rule: rule != "shortest", "T_rule")
    has_only_swaps = ~labelled(rows, lambda moves: moves != "II", "moves") & (links >= 4)
    return {
        "tail": np.where(is_light, 0, tail),
        "tail of swaps": np.where(has_only_swaps, _DRAWS_UNDER_SWAPS * _BY_LINK_UNDER_SWAPS ** (links - 4), 0),
    }


def _singles_out_parallel_pairs(rows: pd.DataFrame, selection: Selection) -> Array:
    """Whether each row's energy gives parallel pairs another weight than both other kinds."""

    def singles_them_out(cell: Cell) -> bool:
        p, s, x = (cell.value(f"energy.pair.{relation}") for relation in "psx")
        return cell.weights is not None and p != s and p != x

    found = selection.of_cells(rows, singles_them_out)
    return labelled(rows, lambda energy: energy == "parallel", "energy") if found is None else found


def withhold_g(columns: Values, tally: Tally) -> None:
    """Null the figures of g that rest on too few draws. The tally must have `log_g` and the `TAIL_VARIABLES`."""
    moments = tally.moments
    tail, spread = moments.mean("tail"), np.minimum(moments.std("log_g"), 50)
    needed = np.maximum(_DRAWS * tail * np.exp(_BY_SPREAD * spread), _FEWEST_DRAWS) + moments.mean("tail of swaps")
    figures = ("mean_g", "std_g", "r_T_g", "r_g_gap")
    _withhold(columns, tally, "g", np.where((tail == 0) | tally.is_stratified, 0, needed), figures)


def withhold_passage_time(columns: Values, tally: Tally) -> None:
    """Null the figures of the passage time that rest on too few draws. The tally must have `log_passage_time`."""
    spread = np.minimum(tally.moments.std("log_passage_time"), 50)
    needed = np.where(spread > _WIDE_SPREAD_OF_TIMES, _DRAWS_OF_TIMES * np.exp(_BY_SPREAD_OF_TIMES * spread), 0)
    figures = ("mean_passage_time", "std_passage_time", "mean_passage_time_std")
    _withhold(columns, tally, "passage_time", np.where(tally.draws > 0, needed, 0), figures)


def warn_of_withheld(means: pd.DataFrame, name: str) -> None:
    """Warn if a table of means lacks the mean of `g` or of `passage_time` for its heavy tail."""
    if (means[f"{name}_withheld"].notna() & means[f"mean_{name}"].isna()).any():
        warn(tail_note(means), WithheldWarning)


def _withhold(columns: Values, tally: Tally, name: str, needed: Array, figures: Sequence[str]) -> None:
    """Blank some figures and their errors where a variable has fewer draws than `needed`; `NAME_withheld` says why.

    `NAME_draws_needed` is then the number of draws that it would take, of all pairs with or without that variable.

    The means over the rows of a table of pairs are right for that table, so only their errors go.
    """
    is_short = (tally.draws_with(name) < needed) & tally.is_a_sample_of(name)
    for figure in figures:
        columns[figure] = np.where(is_short & tally.has_random_pairs, np.nan, columns[figure])
        if error_of(figure) in columns:
            columns[error_of(figure)] = np.where(is_short, np.nan, columns[error_of(figure)])
    having = np.maximum(tally.draws_with(name), 1) / np.maximum(tally.draws, 1)
    columns[f"{name}_draws_needed"] = np.where(is_short, np.ceil(needed / having), np.nan)
    columns[f"{name}_withheld"] = reasons = np.full(len(needed), None, object)
    for k in np.flatnonzero(is_short):
        about = f"about {float(f'{needed[k]:.2g}'):,.0f}" if needed[k] < 1e7 else "over ten million"
        what = "its mean" if tally.has_random_pairs[k] else "the error of its mean"
        reasons[k] = f"{name} has a heavy tail, and {what} needs {about} draws"
