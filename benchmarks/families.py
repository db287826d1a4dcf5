"""How well distances tell families apart, how steady they are between proteins, and the speed of shuffles.

python benchmarks/families.py rna [FILE.sto …]    # an alignment for each real family
python benchmarks/families.py proteins FOLDER    # with a folder of PDB files for each family
python benchmarks/families.py shuffles
"""

import random
import re
import sys
from collections.abc import Callable, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import RNA
from harness import best_time, timed
from scipy.spatial.distance import squareform
from scipy.stats import mannwhitneyu

from toposweep.core import Settings, distance, read
from toposweep.core.model.molecule import Molecule
from toposweep.core.model.notation import bracket_pairs
from toposweep.core.model.structure import Structure
from toposweep.core.molecules import descriptors
from toposweep.core.molecules.descriptors.counting import tally

FAMILIES, MEMBERS = 8, 8
PAIRS = ("GC", "CG", "AU", "UA", "GU", "UG")


def scores(values: Sequence[float], families: Sequence[Any]) -> str:
    """Ties for the nearest neighbour count by their share."""
    matrix, labels = squareform(np.array(values, float)), np.array(families)
    np.fill_diagonal(matrix, np.inf)
    is_kin, is_nearest = labels[:, None] == labels, matrix == matrix.min(axis=1, keepdims=True)
    right = ((is_kin & is_nearest).sum(axis=1) / is_nearest.sum(axis=1)).mean()
    upper = np.triu(np.ones_like(is_kin), 1)
    within, between = matrix[upper & is_kin], matrix[upper & ~is_kin]
    return f"nearest {right:.3f}, AUC {mannwhitneyu(between, within).statistic / within.size / between.size:.3f}"


def descendant(sequence: str, fold: str, rate: float, chooser: random.Random) -> str:
    """Pairs mutate together. Unpaired bases mutate, and at a third of the rate are lost or gain a neighbour."""
    bases, pairs = list(sequence), bracket_pairs(fold)
    for i, j in pairs:
        if chooser.random() < rate:
            bases[int(i) - 1], bases[int(j) - 1] = chooser.choices(PAIRS, (3, 3, 2, 2, 0.5, 0.5))[0]  # type: ignore[str-unpack]
    for k in (k for k, symbol in enumerate(fold) if symbol == "."):
        if chooser.random() < rate:
            bases[k] = "".join(chooser.choices("ACGU", k=chooser.choices((0, 1, 2), (1, 4, 1))[0]))
    return "".join(bases)


def beside_rnadistance(title: str, records: Sequence[Structure], labels: Sequence[Any]) -> None:
    """RNAdistance's tree edit distance sees no pseudoknot."""
    pairs = list(combinations(records, 2))

    def tree_edit(ends: Sequence[Structure]) -> Any:
        folds = (re.sub("[^()]", ".", end.dot_bracket or "") for end in ends)
        return RNA.tree_edit_distance(*(RNA.make_tree(RNA.expand_Full(fold)) for fold in folds))

    distance(*pairs[0], moves="II+Mpm")
    ours, found = timed(lambda: [distance(*pair, moves="II+Mpm") for pair in pairs])
    theirs, edits = timed(lambda: list(map(tree_edit, pairs)))
    print(f"{title}: {1e3 * ours / len(pairs):.1f} ms a pair against {1e3 * theirs / len(pairs):.1f}", end="; ")
    print(f"{np.mean([one.D_II_exact for one in found]):.1%} proved")
    print("  D_normalised          ", scores([one.D_normalised for one in found], labels))
    print("  D_II                  ", scores([one.D_II for one in found], labels))
    print("  RNAdistance           ", scores(edits, labels))
    by_length = [edit / (len(a.sites) + len(b.sites)) for edit, (a, b) in zip(edits, pairs, strict=True)]
    print("  RNAdistance by length ", scores(by_length, labels), flush=True)


