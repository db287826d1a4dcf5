"""Work beside SciPy's expm_multiply; the largest spaces; the errors of a simulation; and the chain in space.

python benchmarks/pulling.py [peer] [largest] [errors] [chains] [large] [distances]
"""

import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
from harness import TOPOSWEEP, best_time, timed, watch
from scipy import sparse
from scipy.sparse.csgraph import shortest_path
from scipy.sparse.linalg import expm_multiply

from toposweep.core import graph, work
from toposweep.core.pulling import equilibrium

FIGURES = ("mean_W", "var_W", "delta_F", "dissipation")


def peer() -> None:
    """The whole distribution at M = 6. SciPy gets its generators ready-made, and just the W that can occur."""
    adjacency, nodes = graph(6)
    R, N_p = np.array([(node.end_to_end, node.counts[0]) for node in nodes]).T
    (rows, columns), stages = adjacency.nonzero(), 20
    for time in (1, 10, 100):
        generators = []
        for stage in range(1, stages):
            energy = -N_p - 2 * R * stage / stages
            rates = sparse.csr_array((np.exp(-(energy[rows] - energy[columns]).clip(0)), (rows, columns)))
            generators.append(((rates - sparse.diags_array(rates.sum(axis=0))) * (time / stages)).tocsr())

        def scipy_distribution(generators: list[Any] = generators) -> Any:
            chances = (np.exp(N_p) / np.exp(N_p).sum())[:, None]
            for generator in [*generators, None]:
                shifted = np.zeros((len(nodes), chances.shape[1] + R.max() - 1))
                for value in np.unique(R):
                    shifted[R == value, value - 1 : value - 1 + chances.shape[1]] = chances[R == value]
                chances = shifted if generator is None else expm_multiply(generator, shifted)
            return chances.sum(axis=0)[::-1]

        pull = partial(work, 6, {"extension": -2}, time=time, stages=stages)
        ours, (theirs, found), law = best_time(pull), timed(scipy_distribution), pull().distribution
        assert law
        apart = np.abs(found / law.probability - 1).max()
        print(
            f"time={time}: {ours:.2f} s; SciPy {theirs:.1f} s, {theirs / ours:.0f}×; the chances differ by {apart:.0e}"
        )


def largest() -> None:
    for keys in ("M=7", "M=8", "M=7 drive.pair.x.1=1", "M=8 drive.pair.x.1=1", "M=7 moves=I", "M=8 moves=I"):
        command = [*TOPOSWEEP, "run", "measure=work", "beta=1", "drive.extension=-2", "solver=exact", "out=out"]
        with tempfile.TemporaryDirectory() as folder:
            used = watch([*command, *keys.split()], folder)
        print(f"{keys}: {used.seconds:.0f} s and {used.total:.1f} GB, with Ray")


def _protocols(count: int, sizes: tuple[int, ...], seed: int) -> Iterator[dict[str, Any]]:
    """Random energies, drives, moves, temperatures and speeds."""
    random = np.random.default_rng(seed)
    for k in range(count):
        M, (p, x, hairpin) = sizes[k % len(sizes)], random.uniform(-1, 0.5, 3).round(1).tolist()
        weight = str(random.choice(["extension", "extension", "pair.p", "pair.x", "length.1", "pair.s.2"]))
        yield {
            "M": M,
            "drive": {weight: round(random.uniform(-2.5, 1), 1)},
            "energy": {"pair": {"p": p, "x": x}, "length": {1: hairpin * (k % 3 == 0)}},
            "moves": str(random.choice(["II", "I", "II+Mpm", "II+Mstar"][: 4 if M < 6 else 3 if M < 8 else 1])),
            "beta": float(random.choice([0.3, 1, 1, 2, 4])),
            "time": float(random.choice([0.3, 3, 10] if M < 7 else [0.3, 2])),
            "stages": int(random.choice([1, 4, 10])),
            "reverse": bool(k % 2),
        }


def _calibrate(protocols: Iterator[dict[str, Any]]) -> None:
    scores: dict[str, list[float]] = {name: [] for name in FIGURES}
    statuses = []
    for protocol in protocols:
        with mock.patch("toposweep.core.pulling.master_equation._MOST_VALUES", 0):  # the moments are enough
            wanted = work(**protocol, solver="exact")
        found = work(**protocol, solver="sample")
        statuses.append(found.status)
        for name in FIGURES:
            if getattr(found, f"{name}_error"):
                scores[name].append((getattr(found, name) - getattr(wanted, name)) / getattr(found, f"{name}_error"))
                if abs(scores[name][-1]) > 3.5:
                    print(f"  {name} is {scores[name][-1]:.1f} errors off for {protocol}")
    print(", ".join(f"{statuses.count(status)} {status}" for status in sorted(set(statuses))))
    for name, z in ((name, np.abs(values)) for name, values in scores.items()):
        print(
            f"{name}: {np.mean(z < 2):.1%} within two errors, rms {np.sqrt(np.mean(z**2)):.2f}, largest {z.max():.1f}"
        )


def errors() -> None:
    _calibrate(_protocols(400, (4, 5, 6, 4, 5, 6, 5, 6, 7, 7) * 3 + (8,), seed=1))


def chains() -> None:
    """With the first configurations from Markov chains, as they are past M = 8."""
    with mock.patch.object(equilibrium, "is_exact", lambda protocol: False):
        _calibrate(_protocols(120, (6, 7, 6, 7, 6, 7, 6, 8), seed=2))


def large() -> None:
    for M in (20, 50):
        for energy, beta, final in (("parallel", 1, -2), ("parallel", 0.1, -2), ("zero", 1, -0.5), ("zero", 1, -3)):
            seconds, pull = timed(partial(work, M, {"extension": final}, energy=energy, beta=beta))
            print(f"M={M} {energy} beta={beta} extension={final}: {seconds:.0f} s, {pull}")


def distances() -> None:
    """How closely the differences in space follow the distances, over all pairs of distinct configurations of M = 6."""
    adjacency, nodes = graph(6)
    partners = np.array([node.partner for node in nodes], np.int8)
    in_space = np.array([(node.end_to_end, node.mean_path) for node in nodes])
    products, nearest = np.zeros((5, 5)), np.zeros((2, 3))
    for source in range(len(nodes)):
        D_I, D_II = (partners != partners[source]).sum(axis=1) / 4, shortest_path(adjacency, "D", indices=source)
        table = np.column_stack([np.ones(len(nodes)), D_I, D_II, np.abs(in_space - in_space[source])])[D_II > 0]
        products += table.T @ table
        nearest += [table[table[:, k] == 1][:, [0, 3, 4]].sum(axis=0) for k in (1, 2)]
    means = products[0] / products[0, 0]
    covariance = products / products[0, 0] - np.outer(means, means)
    for k, name in ((3, "end_to_end"), (4, "mean_path")):
        for j, label in ((1, "D_I"), (2, "D_II")):
            r, near = (
                covariance[j, k] / np.sqrt(covariance[j, j] * covariance[k, k]),
                nearest[j - 1] / nearest[j - 1, 0],
            )
            print(f"|Δ {name}| and {label}: r = {r:.3f}; mean {near[k - 2]:.3f} at 1, and {means[k]:.3f} over all")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["peer", "largest", "errors", "chains", "large", "distances"]:
        globals()[part]()
