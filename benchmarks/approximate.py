"""The approximate solvers against the exact one, and at sizes past it. Every path is checked by the tests' brute force.

python benchmarks/approximate.py [bethe] [search] [sample] [search_scatter] [sample_scatter] [speed]

PAIRS=N in the environment takes N times as many pairs for the two scatters.
"""

import os
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from harness import best_time, random_pairs, timed

from toposweep.core import Configuration, Settings, evolve
from toposweep.core.model.space import Space
from toposweep.core.solvers.problem import Solution

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

import naive
import naive_bethe

Pair = tuple[Configuration, Configuration]


def solve(pairs: list[Pair], solver: str, moves: str = "coarse", **options: Any) -> tuple[list[Solution], float]:
    """The solutions, and the mean time."""
    evolve(*next(random_pairs(5, 1)), solver=solver, moves=moves, beta=options.get("beta", np.inf), T="shortest+2")
    seconds, found = timed(lambda: [evolve(*pair, solver=solver, moves=moves, **options) for pair in pairs])
    for pair, one in zip(pairs, found, strict=True):
        assert not one.path or naive.checked_energy(one.path, *pair, one.T, moves, moves == "coarse") == one.E
    return found, seconds / len(pairs)


def differences(ours: list[Solution], exact: list[Solution], name: str) -> list[Any]:
    return [(a.curves[name] - b.curves[name])[1:-1] for a, b in zip(ours, exact, strict=True) if a.status == "ok"]


def compare_paths(label: str, pairs: list[Pair], solver: str, **options: Any) -> None:
    (ours, seconds), (exact, _) = (solve(pairs, name, **options) for name in (solver, "exact"))
    excess = np.array([a.E - b.E for a, b in zip(ours, exact, strict=True) if a.E is not None and b.E is not None])
    print(
        f"{solver}, {label}: {len(excess)}/{len(pairs)} valid, {(excess == 0).sum()} "
        f"optimal, mean excess {excess.mean():.2f}, {seconds:.2f} s"
    )


def bethe() -> None:
    pairs = list(random_pairs(6, 50, moves="coarse", T=7))
    compare_paths("M=6 T=7", pairs, "bethe", T=7)
    for beta in (0, 1):
        exact, _ = solve(pairs, "exact", T=7, beta=beta)
        for fraction in (0.75, 1):
            ours, seconds = solve(pairs, "bethe", T=7, beta=beta, settings=Settings.of({"bethe.fraction": fraction}))
            print(
                f"bethe, M=6 T=7 beta={beta} fraction={fraction}: {sum(one.status == 'ok' for one in ours)} ok, "
                f"{sum(bool(one.converged) for one in ours)} converged, N_p off "
                f"by {np.abs(differences(ours, exact, 'N_p')).mean():.2f}, "
                f"S by {np.mean(differences(ours, exact, 'S')):+.3f} of "
                f"{np.mean([one.curves['S'][1:-1] for one in exact]):.3f}, "
                f"{seconds:.2f} s"
            )


def search() -> None:
    compare_paths("M=7 coarse T=8", list(random_pairs(7, 50, moves="coarse", T=8)), "search", T=8)
    compare_paths("M=9 II shortest+2", list(random_pairs(9, 10)), "search", moves="II", T="shortest+2")
    pairs = list(random_pairs(10, 10))
    (ours, seconds), (theirs, bethe_seconds) = (solve(pairs, solver, T=10) for solver in ("search", "bethe"))
    print(f"M=10 T=10: E of search {[one.E for one in ours]} in {seconds:.1f} s")
    print(f"M=10 T=10: E of bethe  {[one.E for one in theirs]} in {bethe_seconds:.1f} s")


def sample() -> None:
    for M, moves, T, beta in ((7, "coarse", 8, 1), (7, "II", "shortest+2", 1), (8, "II", "shortest+2", 0.5)):
        pairs = list(random_pairs(M, 20 if M == 7 else 10, moves=moves, T=T))
        (ours, seconds), (exact, _) = (solve(pairs, solver, moves, T=T, beta=beta) for solver in ("sample", "exact"))
        counts = np.abs(np.concatenate(differences(ours, exact, "N_p")))
        log_Z = abs(np.array([one.log_Z for one in ours], float) - np.array([one.log_Z for one in exact], float))
        errors = (
            np.concatenate([one.curves["N_p_error"][1:-1] for one in ours]),
            np.array([one.log_Z_error for one in ours]),
        )
        covered = [
            f"{(off <= k * error + 1e-9).mean():.0%}"
            for off, error in zip((counts, log_Z), errors, strict=True)
            for k in (1, 2)
        ]
        print(
            f"sample, M={M} {moves} T={T} beta={beta}: worst N_p "
            f"{counts.max():.3f}, worst log_Z {log_Z.max():.3f}, within 1 and 2 "
            f"errors {covered}, {seconds:.1f} s"
        )


