"""The assignment search against the best known values, and against SciPy's quadratic assignment in the same time."""

import time
from functools import partial
from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd
from harness import peak_gigabytes, random_pairs, timed
from scipy.optimize import quadratic_assignment

from toposweep.core import Configuration, distance
from toposweep.core.compiled.randomness import stream
from toposweep.core.distances.assignment import MISMATCHES
from toposweep.core.distances.minimise import minimise
from toposweep.core.model.structure import Structure

KNOWN = pd.read_csv(Path(__file__).resolve().parent.parent / "tests" / "reference" / "best_known.tsv", sep="\t")


def by_scipy(source: Configuration, target: Configuration, method: str, seconds: float) -> int:
    """Restarts until the time is up. SciPy takes one matrix a side, so each restart codes the relations another way."""
    ours, theirs, random = source.relations(), target.relations(), np.random.default_rng(0)
    best, end = source.M**2, time.perf_counter() + seconds
    for code in cycle(np.array([[1, -1, 0, 0], [1, 0, -1, 0], [0, 1, -1, 0]], float)):
        options = {"maximize": True, "rng": random} | ({"P0": "randomized"} if method == "faq" else {})
        image = quadratic_assignment(code[ours], code[theirs], method, options).col_ind
        best = min(best, int((ours != theirs[np.ix_(image, image)]).sum()) // 2)
        if time.perf_counter() > end:
            break
    return best


def random_fold(M: int, seed: int) -> str:
    """Dot-bracket of stems of five pairs, with no pseudoknot."""
    text, random = "", np.random.default_rng(seed)
    for _ in range(M // 5):
        place = 5 * random.integers(len(text) // 5 + 1)
        text = f"{text[:place]}((((())))){text[place:]}"
    return text


def main() -> None:
    distance(*next(random_pairs(12, 1)), moves="II+Mpm")
    for M, rows in KNOWN.groupby("M"):
        ends = list(zip(rows["source"], rows["target"], strict=True))
        seconds, found = timed(lambda: [distance(*pair) for pair in ends])  # noqa: B023
        second, third = np.array([(one.D_II, one.D_III) for one in found], float).mean(axis=0)
        by_bethe = np.array([distance(*pair, solver="bethe").D_III for pair in ends], float).mean()
        print(
            f"M={M}: D_II {second:.2f} (best known {rows['D_II_best_known'].mean():.2f}), D_III {third:.2f} "
            f"({rows['D_III_best_known'].mean():.2f}), {seconds / len(ends):.2f} s for both; "
            f"2 D_III / (M (M - 1)): search {2 * third / M / (M - 1):.3f}, bethe {2 * by_bethe / M / (M - 1):.3f}"
        )
    results = []
    for row in KNOWN[KNOWN["M"] == 40].itertuples():
        a, b = Configuration.parse(row.source), Configuration.parse(row.target)
        seconds, best = timed(partial(minimise, Structure.of(a), Structure.of(b), MISMATCHES, stream(0)))
        results.append((seconds, best.cost, *(by_scipy(a, b, method, seconds) for method in ("faq", "2opt"))))
    print(
        "M=40, D_III alone: {:.2f} s a pair, mean {:.1f}; SciPy's FAQ {:.1f}, 2-opt {:.1f}".format(
            *np.mean(results, axis=0)
        )
    )
    for moves in ("II", "II+Mpm"):
        seconds, _ = timed(partial(distance, *next(random_pairs(300, 1)), moves=moves))
        print(f"M=300, {moves}: {seconds:.1f} s, {peak_gigabytes():.2f} GB")
    for M in (1000, 5000):
        seconds, one = timed(partial(distance, *next(random_pairs(M, 1))))
        print(f"M={M}: D_II {one.D_II}, at least {one.D_II_lower}, in {seconds:.0f} s, {peak_gigabytes():.2f} GB")
    for M in (300, 1000):
        seconds, one = timed(partial(distance, random_fold(M, 0), random_fold(M, 1), moves="II+Mpm"))
        print(f"folds of {M} pairs, II+Mpm: {one.D_II}, at least {one.D_II_lower}, in {seconds:.1f} s")
    sites = np.random.default_rng(0).integers(0, 10**6, (100_000, 2)).tolist()
    seconds, _ = timed(lambda: Structure.from_contacts("", sites).configuration.counts)
    print(f"N_p, N_s and N_x of 100,000 contacts: {seconds:.1f} s")


if __name__ == "__main__":
    main()
