"""The results of `measure=work`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from toposweep.analysis.measures.column_means import ColumnMeans
from toposweep.analysis.store.declarations import Table
from toposweep.analysis.store.format import BOOL, FLOAT, INT, LONG, TEXT

if TYPE_CHECKING:
    import pandas as pd

    from toposweep.analysis.means.selection import Selection
    from toposweep.analysis.reading.stores import Stores
    from toposweep.analysis.report.page import Page

#: The figures of a protocol that a simulation gives with errors, and those of a stage.
FIGURES = ("mean_W", "var_W", "delta_F", "dissipation")
_OF_A_STAGE = ("end_to_end", "N_p", "N_s", "N_x", "mean_W")
WORK = Table(
    {"status": TEXT}
    | dict.fromkeys((*FIGURES, "p_below_delta_F", *(f"{name}_error" for name in FIGURES), "overlap"), FLOAT)
    | {"runs": LONG, "exact": BOOL, "method": TEXT},
    row_labels=("method",),
)
DISTRIBUTION = Table(dict.fromkeys(("W", "probability", "reverse_probability", "probability_error"), FLOAT))
BY_STAGE = Table(
    {"stage": INT, "time": FLOAT, "force": FLOAT}
    | dict.fromkeys((*_OF_A_STAGE, "reverse_end_to_end", *(f"{name}_error" for name in _OF_A_STAGE)), FLOAT)
)


class WorkResults(ColumnMeans):
    measure = "work"
    revision = 1
    tables = {"work": WORK, "work_distribution": DISTRIBUTION, "work_by_stage": BY_STAGE}
    title = "Work"
    rank = 7
    legend = (
        "W is the work that a protocol does on the chain, ΔF the change in free energy between its ends, and the "
        "dissipation ⟨W⟩ − ΔF. n counts the cells and seeds of a row. n_no_overlap, where shown, counts those whose "
        "two directions have too little in common to give ΔF, and n_no_equilibrium those with an end whose "
        "equilibrium the simulation could not reach."
    )

    def means(self, selection: Selection) -> pd.DataFrame:
        from toposweep.analysis.means.summaries.work import work_means

        return work_means(selection, FIGURES)

    def draw(self, page: Page, stores: Stores, table: str, sections: Mapping[str, pd.DataFrame]) -> None:
        from toposweep.analysis.report.work import work_figures

        work_figures(page, stores, sections[self.title])
