"""`measure=shells`: how many configurations lie at each distance from a source."""

from collections.abc import Iterator

import numpy as np

from toposweep.analysis.measures.shells import ShellResults
from toposweep.core import solvers
from toposweep.core.api import as_configuration
from toposweep.core.graphs.graph import WholeSpace
from toposweep.core.graphs.shells import shell_counts
from toposweep.core.solvers.problem import Dynamics, per_link
from toposweep.sweep.measures.every_pair import check_whole_graph
from toposweep.sweep.measures.paths import known
from toposweep.sweep.plan.measure import Measure, Rows
from toposweep.sweep.plan.pairs import Pairs
from toposweep.sweep.plan.series import Series


class Shells(Measure):
    results = ShellResults()
    pairing = "sources"

    def cap(self, pairs: Pairs, dynamics: Dynamics, max_links: int | None) -> int:
        return solvers.link_cap(pairs.sizes, dynamics.moves, max_links)

    def check(self, series: Series) -> None:
        check_whole_graph(series.dynamics, "measure=shells", "use a smaller M")

    def graph(self, series: Series) -> WholeSpace:
        d = series.dynamics
        return WholeSpace(d.cap, d.moves, d.energy)

    def seconds(self, series: Series) -> float:
        return 2e-4 + 5e-9 * self.graph(series).edges

    def memory(self, series: Series) -> float:
        return self.graph(series).bytes

    def compute(self, series: Series, beta: float, seed: int, member: int, parts: int) -> Iterator[tuple[str, Rows]]:
        pair = series.pairs.pair(member, seed)
        counts = shell_counts(as_configuration(pair[0]), self.graph(series))
        entropies = known(per_link(np.log(counts), series.dynamics.M))
        prefix = series.pairs.label_of(pair, member)[::2]
        yield "shells", [prefix + shell for shell in zip(range(len(counts)), counts.tolist(), entropies, strict=True)]
