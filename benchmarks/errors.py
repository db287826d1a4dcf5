"""How often ⟨g⟩ and the correlations with g of random pairs lie within two errors of those of all pairs.

python benchmarks/errors.py

Samples are drawn from the exact outcomes of all pairs, or of all pairs with one fixed end. The rule that withholds
these figures was fitted to none of these energies but the first. At M = 7 there are only fixed ends.
"""

import math
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from toposweep.analysis import WithheldWarning, statistics
from toposweep.core import Configuration
from toposweep.core.model.energy import Energy
from toposweep.core.model.space import Space
from toposweep.core.moves import MoveSet
from toposweep.core.solvers.exact.all_pairs import AllPairs
from toposweep.core.solvers.exact.tally import Tally

MOVES = ("I", "II", "I+Mpm", "II+Mpm", "I+Mstar", "II+Mstar")
#: As changes to the energy `parallel`.
ENERGIES: tuple[dict[str, float], ...] = ({}, {"pair.x": 0.5}, {"pair.p": 1}, {"pair.p": 0, "length.1": 1})
SIZES, SAMPLES = (100, 300, 1000, 3000), 20
FIGURES = {"mean_g": "se_g", "r_T_g": "se_r_T_g", "r_g_gap": "se_r_g_gap"}


def populations(M: int, moves: str, changes: dict[str, float]) -> Iterator[pd.DataFrame]:
    """Histograms of T, g and gap: of all pairs, and of those from two fixed ends."""
    solver = AllPairs(M, MoveSet.parse(moves), Energy.from_weights({"pair": {"p": -1}}).changed(changes))
    ends = Configuration.parse(f"x{M}"), Space(M, M).random_pair(5, 0)[0]
    groups = [np.array([solver.node(end)], np.int32) for end in ends]
    for sources in [solver.sources(), *groups] if M < 7 else groups:
        tally = Tally()
        for some, outcome in solver.blocks(sources):
            tally.add(outcome.distance, outcome.g, outcome.gap, 1 + (solver.twin[some] != some))
        T, g, gap, count = tally.outcomes()
        yield pd.DataFrame({"T": T, "g": g, "gap": np.where(gap > 0, gap, np.nan), "count": count})


def scores(M: int, moves: str, changes: dict[str, float], random: np.random.Generator) -> Iterator[pd.DataFrame]:
    """For each sample: whether its figures are given, and whether each lies within two errors."""
    cell = {"M": M, "moves": moves, "T_rule": "shortest", "beta": math.inf, "solver": "exact", "energy": "parallel"}
    cell |= {"loops": False, "settings": " ".join(f"energy.{key}={value}" for key, value in changes.items())}
    for population in populations(M, moves, changes):
        truth, samples = statistics(population, by=[]).iloc[0], []
        for n in (n for n in SIZES if n < population["count"].sum() / 5):
            drawn = population.sample(n * SAMPLES, replace=True, weights="count", random_state=random)
            seed, draw = np.divmod(np.arange(n * SAMPLES), n)
            samples.append(drawn.drop(columns="count").assign(pairs=f"random:{n}", seed=seed, draw=draw))
        if samples:
            found = statistics(pd.concat(samples, ignore_index=True).assign(**cell, inputs=""))
            off = {name: (found[name] - truth[name]).abs() / found[error] for name, error in FIGURES.items()}
            within = {name: (z <= 2).astype(float).where(z.notna()) for name, z in off.items()}
            yield found[["M", "moves"]].assign(given=found["mean_g"].notna(), **within)


def main() -> None:
    warnings.simplefilter("ignore", WithheldWarning)
    random = np.random.default_rng(0)
    cases = [(M, moves, changes) for M in range(4, 8) for moves in MOVES for changes in ENERGIES]
    rows = pd.concat(part for case in cases for part in scores(*case, random))
    for key in ("moves", "M"):
        print(rows.groupby(key, sort=False)[["given", *FIGURES]].mean().round(3), end="\n\n")
    print(f"{len(rows):,} samples", rows[["given", *FIGURES]].mean().round(3).to_dict())


if __name__ == "__main__":
    main()
