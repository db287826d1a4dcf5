"""Planning a table of a million pairs, beside reading it with pandas; and drawing from the ensembles of ends.

python benchmarks/pairs.py
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from harness import timed

from toposweep.core.ends.law import Law
from toposweep.core.errors import Unserved
from toposweep.core.model.energy import Energy
from toposweep.core.moves import MoveSet
from toposweep.sweep import dry_run

ROWS = 1_000_000
#: M, moves, ends.beta and ends.distance.
LAWS = [
    (6, "II", 0.0, 5),
    (6, "II+Mstar", 0.0, 2),
    (8, "II", 0.0, 5),
    (8, "coarse", 0.0, 4),
    (10, "II", 0.0, 15),
    (10, "II+Mpm", 0.0, 8),
    (12, "I", 0.0, 3),
    (20, "II", 0.0, 5),
    (14, "II", 0.0, 15),
    (10, "II+Mstar", 0.0, 3),
    (8, "coarse", 0.0, 12),
    (8, "II", 0.5, 8),
    (100, "II", 0.1, None),
]


def words(M: int, seed: int) -> np.ndarray:
    letters = np.tile(np.arange(2 * M, dtype=np.uint8) // 2 + ord("A"), (ROWS, 1))
    return np.random.default_rng(seed).permuted(letters, axis=1).view(f"S{2 * M}").ravel().astype(str)


def tables(folder: Path) -> None:
    dry_run(pairs=[("x3", "p3")], out=folder / "out")
    file = folder / "pairs.csv"
    for M in (5, 20):
        pd.DataFrame({"source": words(M, 0), "target": words(M, 1), "label": np.arange(ROWS) % 7}).to_csv(
            file, index=False
        )
        peer = timed(lambda: pd.read_csv(file).drop_duplicates(["source", "target"]))[0]
        ours, distinct = timed(lambda: dry_run(pairs=file, out=folder / "out")["points"].sum())
        print(f"M={M}: {distinct:,} distinct pairs planned in {ours:.1f} s, {ours / peer:.1f}× pandas's read and dedup")


def ends() -> None:
    for M, name, beta, distance in LAWS:
        moves, started = MoveSet.parse(name), time.perf_counter()
        law = Law(moves.space(M), moves, Energy.from_weights({"pair": {"p": -1}}), beta, distance)
        try:
            law.check()
        except Unserved as refusal:
            print(f"refused in {time.perf_counter() - started:.1f} s: {refusal}")
            continue
        checked, started = time.perf_counter() - started, time.perf_counter()
        for draw in range(10):
            law.draw(0, draw)
        each = (time.perf_counter() - started) / 10
        print(f"M={M} {name} beta={beta} distance={distance}: checked in {checked:.1f} s, {each:.3g} s a draw")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        tables(Path(scratch))
    ends()