def rna(*alignments: str) -> None:
    """Descendants of random ancestors of 70 to 130 bases, each folded on its own; and sequences of real families."""
    chooser, records = random.Random(1), list[Structure]()
    for _ in range(FAMILIES):
        ancestor = "".join(chooser.choices("ACGU", k=chooser.randint(70, 130)))
        for sequence in (descendant(ancestor, RNA.fold(ancestor)[0], 0.1, chooser) for _ in range(MEMBERS)):
            molecule = Molecule.rna(len(sequence), sequence)
            records.append(Structure.from_contacts("", bracket_pairs(RNA.fold(sequence)[0]), (), molecule))
    beside_rnadistance("made-up", records, np.repeat(range(FAMILIES), MEMBERS).tolist())
    families = [read(path, records="sequences") for path in alignments]
    chosen = [(k, one) for k, some in enumerate(families) for one in chooser.sample(some, min(len(some), MEMBERS))]
    if chosen:
        beside_rnadistance(f"{len(chosen)} real", [one for _, one in chosen], [k for k, _ in chosen])


def proteins(folder: str) -> None:
    """Up to six files of each family, cut to their first 150 residues."""
    records, labels = [], []
    for family in sorted(path for path in Path(folder).iterdir() if path.is_dir()):
        files = sorted(family.glob("*.pdb*"))
        for path in random.Random(0).sample(files, min(len(files), 6)):
            whole = read(path)[0]
            records.append(whole.within(int(whole.sites[0]), int(whole.sites[:150][-1])))
            labels.append(family.name)
    pairs = list(combinations(records, 2))

    def measured(some: Sequence[Any], **options: Any) -> list[tuple[float, Any]]:
        solve: Callable[..., Any] = lambda pair: distance(*pair, moves="II+Mpm", **options)  # noqa: E731
        return [timed(lambda: solve(pair)) for pair in some]  # noqa: B023

    measured(pairs[:1])
    seconds, found = zip(*measured(pairs), strict=True)
    is_kin = np.array([a == b for a, b in combinations(labels, 2)])
    print(f"{len(records)} proteins of {len(set(labels))} families, M up to {max(one.M for one in records)}")
    print(
        f"median {np.median(seconds):.2f} s, slowest {max(seconds):.2f} s;",
        scores([d.D_normalised for d in found], labels),
    )
    print(f"proved: {np.array([d.D_II_exact for d in found])[is_kin].sum()} of {is_kin.sum()} related pairs")
    for name, chosen in (("related", is_kin), ("unrelated", ~is_kin)):
        some = random.Random(0).sample(np.flatnonzero(chosen).tolist(), 15)
        options: list[dict[str, Any]] = [{"seed": 1}, {"seed": 2}, {"settings": Settings.of({"search.effort": 10})}]
        others = [[d.D_II for _, d in measured([pairs[k] for k in some], **one)] for one in options]
        seeds = np.array([[found[k].D_II for k in some], *others[:2]])
        spread = np.ptp(seeds, axis=0) / np.maximum(seeds.min(axis=0), 1)
        excess = seeds[0] / np.maximum(others[2], 1) - 1
        print(f"{name}, at most: three seeds differ by {spread.max():.1%}; above tenfold effort by {excess.max():.1%}")


def shuffles() -> None:
    """Against NumPy's draws with the same tally, which allow two contacts to coincide."""
    chooser, bins = np.random.default_rng(0), 20_000
    first = chooser.integers(0, bins - 2000, 100_000)
    contacts = zip(first.tolist(), (first + chooser.integers(1, 2000, len(first))).tolist(), strict=True)
    record = Structure.from_contacts("made-up", contacts, (), Molecule("genome", range(bins)))
    lengths = np.diff(record.places)[:, 0]

    def by_numpy() -> None:
        for _ in range(100):
            starts = chooser.integers(0, bins - lengths)
            tally(np.column_stack([starts, starts + lengths])[np.lexsort((-lengths, starts))], bins)

    ours, theirs = best_time(lambda: descriptors.describe(record, 100)), best_time(by_numpy)
    print(f"100 shuffles of {record.M:,} contacts: {ours:.2f} s, against {theirs:.2f} s")


if __name__ == "__main__":
    parts: dict[str, Callable[..., None]] = {"rna": rna, "proteins": proteins, "shuffles": shuffles}
    parts[sys.argv[1]](*sys.argv[2:])
