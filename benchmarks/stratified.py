"""How often the figures of `pairs=stratified:N` lie within two errors of those of all pairs.

python benchmarks/stratified.py [M MOVES ENERGY SEEDS]...

With no arguments it takes M = 5 and 6, under I and II, with every energy. Each is tried at the fewest sources that it
takes, where the errors are the least sure. All pairs of M = 7 take 3 to 30 minutes, and are kept in build/stratified.
"""

import math
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from toposweep.analysis import statistics
from toposweep.analysis.digest import error_of
from toposweep.core.model.energy import Energy
from toposweep.core.moves import MoveSet
from toposweep.core.solvers.exact.all_pairs import AllPairs
from toposweep.core.solvers.exact.survey import DRAWS, Survey, fewest_sources
from toposweep.core.solvers.exact.tally import Tally
from toposweep.sweep.measures.one_pass import histogram_rows

#: The survey was tuned on the first four, and the fewest sources and the allowance for skewed draws on all of these.
TUNED_ON: dict[str, dict[str, Any]] = {
    "parallel": {"pair": {"p": -1}},
    "zero": {"pair": {"p": 0}},
    "short": {"length": {1: 1}},
    "mixed": {"pair": {"p": -1, "x": 0.5}},
    "antiparallel": {"pair": {"p": 1}},
    "series": {"pair": {"s": -1}},
    "near": {"pair": {"p": -1, "x": {1: 1, 2: -1}}},
    "uncrossing": {"pair": {"p": -1}, "transition": {"x_to_p": 1, "x_to_s": 2}},
    "crossed": {"pair": {"x": -1}},
    "uncrossed": {"pair": {"x": 1}},
    "antiseries": {"pair": {"s": 1}},
    "series_uncrossed": {"pair": {"s": -1, "x": 2}},
    "series_parallel": {"pair": {"p": -1, "s": -2}},
    "shortest_links": {"length": {1: -1, 2: 1}},
    "one_transition": {"transition": {"x_to_p": 1}},
    "near_series": {"pair": {"s": {1: -1}, "p": 0.5}},
    "series_long": {"pair": {"s": -1}, "length": {3: 1}},
    "near_parallel": {"pair": {"p": {1: -1, 2: -0.5}}},
    "three_weights": {"pair": {"p": -0.3, "s": 0.7, "x": 1.1}},
    "odd_links": {"length": {1: 1, 3: -1, 5: 2}},
    "near_crossed": {"pair": {"x": {1: -1}, "s": -0.5}},
    "both_ways": {"pair": {"x": 1}, "transition": {"p_to_x": 1, "s_to_x": -1}},
}
HELD_OUT: dict[str, dict[str, Any]] = {
    "far_parallel": {"pair": {"p": {2: -1, 3: -1}}},
    "parallel_short": {"pair": {"p": -1}, "length": {1: 2}},
    "long_links": {"length": {4: -1, 5: -1}},
    "series_crossed": {"pair": {"s": -2, "x": -1}},
    "near_mixed": {"pair": {"p": {1: 1}, "x": {1: -1}}},
    "unfolding": {"pair": {"s": -1}, "transition": {"p_to_x": 2}},
}
ENERGIES = TUNED_ON | HELD_OUT
FIGURES = ("mean_T", "mean_g", "mean_gap", "r_T_g", "r_T_gap", "r_g_gap", "std_T", "std_g", "std_gap", "mean_log_g")
KEPT = Path(__file__).resolve().parent.parent / "build" / "stratified"


def all_pairs(solver: AllPairs, name: str) -> pd.Series:
    """The exact statistics."""
    path = KEPT / f"{name}.parquet"
    if not path.exists():
        tally = Tally(is_binned=len(solver.rows) > 100_000)  # or else nearly every pair may need a row
        for some, outcome in solver.blocks(solver.sources()):
            tally.add(outcome.distance, outcome.g, outcome.gap, 1 + (solver.twin[some] != some))
        KEPT.mkdir(parents=True, exist_ok=True)
        histogram_rows(tally, solver).to_pandas().to_parquet(path)
    return statistics(pd.read_parquet(path, columns=["T", "g", "gap", "count"]), by=[]).iloc[0]


def estimate(survey: Survey, solver: AllPairs, seed: int) -> pd.Series:
    """The statistics of one seed."""
    draws = [histogram_rows(survey.draw(solver, seed, k)[0], solver, k) for k in range(DRAWS)]
    rows = pd.concat([draw.select(["T", "g", "gap", "count", "draw"]).to_pandas() for draw in draws])
    return statistics(rows, by=[]).iloc[0]


def scores(M: int, moves: str, energy: str, seeds: int) -> pd.DataFrame:
    """For each seed, whether each figure lies within two errors; and the relative error of ⟨g⟩."""
    rules = M, MoveSet.parse(moves), Energy.from_weights(ENERGIES[energy])
    solver, survey = AllPairs(*rules), Survey(*rules, fewest_sources(*rules))
    truth = all_pairs(solver, f"{M}-{moves}-{energy}")
    first = seeds * list(ENERGIES).index(energy)  # with the same seeds, the energies would be lucky together
    found = pd.DataFrame([estimate(survey, solver, seed) for seed in range(first, first + seeds)])
    found = found.reset_index(drop=True)
    off = {name: (found[name] - truth[name]).abs() / found[error_of(name)] for name in FIGURES}
    within = {name: np.where(z.isna(), math.nan, z <= 2) for name, z in off.items()}
    return pd.DataFrame(within).assign(M=M, moves=moves, energy=energy, se_g=found["se_g"] / truth["mean_g"])


def main(words: list[str]) -> None:
    cases = [(int(M), moves, energy, int(seeds)) for M, moves, energy, seeds in np.reshape(words, (-1, 4)).tolist()]
    cases = cases or [(M, moves, energy, 50) for M in (5, 6) for moves in ("II", "I") for energy in ENERGIES]
    rows = pd.concat(scores(*case) for case in cases)
    rows["held_out"] = rows["energy"].isin(list(HELD_OUT))
    for keys in (["M", "moves", "energy"], ["M", "moves", "held_out"]):
        print(rows.groupby(keys, sort=False)[[*FIGURES, "se_g"]].mean().round(3).to_string(), end="\n\n")
    print(f"{len(rows):,} estimates", rows[list(FIGURES)].mean().round(3).to_dict())


if __name__ == "__main__":
    main(sys.argv[1:])