def _by_seeds(M: int, count: int, seeds: int, solver: str, **options: Any) -> tuple[list[list[Solution]], float]:
    """[pair][seed], and the mean time. No constant of a solver was fitted to the pairs of this seed."""
    pairs = [Space(M, M).random_pair(2718, draw) for draw in range(count * int(os.environ.get("PAIRS", 1)))]
    runs = [solve(pairs, solver, seed=seed, **options) for seed in range(seeds)]
    found = [list(some) for some in zip(*(solutions for solutions, _ in runs), strict=True)]
    return [some for some in found if some[0].status != "no_path"], float(np.mean([seconds for _, seconds in runs]))


def search_scatter() -> None:
    cases = [(10, 10, "coarse", 20), (20, 20, "coarse", 3), (30, 30, "coarse", 3), (50, 40, "coarse", 3)]
    for M, T, moves, count in [*cases, (100, "shortest", "II", 3)]:
        found, seconds = _by_seeds(M, count, 3, "search", moves=moves, T=T)
        E, lower = (
            np.array([[getattr(one, name) for one in some] for some in found], float) for name in ("E", "E_lower")
        )
        excess, gap = 1 - E / E.min(axis=1, keepdims=True), 1 - E.min(axis=1) / lower.max(axis=1)
        print(
            f"search, M={M} {moves} T={T}: {np.isfinite(E).sum()}/{E.size} paths, all seeds agree on "
            f"{(excess == 0).all(axis=1).sum()}/{len(E)}, worst seed {excess.max():.2%} above the best, "
            f"{(E == lower).mean():.0%} proved, mean gap {gap.mean():.1%}, "
            f"{np.mean([[one.converged for one in some] for some in found]):.0%} converged, {seconds:.1f} s",
            flush=True,
        )


def sample_scatter() -> None:
    for M, moves, T, beta, count in (
        (10, "coarse", 10, 1, 10),
        (10, "II", "shortest+4", 0.5, 10),
        (20, "II", "shortest+4", 0.5, 4),
        (20, "coarse", 20, 1, 4),
    ):
        found, seconds = _by_seeds(M, count, 2, "sample", moves=moves, T=T, beta=beta)
        log_Z, error, converged = (
            np.array([[getattr(one, name) for one in some] for some in found], float)
            for name in ("log_Z", "log_Z_error", "converged")
        )
        scatter, stated = np.sqrt(np.nanmean(log_Z.var(axis=1, ddof=1))), np.sqrt(np.nanmean(error**2))
        print(
            f"sample, M={M} {moves} T={T} beta={beta}: {len(found)} pairs, {converged.mean():.0%} converged, errors of "
            f"median {np.nanmedian(error):.3f} and at most {np.nanmax(error):.3f}, scatter {scatter:.3f} against "
            f"{stated:.3f} stated, {seconds:.0f} s\n  {np.column_stack([log_Z, error]).round(3).tolist()}",
            flush=True,
        )


def speed() -> None:
    (pair,) = random_pairs(10, 1)
    # With no restarts the two run the same iterations.
    ours = partial(
        evolve, *pair, moves="coarse", T=10, beta=1, solver="bethe", settings=Settings.of({"bethe.restarts": 0})
    )
    seconds = best_time(ours, 1)
    source, target = (naive.chain_of(str(end)) for end in pair)
    theirs, _ = timed(lambda: naive_bethe.curves(source, target, 10, naive.PARALLEL, 1, fraction=0.75))
    print(f"bethe, M=10 T=10 beta=1: {seconds:.1f} s, NumPy {theirs:.1f} s: {theirs / seconds:.1f}x")
    for M, T in ((6, 10), (8, 10), (10, 10), (12, 10), (10, 15), (10, 20)):
        print(f"bethe, M={M} T={T} beta=1: {solve(list(random_pairs(M, 2)), 'bethe', T=T, beta=1)[1]:.1f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (bethe, search, sample, search_scatter, sample_scatter, speed)}
    for name in sys.argv[1:] or parts:
        parts[name]()
