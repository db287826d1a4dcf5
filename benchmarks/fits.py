"""The time of a fit, and how often planted weights lie within two errors.

python benchmarks/fits.py [speed] [errors] [frames]
"""

import sys
import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from harness import peak_gigabytes, random_pairs, timed

from toposweep.analysis import fit_energy
from toposweep.core import Configuration, evolve, graph
from toposweep.core.ends.boltzmann import boltzmann
from toposweep.core.inference.terms import Terms
from toposweep.core.model.energy import Energy
from toposweep.core.model.space import Space
from toposweep.core.moves.path_energy import row_energies

#: By their terms. Exact draws above M = 8 need weights that depend on no distance, so the others are planted as 0.
LISTED = {"pair.p": -0.3, "pair.x": 0.2, "length.1": 0.5, "pair.p.1-2": -0.6}
WEAK = {"pair.p": -0.03, "pair.x": 0.05, "length.1": 0.0, "length.2-4": 0.0}
STRONG = {"pair.p": 0.2, "pair.x": 0.8, "length.1": 0.0, "length.2-4": 0.0}
ON_PATHS = {"pair.p": -0.3, "length.1": 0.2, "transition.x_to_p": 0.6}


def weights(planted: dict[str, float]) -> dict[str, Any]:
    return Terms(list(planted)).weights(np.array(list(planted.values())))


def records(M: int, count: int, planted: dict[str, float], seed: int) -> dict[str, Any]:
    law, random = boltzmann(Space(M, M), Energy.from_weights(weights(planted)), 1.0), np.random.default_rng(seed)
    drawn: list[Configuration] = [law.draw(random) for _ in range(count)]
    return {"records": drawn}


def paths(M: int, moves: str, planted: dict[str, float], seed: int) -> dict[str, Any]:
    options: dict[str, Any] = {"T": "shortest+2", "beta": 1, "energy": weights(planted), "samples": 50, "seed": seed}
    drawn = [one for pair in random_pairs(M, 5) for one in evolve(*pair, moves=moves, **options).samples or ()]
    return {"paths": drawn, "moves": moves}


@cache
def _landscape(M: int) -> tuple[list[Configuration], list[list[int]], list[float]]:
    adjacency, nodes = graph(M)
    energy = row_energies(np.array([node.row() for node in nodes]), Energy.from_weights(weights(LISTED)))
    return list(nodes), adjacency.tolil().rows.tolist(), energy.tolist()


def trajectory(M: int, count: int, stride: int, seed: int) -> list[Configuration]:
    """Frames of a Metropolis chain of swaps under `LISTED`, one every `stride` tries, from a start in equilibrium."""
    (nodes, neighbours, energy), random = _landscape(M), np.random.default_rng(seed)
    chance = np.exp(-np.array(energy))
    v, visited = int(random.choice(len(nodes), p=chance / chance.sum())), []
    tries = zip(random.integers(2 * M - 1, size=count * stride), random.exponential(size=count * stride), strict=True)
    for place, rise in tries:
        if place < len(neighbours[v]) and energy[neighbours[v][place]] - energy[v] < rise:
            v = neighbours[v][place]
        visited.append(v)
    return [nodes[v] for v in visited[::stride]]


def frames() -> None:
    warnings.simplefilter("ignore")
    for count, stride in ((10_000, 1), (2000, 1), (1000, 10), (300, 100)):
        fits = [fit_energy(trajectory(6, count, stride, seed), list(LISTED)) for seed in range(60)]
        z = np.array([(fit.table["value"] - list(LISTED.values())) / fit.table["error"] for fit in fits])
        compared = np.concatenate([fit.comparison["z"].dropna() for fit in fits])
        given = np.isfinite(z).all(axis=1)
        print(
            f"{count:,} frames, one in {stride}: errors in {given.sum()} of {len(fits)} fits, "
            f"{np.mean(np.abs(z[given]) < 2):.1%} of the weights and {np.mean(np.abs(compared) < 2):.1%} of the counts "
            f"within two errors, rms z {np.sqrt(np.mean(z[given] ** 2)):.2f}, "
            f"effective n {np.nanmedian([fit.n_effective for fit in fits]):.0f}",
            flush=True,
        )


def speed() -> None:
    fit_energy(terms=list(WEAK), **records(12, 100, WEAK, 0)).figure()
    data = records(50, 10_000, WEAK, 0)
    for terms in (["pair.p", "pair.x", "length.1"], ["pair.p", "pair.x", *(f"length.{r}" for r in range(1, 19))]):
        seconds, fit = timed(partial(fit_energy, terms=terms, **data))
        more = timed(partial(getattr, fit, "comparison"))[0]
        print(
            f"10,000 records of M=50, {len(terms)} terms: {seconds:.0f} s, "
            f"and {more:.0f} s to compare; {peak_gigabytes():.1f} GB"
        )


def errors() -> None:
    cases: list[tuple[Callable[..., dict[str, Any]], Any, Any, dict[str, float], int]] = [
        (records, 6, 300, LISTED, 300),
        (records, 25, 300, WEAK, 200),
        (records, 25, 300, STRONG, 200),
        (records, 25, 10, WEAK, 60),
        (paths, 6, "II", ON_PATHS, 150),
        (paths, 5, "II+Mpm", ON_PATHS, 150),
    ]
    for make, M, option, planted, repeats in cases:
        tables = (fit_energy(terms=list(planted), **make(M, option, planted, seed)).table for seed in range(repeats))
        z = np.array([(table["value"] - list(planted.values())) / table["error"] for table in tables])
        print(
            f"{make.__name__} M={M} {option} {list(planted.values())}, {repeats} fits: {np.mean(np.abs(z) < 2):.1%} "
            f"within two errors, rms z {np.sqrt(np.mean(z**2)):.2f}, mean z up to {np.abs(z.mean(axis=0)).max():.2f}",
            flush=True,
        )


if __name__ == "__main__":
    for part in sys.argv[1:] or ["speed", "errors", "frames"]:
        globals()[part]()
