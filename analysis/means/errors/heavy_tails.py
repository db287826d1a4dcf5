"""How many draws it takes to estimate ⟨g⟩, σ(g) and the correlations with g.

A few far pairs have very many optimal paths. A sample that has none of them gives a mean that is too low, with a small
error, and shows no tail at all. So the tail is foretold from what the sample does not decide: the moves, M and the
energy. Of the sample only σ(ln g) is used, which its bulk settles. The constants are fitted to the g of all pairs at
M = 4 to 7, under each move with six energies; `benchmarks/errors.py` checks them on other energies and ends.
"""

import numpy as np
import pandas as pd

from toposweep.analysis.means.errors.tally import Tally, Values, labelled, numbers
from toposweep.analysis.means.selection import Selection
from toposweep.analysis.view.swept import DECIDING, Swept
from toposweep.core.arrays import Array

#: The variables of `tail_variables`.
TAIL_VARIABLES = ("tail", "tail of swaps")
#: What a sample gives only if it is large enough, and the errors of those.
_FIGURES, _ERRORS = ("mean_g", "std_g", "r_T_g", "r_g_gap"), ("se_g", "se_r_T_g", "se_r_g_gap")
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


def tail_variables(rows: pd.DataFrame, selection: Selection) -> Values:
    """For each row, the factors of `draws_needed` that its cell decides. What is not told counts as the worst."""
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
    if not set(DECIDING) <= set(rows):
        return labelled(rows, lambda energy: energy == "parallel", "energy")
    weights = Swept(selection.cells).of(rows, ["energy.pair.p", "energy.pair.s", "energy.pair.x"])
    p, s, x = (column.to_numpy() for column in weights.values())
    return (abs(p - s) > 0) & (abs(p - x) > 0)  # type: ignore[no-any-return]


def draws_needed(tally: Tally) -> Array:
    """For each group of a tally that has `log_g` and the `TAIL_VARIABLES` of its drawn rows; null if it has none."""
    moments = tally.moments
    tail, spread = moments.mean("tail"), np.minimum(moments.std("log_g"), 50)
    needed = np.maximum(_DRAWS * tail * np.exp(_BY_SPREAD * spread), _FEWEST_DRAWS) + moments.mean("tail of swaps")
    return np.where(tail == 0, 0, needed)


def withhold_g(columns: Values, tally: Tally) -> None:
    """Blank those columns of `statistics` that too few draws cannot give, and say why in `g_withheld`.

    The means over the rows of a table of pairs are right for that table, so only their errors go.
    """
    needed = draws_needed(tally)
    is_short, is_random = tally.draws_with("g") < needed, tally.moments.count("random") > 0
    for name in _FIGURES:
        columns[name] = np.where(is_short & is_random, np.nan, columns[name])
    for name in _ERRORS:
        columns[name] = np.where(is_short, np.nan, columns[name])
    for k in np.flatnonzero(is_short):
        about = f"about {float(f'{needed[k]:.2g}'):,.0f}" if needed[k] < 1e7 else "over ten million"
        what = "its mean" if is_random[k] else "the error of its mean"
        columns["g_withheld"][k] = f"g has a heavy tail, and {what} needs {about} draws"
