"""`matched=true`: which records are twins."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import combinations, product

from toposweep.core.errors import InputError
from toposweep.core.model.structure import Structure
from toposweep.core.molecules.readers.genomes.regions import chromosome


def _keys(sides: Sequence[Sequence[Structure]], label: str) -> list[list[Hashable]]:
    """Equal for twins. Stretches of a genome go by their places, and other records by their names or else in order."""
    if all(record.molecule.chromosome for side in sides for record in side):
        cells = [{record.molecule.cell for record in side} for side in sides]
        by_cell = len(sides) == 2 and bool(cells[0] & cells[1])
        return [
            [(by_cell and one.cell, chromosome(one.chromosome or ""), one.start) for one in molecules]
            for molecules in ([record.molecule for record in side] for side in sides)
        ]
    if len(sides) == 1:
        raise InputError(f"matched=true needs two files, or one with several cells, and pairs={label} is neither")
    names: list[list[Hashable]] = [[record.name for record in side] for side in sides]
    return names if set(names[0]) & set(names[1]) else [list(range(len(side))) for side in sides]


def twins(sides: Sequence[Sequence[Structure]], label: str, most: int) -> list[tuple[Structure, Structure]]:
    """Between two files; or within one, each window with the same window of every other cell."""
    groups: dict[Hashable, list[list[Structure]]] = defaultdict(lambda: [[] for _ in sides])
    for k, (side, keys) in enumerate(zip(sides, _keys(sides, label), strict=True)):
        for record, key in zip(side, keys, strict=True):
            groups[key][k].append(record)
    if sum(len(group[0]) * len(group[-1]) for group in groups.values()) > most:
        raise InputError(f"pairs={label} makes over {most:,} pairs of twins; take fewer with region=")
    found = [
        (one, other)
        for group in groups.values()
        for one, other in (product(*group) if len(group) == 2 else combinations(group[0], 2))
    ]
    if not found:
        raise InputError(f"matched=true finds no twins in pairs={label}: no two records have one chromosome and start")
    return found
