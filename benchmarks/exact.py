"""The exact solver against depth-first enumeration, and on its hardest ends at M = 8 to 10."""

import math
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from harness import best_time, peak_gigabytes, random_pairs, timed

from toposweep.core import Configuration, TooLarge, evolve
from toposweep.core.arrays import Ints
from toposweep.core.compiled.jit import kernel
from toposweep.core.graphs.corridor import find_corridor
from toposweep.core.graphs.graph import Graph
from toposweep.core.model.energy_sources import load_energy
from toposweep.core.moves import MoveSet
from toposweep.core.solvers import SOLVERS
from toposweep.core.solvers.problem import Dynamics, Length, Problem


@kernel
def enumerate_paths(graph: Graph, to_target: Ints, source: int, T: int) -> tuple[int, int, int]:
    """Every simple path, pruned by the distance to the target. Returns the paths, the lowest energy and its count."""
    node, step, spent = np.zeros(T + 1, np.int64), np.zeros(T + 1, np.int64), np.zeros(T + 1, np.int64)
    used = np.zeros(len(to_target), np.bool_)
    node[0], step[0], used[source] = source, graph.start[source], True
    t, paths, best, g = 0, 0, 1 << 60, 0
    while t >= 0:
        if step[t] == graph.start[node[t] + 1]:
            used[node[t]] = False
            t -= 1
            continue
        w = graph.to[step[t]]
        step[t] += 1
        if used[w] or to_target[w] > T - t - 1:
            continue
        if t + 1 == T:
            paths += 1
            best, g = min(best, spent[t]), 1 if spent[t] < best else g + (spent[t] == best)
        elif to_target[w]:
            t += 1
            node[t], step[t], spent[t], used[w] = w, graph.start[w], spent[t - 1] + graph.energy[w], True
    return paths, best, g


def against_enumeration() -> None:
    dynamics = Dynamics(6, 6, MoveSet.parse("II"), load_energy("parallel"), Length(16, False), False)
    problem = Problem(Configuration.parse("x6"), Configuration.parse("p3x3"), dynamics, math.inf)
    _, corridor = find_corridor(problem)
    assert corridor
    enumerate_paths(corridor.graph, corridor.to_target, corridor.source, 12)
    theirs, (paths, E, g) = timed(lambda: enumerate_paths(corridor.graph, corridor.to_target, corridor.source, 16))
    solve = SOLVERS["exact"].solve
    ours, found = best_time(lambda: solve(problem), 20), solve(problem)
    assert (found.E, found.g) == (E, g)
    print(f"x6 to p3x3, T=16: {ours * 1e3:.1f} ms; enumerating {paths:,} paths {theirs:.0f} s: {theirs / ours:,.0f}x")


def one(pair: tuple[Any, Any], options: dict[str, Any]) -> tuple[float, float]:
    """Seconds, infinite if refused, and GB."""
    small: dict[str, Any] = options | {"T": "shortest+2"}
    evolve(*next(random_pairs(7, 1)), **small)
    evolve("x5x4", "p5p4", **small)
    try:
        return timed(lambda: evolve(*pair, solver="exact", **options))[0], peak_gigabytes()
    except TooLarge:
        return math.inf, peak_gigabytes()


def main() -> None:
    against_enumeration()
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        # Near ends in the middle of the space leave the most spare steps, which is the hardest case.
        for beta in (math.inf, 1):
            used = pool.submit(one, ("x8", "ABCDEFGHBADCFEHG"), {"T": 40, "loops": True, "beta": beta}).result()
            print("M=8, T=40, beta={}: {:.1f} s, {:.2f} GB".format(beta, *used), flush=True)
        for M in (9, 10):
            used = pool.submit(one, (f"x{M}", f"p{M}"), {"T": "shortest"}).result()
            print("x{0} to p{0}: {1:.1f} s, {2:.2f} GB".format(M, *used), flush=True)


if __name__ == "__main__":
    main()
