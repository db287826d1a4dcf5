"""The all-pairs kernel (distance, E, g and Δ) against SciPy's distances alone, on one core."""

import subprocess
import tempfile
from collections import deque
from functools import partial

import numpy as np
from harness import TOPOSWEEP, best_time, timed
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from toposweep.core.compiled.intrinsics import LANES
from toposweep.core.model.energy_sources import load_energy
from toposweep.core.moves import MoveSet
from toposweep.core.solvers.exact.all_pairs import AllPairs


def _command(M: int) -> float:
    """The seconds from when Ray is up, since the time until then varies by more than the work takes."""
    with tempfile.TemporaryDirectory() as out:
        arguments = [*TOPOSWEEP, "run", f"M={M}", "keep_pairs=false", f"out={out}"]
        with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
            assert process.stdout and any("Ray is up" in line for line in process.stdout)
            seconds = timed(process.communicate)[0]
    assert process.returncode == 0
    return seconds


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
            whole = np.median([_command(6) - _command(4) for _ in range(9)])
            print(f"M=6, the whole command less that at M=4: {whole:.2f} s, {theirs * nodes**2 / whole:.1f}x")
        alone = seconds / nodes / len(sources)
        print(
            f"M={M}: {ours * 1e9:.1f} ns a pair, SciPy {theirs * 1e9:.0f} ns: {theirs / ours:.1f}x "
            f"({theirs / alone:.1f}x without counting mirror images)"
        )


if __name__ == "__main__":
    main()
