"""All pairs (distance, E, g and Δ), as a kernel and as a sweep, against SciPy's distances alone, on one core."""

import contextlib
import io
import tempfile
from collections import deque
from functools import partial

import numpy as np
from harness import best_time
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from toposweep.core.compiled.intrinsics import LANES
from toposweep.core.model.energy_sources import load_energy
from toposweep.core.moves import MoveSet
from toposweep.core.solvers.exact.all_pairs import AllPairs
from toposweep.sweep import run


def _sweep() -> None:
    """Its first call starts the Ray that the later ones use."""
    with tempfile.TemporaryDirectory() as out, contextlib.redirect_stderr(io.StringIO()):
        run(M=6, keep_pairs=False, out=out, cluster={"cpus": 1}).statistics()


def main() -> None:
    for M, blocks in ((6, 100), (7, 30)):
        solver = AllPairs(M, MoveSet.parse("II"), load_energy("parallel"))
        order, nodes = solver.sources(), len(solver.rows)
        # Blocks from all along the order, since the last ones are the most scattered.
        firsts = np.linspace(0, len(order) // LANES - 1, blocks).astype(int) * LANES
        sources = np.concatenate([order[first : first + LANES] for first in firsts])
        seconds = best_time(lambda: deque(solver.blocks(sources), 0))  # noqa: B023
        ours = seconds / nodes / (len(sources) + (solver.twin[sources] != sources).sum())
        matrix = csr_array((np.ones(len(solver.graph.to)), solver.graph.to, solver.graph.start.astype(np.int32)))
        some = sources[::8]
        theirs = best_time(partial(shortest_path, matrix, unweighted=True, indices=some)) / nodes / len(some)
        if M == 6:
            whole = best_time(_sweep, repeats=7)
            print(f"M=6, the whole sweep with its statistics: {whole:.2f} s, {theirs * nodes**2 / whole:.1f}x")
        alone = seconds / nodes / len(sources)
        print(
            f"M={M}: {ours * 1e9:.1f} ns a pair, SciPy {theirs * 1e9:.0f} ns: {theirs / ours:.1f}x "
            f"({theirs / alone:.1f}x without counting mirror images)"
        )


if __name__ == "__main__":
    main()
