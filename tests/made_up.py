"""Small molecules, trajectories and matrices for the tests to read."""

import warnings

import numpy as np
import pandas as pd

ATOMS = ("N", "CA", "HA", "C", "O")
RESIDUES = 24
COUNTS = ["M", "N_p", "N_s", "N_x", "N_cp", "N_cs"]


def coordinates(frames, seed=0):
    """[frame, atom, 3] of a compact chain that shakes, and of one water after it. A longer one begins alike."""
    random = np.random.default_rng(seed)
    walk = [np.zeros(3)]
    while len(walk) < RESIDUES:
        step = random.normal(size=3) - 0.12 * walk[-1]
        walk.append(walk[-1] + 3.8 * step / np.linalg.norm(step))
    atoms = np.vstack([np.repeat(walk, len(ATOMS), 0) + random.normal(0, 0.8, (RESIDUES * len(ATOMS), 3)), [[1, 1, 1]]])
    return (atoms + 40 + random.normal(0, 0.5, (frames, *atoms.shape))).round(2).astype(np.float32)


def by_residue(positions, names=("N", "CA", "C", "O")):
    chosen = [ATOMS.index(name) for name in names]
    return positions[: RESIDUES * len(ATOMS)].astype(float).reshape(RESIDUES, -1, 3)[:, chosen].tolist()


def write_top(path, positions):
    labels = [(name, "ALA", k + 1) for k in range(RESIDUES) for name in ATOMS] + [("OW", "SOL", RESIDUES + 1)]
    lines = [
        f"ATOM  {serial:5} {name:^4} {residue} A{number:4}    {x:8.3f}{y:8.3f}{z:8.3f}  1.00  0.00"
        for serial, ((name, residue, number), (x, y, z)) in enumerate(zip(labels, positions, strict=True), 1)
    ]
    path.write_text("\n".join([*lines, "END\n"]))
    return path


def write_trajectory(path, frames, box=None):
    """With a box, every atom is wrapped into it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import MDAnalysis

        universe = MDAnalysis.Universe.empty(frames.shape[1], trajectory=True)
        with MDAnalysis.Writer(str(path), frames.shape[1]) as writer:
            for k, positions in enumerate(frames):
                universe.dimensions, universe.trajectory.ts.time = box, 2.0 * k
                universe.atoms.positions = (
                    MDAnalysis.lib.distances.apply_PBC(positions, np.array(box)) if box else positions
                )
                writer.write(universe.atoms)
    return path


def read_pairs(count=600, seed=0):
    """Rows of (chromosome, position, chromosome, position)."""
    random = np.random.default_rng(seed)
    names = random.choice(["chr1", "chr2"], (count, 2), p=[0.8, 0.2])
    return [
        (a, i, b, j)
        for (a, b), (i, j) in zip(names.tolist(), random.integers(1, 20_001, (count, 2)).tolist(), strict=True)
    ]


def binned(rows, name, size, least=1):
    counts = pd.Series(
        [tuple(sorted(((i - 1) // size * size, (j - 1) // size * size))) for a, i, b, j in rows if a == b == name]
    )
    return {(i, j) for (i, j), count in counts.value_counts().items() if count >= least and i != j}


def cooler_tables(rows, size):
    import cooler

    bins, per = cooler.binnify(pd.Series({"chr1": 20_000, "chr2": 20_000}), size), 20_000 // size
    ids = [
        sorted((per * (a == "chr2") + (i - 1) // size, per * (b == "chr2") + (j - 1) // size)) for a, i, b, j in rows
    ]
    return bins, pd.DataFrame(ids, columns=["bin1_id", "bin2_id"]).value_counts().sort_index().reset_index()
