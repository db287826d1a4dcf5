"""The user's tables of pairs, as the latest run has read each. `analysis` joins their rows to the results."""

import contextlib
import os
from dataclasses import replace

import numpy as np

from toposweep.analysis.storage import Place
from toposweep.analysis.storage.damage import Damaged, checked
from toposweep.analysis.storage.pair_tables import FOLDER
from toposweep.core.arrays import Array
from toposweep.core.errors import shorten
from toposweep.sweep.plan.blocks import Grid
from toposweep.sweep.plan.naming import real
from toposweep.sweep.plan.ways.table import Table, Tabled
from toposweep.sweep.store import encoding
from toposweep.sweep.store.backends import write_atomically
from toposweep.sweep.store.upkeep.rows import read_columns


def _tables(grid: Grid) -> list[Table]:
    return list(dict.fromkeys(block.spec for block in grid.blocks if isinstance(block.spec, Table)))


def _stored(root: Place) -> dict[tuple[str, str], Array]:
    """The members of each table, by its label and the options by which it was read."""
    found = {}
    for path in sorted((root / FOLDER).glob("*.parquet")):
        with contextlib.suppress(Damaged):
            rows = checked(path, lambda: read_columns(path, ["pairs", "reading", "member"]))  # noqa: B023
            found[rows["pairs"][0].as_py(), rows["reading"][0].as_py()] = rows["member"].to_numpy()
    return found


def under_stored_names(root: Place, grid: Grid) -> Grid:
    """The grid, with notes on this alone.

    A file goes on under the name that a stored one has for the same place, or that has the same rows and has moved. A
    table from Python has no name, so it goes on from the stored one whose rows it all has.
    """
    tables, renamed, notes = _tables(grid), {}, []
    stored = _stored(root) if tables else {}
    taken = {(table.label, " ".join(table.read_by)) for table in tables}
    for table in tables:
        members, key = table.rows.members(False), (table.label, " ".join(table.read_by))
        for (label, reading), theirs in sorted(stored.items(), key=lambda item: -len(item[1])):
            if key in stored or reading != key[1] or (label, reading) in taken:
                continue
            if table.is_held:
                is_same = label.startswith(Table.HELD) and bool(np.isin(theirs, members).all())
            else:
                is_moved = not os.path.exists(label) and not label.startswith(Table.HELD)
                is_same = real(label) == real(table.label) or (is_moved and np.array_equal(theirs, members))
            if is_same:
                renamed[table], key = replace(table, label=label), (label, reading)
                taken.add(key)
                notes.append(f"these pairs go on from the stored pairs={shorten(label, 200)}, under that name")
        if gone := len(np.setdiff1d(stored.get(key, members[:0]), members)):
            notes.append(
                f"pairs={shorten(key[0], 200)} no longer has {gone:,} of its pairs. Their results stay in the store, "
                "and count again if their rows come back"
            )
    blocks = list(grid.blocks)
    for k, block in enumerate(blocks):
        if isinstance(pairs := block.series.pairs, Tabled) and (spec := renamed.get(block.spec)):  # type: ignore[call-overload]
            series = replace(block.series, label=spec.label, pairs=replace(pairs, stem=spec.stem))
            blocks[k] = replace(block, series=series, spec=spec, former=None)
    return replace(grid, blocks=blocks, notes=notes)


def write(root: Place, grid: Grid) -> None:
    for table in _tables(grid):
        write_atomically(root, f"{FOLDER}/{table.stem}.parquet", encoding.to_parquet(table.stored()))
