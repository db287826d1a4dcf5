"""Passage times beside SciPy's direct solver and deeptime; the largest space; hops a second; and the errors.

python benchmarks/kinetics.py [peers] [gradients] [largest] [hops] [errors] [traps]
"""

import sys
import tempfile
from functools import partial
from typing import Any

import numpy as np
from harness import TOPOSWEEP, best_time, random_pairs, timed, watch
from scipy import sparse
from scipy.sparse.linalg import cg, splu

from toposweep.core import Configuration, Settings, TooLarge, graph, kinetics

ENERGIES: dict[str, dict[str, Any]] = {
    "parallel": {"pair": {"p": -1}},
    "weights on r": {"pair": {"p": -0.5, "x": 0.3}, "length": {1: 0.5, 3: -0.4}},
    "weights up to d = 2": {"pair": {"p": {"default": -0.3, 1: -1, 2: -0.5}}, "length": {1: 0.5}},
    "weights up to d = 6": {"pair": {"p": {"default": -0.3, 6: -1}}},
}


def peers() -> None:
    """The peers get the generator ready-made, and give just the mean."""
    from deeptime.markov.tools.analysis import mfpt

    (adjacency, nodes), target = graph(6), Configuration.parse("x6")
    energy, (rows, columns) = -np.array([node.counts[0] for node in nodes]), adjacency.nonzero()
    rates = sparse.csr_array((np.exp(-(energy[columns] - energy[rows]).clip(0)), (rows, columns)))
    generator, end = rates - sparse.diags_array(rates.sum(axis=1)), nodes.index(target)
    free = np.arange(len(nodes)) != end
    system, chain = -generator[free][:, free].tocsc(), sparse.csr_matrix(sparse.eye_array(len(nodes)) + generator / 11)
    ours = best_time(partial(kinetics, "p3x3", target))
    wanted = kinetics("p3x3", target).times.mean[free]
    tuned = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    for name, solve in {
        "SciPy's SuperLU, tuned": lambda: splu(system, **tuned).solve(np.ones(free.sum())),
        "SciPy's SuperLU, at its defaults": lambda: splu(system).solve(np.ones(free.sum())),
        "deeptime's mfpt": lambda: mfpt(chain, end)[free] / 11,
    }.items():
        seconds, found = timed(solve)
        apart = np.abs(found / wanted - 1).max()
        print(f"{name}: {seconds:.2f} s, {seconds / ours:.0f}× our {ours:.3f} s; they differ by {apart:.0e}")


def gradients() -> None:
    """SciPy's conjugate gradients with a diagonal preconditioner, on the symmetric form of the system, in the cold."""
    (adjacency, nodes), target = graph(6), Configuration.parse("x6")
    energy, (rows, columns) = -np.array([node.counts[0] for node in nodes]), adjacency.nonzero()
    free = np.arange(len(nodes)) != nodes.index(target)
    for beta in (1, 2, 3):
        weight = np.exp(-beta * (energy - energy.min()))
        conductance = sparse.csr_array((np.minimum(weight[rows], weight[columns]), (rows, columns)))
        system = (sparse.diags_array(conductance.sum(axis=1)) - conductance).tocsr()[free][:, free]
        scaling = sparse.diags_array(1 / system.diagonal())
        theirs, (found, _) = timed(partial(cg, system, weight[free], rtol=1e-12, maxiter=20_000, M=scaling))
        solve = partial(kinetics, "p3x3", target, beta=beta)
        apart = np.abs(found / solve().times.mean[free] - 1).max()
        print(f"β = {beta}: {solve().method} {best_time(solve):.3f} s; SciPy {theirs:.3f} s, and off by {apart:.0e}")


def largest() -> None:
    source, target = next(random_pairs(8, 1))
    for keys in (["pairs=all:x8"], [f"pairs={source}:{target}"], [f"pairs={source}:{target}", "energy.pair.x.1=-1"]):
        with tempfile.TemporaryDirectory() as folder:
            used = watch([*TOPOSWEEP, "run", "measure=kinetics", "beta=1", "out=out", *keys], folder)
        print(f"{' '.join(keys)}: {used.seconds:.0f} s and {used.total:.1f} GB, with Ray")


def hops() -> None:
    pair = next(random_pairs(20, 1))
    energies = ENERGIES | {"weights up to d = 30": {"pair": {"p": {"default": -0.3, 30: -1}}}}
    energies["the extension"] = {"pair": {"p": -1}, "extension": -0.5}
    cases = [("II", name) for name in energies] + [
        (moves, "parallel") for moves in ("I", "II+Mpm", "II+Mstar", "Mstar")
    ]
    rates = []
    for moves, name in cases:
        settings = Settings.of({"sample.hops": 300_000})
        run = partial(kinetics, *pair, moves=moves, beta=0.1, energy=energies[name], settings=settings)
        rates.append(3e6 / best_time(run))
        print(
            f"M=20 {moves}, {name}: {rates[-1]:,.0f} hops a second; a hop takes {rates[0] / rates[-1]:.1f}× the first's"
        )


def errors() -> None:
    """At the largest sizes where most runs arrive."""
    for M, moves, within in ((8, "II", 6), (6, "II", 0), (7, "I", 2), (6, "II+Mpm", 2), (6, "II+Mstar", 1)):
        scores, cut = [], 0
        for k, pair in enumerate(random_pairs(M, 8 if M == 8 else 20)):
            solve = partial(kinetics, *pair, moves=moves, beta=0.3, energy=[*ENERGIES.values()][k % 4], within=within)
            found, wanted = solve(solver="sample"), solve()
            cut += found.status == "cut"
            if found.passage_time and found.passage_time_error and wanted.passage_time:
                scores.append((found.passage_time - wanted.passage_time) / found.passage_time_error)
        z = np.abs(scores)
        print(
            f"M={M} {moves} within={within}: {len(z)} pairs, "
            f"rms z {np.sqrt(np.mean(z**2)):.2f}, largest {z.max():.1f}; {cut} cut"
        )


def traps() -> None:
    """In the cold, on rugged landscapes, from sources near the target, where most runs arrive at once."""
    random, scores = np.random.default_rng(7), []
    for M in (6, 7) * 40:
        s, x, hairpin, loop = random.uniform([-1.2, -0.6, -1.2, -0.7], [-0.4, 0.5, 0.5, 0.5]).round(1).tolist()
        energy = {"pair": {"p": -1, "s": s, "x": x}, "length": {1: hairpin, 3: loop}}
        solve = partial(kinetics, target=f"p{M}", beta=int(random.choice([2, 3, 4, 6])), energy=energy)
        try:
            times = solve(f"x{M}").times
        except TooLarge:
            continue
        for distance in (1, 2, 3, 4, 6):
            v = random.choice(np.flatnonzero(times.distance == distance))
            source = Configuration.from_row(times.rows[v])
            found = solve(source, solver="sample", settings=Settings.of({"sample.hops": 20_000}))
            if found.status != "cut":
                scores.append(abs((found.passage_time or np.nan) - times.mean[v]) / (found.passage_time_error or 1))
    z = np.array(scores)[np.isfinite(scores)]
    print(
        f"{len(scores)} pairs with no cut, {len(z)} with a time: "
        f"{np.mean(z < 2):.0%} within two errors, largest {z.max():.1f}"
    )


if __name__ == "__main__":
    for part in sys.argv[1:] or ["peers", "gradients", "largest", "hops", "errors", "traps"]:
        globals()[part]()
