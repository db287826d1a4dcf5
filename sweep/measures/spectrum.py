"""`measure=spectrum`: how many paths have each energy."""

import math
from collections.abc import Iterator
from itertools import repeat
from typing import Any

from toposweep.analysis.measures.spectrum import SpectrumResults
from toposweep.core import solvers
from toposweep.core.errors import TooLarge
from toposweep.core.graphs.graph import WholeSpace
from toposweep.core.revisions import revisions_of
from toposweep.core.solvers import SOLVERS
from toposweep.core.solvers.problem import Dynamics, Problem
from toposweep.sweep.plan.measure import Measure, Rows
from toposweep.sweep.plan.pairs import Pairs
from toposweep.sweep.plan.series import Series


class Spectrum(Measure):
    results = SpectrumResults()
    keys = ("solver", "T", "energy", "loops", "avoid")

    def moves(self, asked: str, is_default: bool, pairs: Pairs) -> str:
        return solvers.default_moves(pairs.sizes, pairs.of_files) if is_default else asked

    def cap(self, pairs: Pairs, dynamics: Dynamics, max_links: int | None) -> int:
        return solvers.link_cap(pairs.sizes, dynamics.moves, max_links)

    def choose(self, series: Series) -> str:
        return solvers.choose(series.asked_solver, series.request._replace(finite=True), for_spectrum=True)

    def uses_seed(self, series: Series) -> bool:
        return SOLVERS[series.solver].uses_seed(True)

    def revisions(self, solver: str) -> dict[str, Any]:
        return super().revisions(solver) | revisions_of(f"solver.{solver}")

    def graph(self, series: Series) -> WholeSpace | None:
        return SOLVERS[series.solver].graph(series.dynamics)

    def seconds(self, series: Series) -> float:
        work = SOLVERS[series.solver].work(series.request._replace(finite=True))
        return work * (series.dynamics.cap if series.solver == "exact" else 1)

    def memory(self, series: Series) -> float:
        d = series.dynamics
        return 1e9 if series.solver != "exact" else d.settings.exact.memory * (1e9 if d.cap > 4 else 2e8)

    def disk(self, series: Series) -> float:
        return 30 + series.dynamics.M**3

    def compute(self, series: Series, beta: float, seed: int, member: int, parts: int) -> Iterator[tuple[str, Rows]]:
        pair = series.pairs.pair(member, seed)
        found = SOLVERS[series.solver].spectrum(Problem.between(pair, series.dynamics, 0.0, seed))
        if found.status == "not_found":
            raise TooLarge(f"solver={series.solver} found no path of {found.T} steps; raise sample.effort or T")
        prefix = (*series.pairs.label_of(pair, member), found.T)
        counts = [count if count < math.inf else None for count in found.count.tolist()]
        errors, overlaps = (
            repeat(None) if one is None else [None if math.isnan(value) else value for value in one.tolist()]
            for one in (found.log_count_error, found.overlap)
        )
        levels = zip(found.E.tolist(), counts, found.log_count.tolist(), errors, overlaps, strict=False)
        suffix = found.exact, found.bin_width, found.method
        yield "spectrum", [(*prefix, *level, *suffix, overlap) for *level, overlap in levels]
