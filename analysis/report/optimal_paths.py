"""The layered graphs of the optimal paths, for cells with `visits`. It has no steps, so pairs are solved again."""

import pandas as pd
from matplotlib.figure import Figure

from toposweep.analysis import cells
from toposweep.analysis.figures import optimal_paths_figure
from toposweep.analysis.reading.frames import head
from toposweep.analysis.reading.stores import Stores
from toposweep.analysis.report.gallery import MOST_FIGURES, pair_caption
from toposweep.analysis.report.page import Page
from toposweep.analysis.report.trends import spread
from toposweep.analysis.store.cell import Cell
from toposweep.analysis.store.format import AXES, CELL_ID, PAIR
from toposweep.core.errors import TooLarge
from toposweep.core.settings import Settings

_SAMPLED_ROWS = 200_000
#: A pair that needs more memory is not drawn.
_GIGABYTES = 0.3


def optimal_path_figures(page: Page, stores: Stores) -> None:
    """Draw the first pair of a few cells."""
    if not stores.has("visits", "evolution"):
        return
    rows = head(stores.scan("visits", stores.column_names("visits"), "beta == inf and t == 0"), _SAMPLED_ROWS)
    if not len(rows):
        return
    firsts = cells.in_order(rows, [*AXES, *PAIR]).drop_duplicates(CELL_ID)
    for k in spread(len(firsts), MOST_FIGURES):
        row, caption = firsts.iloc[k], pair_caption(firsts.iloc[[k]])
        if figure := _figure(stores.cells[row[CELL_ID]], row):
            page.figure("optimal-paths", figure, f"All optimal paths: {caption}")
        else:
            page.text(f"toposweep path A B --graph FILE draws the optimal paths of {caption}")


def _figure(cell: Cell, row: pd.Series) -> Figure | None:
    """None if the pair is too large, or needs the user's function or files."""
    from toposweep.core.api import evolve  # Numba takes a second to import
    from toposweep.core.moves import DIRECT

    if cell.weights is None or cell.moves == DIRECT:
        return None
    avoid = cell.value("avoid")
    try:
        solution = evolve(
            row["source"],
            row["target"],
            moves=cell.moves,
            T=cell.T_rule or "shortest",
            solver="exact",
            energy=cell.weights,
            loops=cell.loops,
            max_links=cell.value("max_links"),
            avoid=avoid.split("+") if avoid else None,
            settings=Settings.of({"exact.memory": _GIGABYTES}),
        )
        return optimal_paths_figure(solution)
    except TooLarge:
        return None
