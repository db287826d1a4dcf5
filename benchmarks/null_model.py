"""The z-scores of data that are no more than chance, which should be 0 ± 1.

python benchmarks/null_model.py
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import RNA

from toposweep.analysis import describe

RECORDS, BINS, BIN_SIZE = 200, 400, 10_000


def noise(path: Path, reads: int, random: np.random.Generator) -> None:
    """Chromosomes with reads whose lengths fall as 1 / length, and with one to four gaps of up to an eighth each."""
    lines = ["## pairs format v1.0", *(f"#chromsize: chr{k} {BINS * BIN_SIZE}" for k in range(RECORDS))]
    for k in range(RECORDS):
        has_data = np.arange(2 * BINS) < BINS
        for start in random.integers(0, BINS, random.integers(1, 5)):
            has_data[start : start + random.integers(1, BINS // 8)] = False
        first = random.integers(0, BINS * BIN_SIZE, 6 * reads)
        last = first + (BIN_SIZE * BINS ** random.random(6 * reads)).astype(int)
        kept = np.flatnonzero(has_data[first // BIN_SIZE] & has_data[last // BIN_SIZE])[:reads]
        lines += [f". chr{k} {i + 1} chr{k} {j + 1} + -" for i, j in zip(first[kept], last[kept], strict=True)]
    path.write_text("\n".join(lines) + "\n")


def as_loops(path: Path) -> None:
    """Write the reads of a file as BEDPE in its place."""
    rows = [line.split() for line in path.read_text().splitlines() if not line.startswith("#")]
    path.write_text("".join(f"{name} {i} {i} {name} {j} {j}\n" for _, name, i, _, j, *_ in rows))


def folds(path: Path, bases: int, random: np.random.Generator) -> None:
    sequences = ("".join(random.choice(list("ACGU"), bases)) for _ in range(RECORDS))
    path.write_text("".join(f"{sequence}\n{RNA.fold(sequence)[0]}\n" for sequence in sequences))


def report(label: str, path: Path, resolution: int | None = None) -> None:
    scores = describe(path, shuffles=50, resolution=resolution)[["z_p", "z_s", "z_x"]].dropna(axis=1, how="all")
    print(label, *(f"{name} = {one.mean():.2f} ± {one.std():.2f}" for name, one in scores.items()), sep="   ")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    generator = np.random.default_rng(11)
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "data.txt")
        for count in (20, 200, 2000):
            noise(file, count, generator)
            report(f"{count} reads, in bins", file, BIN_SIZE)
            report(f"{count} reads, unbinned", file)
            as_loops(file)
            report(f"{count} reads, as loops", file)
        folds(file, 100, generator)
        report("folds of 100 random bases", file)
