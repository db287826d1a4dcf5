"""Frames a second against MDAnalysis, the driver's memory on a long trajectory, and direct paths.

python benchmarks/molecules.py [frames] [stream] [direct]
"""

import csv
import random
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import MDAnalysis
import numpy as np
from harness import TOPOSWEEP, best_time, peak_gigabytes, timed, watch
from MDAnalysis.lib.distances import self_capped_distance
from MDAnalysisTests.datafiles import DCD, PSF

from toposweep.analysis import describe
from toposweep.core import evolve
from toposweep.core.model.structure import Structure

COUNTS = ["M", "N_p", "N_s", "N_x"]


def by_mdanalysis(heavy: Any) -> list[list[int]]:
    found, owner = [], heavy.resindices
    for _ in heavy.universe.trajectory:
        near = np.sort(owner[self_capped_distance(heavy.positions, 4.5, return_distances=False)], axis=1)
        codes, counts = np.unique(near[near[:, 1] - near[:, 0] > 3] @ [10_000, 1], return_counts=True)
        i, j = np.divmod(codes[counts >= 5], 10_000)
        parallel, series = ((i[:, None] <= i) & (j[:, None] >= j)).sum() - len(i), (j[:, None] <= i).sum()
        found.append([len(i), parallel, series, len(i) * (len(i) - 1) // 2 - parallel - series])
    return found


def frames() -> None:
    """Both start from an open Universe. The trajectory is taken ten times over."""
    with tempfile.TemporaryDirectory() as folder:
        universe = MDAnalysis.Universe(PSF, _repeated(Path(folder, "long.dcd"), 980))
        heavy = universe.select_atoms("not name H*")
        ours, theirs = best_time(lambda: describe(universe)), best_time(lambda: by_mdanalysis(heavy), 1)
    with open(Path(__file__).parent.parent / "tests" / "reference" / "trajectory.tsv") as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["file"] == "adk_dims.dcd"]
    found = describe(DCD, top=PSF)[COUNTS].to_numpy().tolist()
    equal = sum([int(row[name]) for name in COUNTS] == found[int(row["record"]) - 1] for row in rows)
    print(f"frames a second: {980 / ours:.0f}, MDAnalysis {980 / theirs:.0f}: {theirs / ours:.1f}x")
    print(f"{equal} of {len(rows)} frames equal the reference")


def _repeated(path: Path, count: int) -> str:
    """A DCD file's frames follow its header with nothing between them."""
    data, reader = Path(DCD).read_bytes(), MDAnalysis.coordinates.DCD.DCDReader(DCD)
    header, size = reader._file._header_size, reader._file._framesize
    with open(path, "wb") as file:
        file.write(data[:header])
        for k in range(count):
            file.write(memoryview(data)[header + k % len(reader) * size :][:size])
    return str(path)


def stream() -> None:
    with tempfile.TemporaryDirectory() as folder:
        keys = [f"pairs={_repeated(Path(folder, 'long.dcd'), 100_000)}", f"top={PSF}"]
        used = watch([*TOPOSWEEP, "run", "measure=describe", *keys, "out=o"], folder)
    print(f"100,000 frames: {used.seconds:.0f} s, driver {used.driver:.2f} GB")


def _fold(pairs: int, chooser: random.Random) -> Structure:
    """Helices of five pairs, anywhere on a chain of eight bases for each pair."""
    blocks = chooser.sample(range(pairs * 8 // 5), 2 * pairs // 5)
    helices = [sorted(blocks[k : k + 2]) for k in range(0, len(blocks), 2)]
    return Structure.from_contacts("fold", [(5 * a + 1 + k, 5 * b + 5 - k) for a, b in helices for k in range(5)])


def direct() -> None:
    chooser = random.Random(0)
    few = [Structure.from_contacts("few", [sorted(chooser.sample(range(99), 2)) for _ in range(12)]) for _ in "ab"]  # type: ignore[misc]
    for beta in (np.inf, 1):
        evolve("((..))", ".(..).", moves="direct", beta=beta)
        seconds, found = timed(lambda beta=beta: evolve(*few, moves="direct", beta=beta))  # type: ignore[misc]
        print(f"direct, exact, T={found.T}, beta={beta}: {seconds:.1f} s, {peak_gigabytes():.1f} GB")
    evolve("((..))", ".(..).", moves="direct", solver="search")
    many = [_fold(250, chooser) for _ in "ab"]
    runs = [timed(lambda seed=seed: evolve(*many, moves="direct", seed=seed)) for seed in range(3)]  # type: ignore[misc]
    print(f"direct, search, T={runs[0][1].T}: {runs[0][0]:.1f} s, E by seed {[found.E for _, found in runs]}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (frames, stream, direct)}
    for name in sys.argv[1:] or parts:
        parts[name]()
