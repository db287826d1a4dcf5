"""A grid's cells under the ids and the labels that they have in a store, or will have.

Cells that compute the same are one if they differ only in spelling, or if a file has moved. Files that the user names
side by side, and records under other names, each get rows of their own.
"""

import hashlib
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from toposweep.analysis.store.cell import Cell, Spelling, identity
from toposweep.analysis.store.contents import Contents
from toposweep.analysis.store.declarations import results_of
from toposweep.analysis.store.questions import Questions, is_gone, named_files, real
from toposweep.analysis.store.union import as_ours, longest
from toposweep.core.errors import shorten
from toposweep.sweep.plan.blocks import Block
from toposweep.sweep.plan.ways.table import Table, Tabled
from toposweep.sweep.user_code.opened_files import digest_of


def matched(blocks: Sequence[Block], contents: Contents) -> tuple[list[Block], list[str]]:
    """The blocks as a store knows them, and notes on those that it knows by other names."""
    blocks, notes = _under_stored_table_names(blocks, contents)
    blocks = _under_their_versions(blocks, contents)
    blocks, more = _under_stored_labels(blocks, contents)
    return blocks, [*notes, *more]


def _under_stored_table_names(blocks: Sequence[Block], contents: Contents) -> tuple[list[Block], list[str]]:
    """A table of pairs goes on under the name that a stored one has for the same place, or that has moved.

    A table from Python has no name, so it goes on from the stored one whose pairs it all has.
    """
    tables = list(dict.fromkeys(block.spec for block in blocks if isinstance(block.spec, Table)))
    taken, renamed, notes = {table.id for table in tables}, {}, []
    for table in (table for table in tables if table.id not in contents.pair_tables):
        members = table.rows.members(False)
        for stored in sorted(contents.pair_tables.values(), key=lambda stored: -len(stored.rows)):
            if stored.id in taken or stored.reading != " ".join(table.read_by):
                continue
            was_held = stored.name.startswith(Table.HELD)
            if table.is_held:
                is_same = was_held and bool(np.isin(stored.members(False), members).all())
            else:
                has_moved = not was_held and not os.path.exists(stored.name)
                is_same = real(stored.name) == real(table.label) or (
                    has_moved and np.array_equal(stored.members(False), members)
                )
            if is_same:
                renamed[table] = replace(table, label=stored.name)
                taken.add(stored.id)
                notes.append(f"these pairs go on from the stored pairs={shorten(stored.name, 200)}, under that name")
                break
    return [_of_table(block, renamed[block.spec]) if block.spec in renamed else block for block in blocks], notes


def _of_table(block: Block, table: Table) -> Block:
    """A block of a table of pairs, under another name of that table."""
    assert isinstance(block.series.pairs, Tabled)
    spelling = block.cell.spellings[0]._replace(pairs=table.label)
    cell = replace(block.cell, pairs=table.label, pair_table=table.id, spellings=(spelling,))
    return replace(block, spec=table).under(cell.identified())


def _under_their_versions(blocks: Sequence[Block], contents: Contents) -> list[Block]:
    """Each block under the first of a series of `inputs` whose stored cells are of the files as they are now.

    That digest cannot cover a trajectory's later frames, since it may grow, nor the files that a user's code will open.
    So the records keep those, and where they have changed, the cells get the next `inputs`.
    """
    extents: dict[str, set[str]] = defaultdict(set)
    opened: dict[str, set[tuple[str, str | None]]] = defaultdict(set)
    for cell in (*contents.cells.values(), *(cell for commit in contents.commits for cell in commit.cells.values())):
        extents[cell.inputs].add(cell.extent)
        opened[cell.inputs].update(cell.opened.items())
    now = cache(digest_of)

    @cache
    def are_files_as_then(inputs: str) -> bool:
        """A file that the driver cannot see tells nothing, since the workers may have it."""
        return all(now(path) in (None, digest) for path, digest in opened[inputs])

    found = []
    for block in blocks:
        cell, pairs = block.cell, block.series.pairs
        while not (
            are_files_as_then(cell.inputs)
            and (not pairs.extent or pairs.continues(longest(extents[cell.inputs]) or pairs.extent))
        ):
            inputs = hashlib.sha256(cell.inputs.encode()).hexdigest()[:8]
            cell = replace(cell, inputs=inputs, content=identity(cell.content))
        extents[cell.inputs].add(pairs.extent)
        found.append(block if cell is block.cell else block.under(cell.identified()))
    return found


def _under_stored_labels(blocks: Sequence[Block], contents: Contents) -> tuple[list[Block], list[str]]:
    known = dict(contents.cells)
    by_content: dict[int, list[int]] = defaultdict(list)
    for cell in known.values():
        by_content[cell.content].append(cell.id)
    current = {
        *(number for commit in contents.current for number in commit.cells),
        *(one.cell.id for one in contents.plan),
    }
    questions = Questions(known.values())
    names_in_grid = {name for block in blocks for name in named_files(block.cell)[:2]}
    #: By the id of a stored cell, the files of the block that has taken it.
    claims: dict[int, tuple[str, ...]] = {}

    def has_moved(stored: Cell, cell: Cell) -> bool:
        """Whether a stored cell is this one, under a name of a file that the grid does not have."""
        theirs, ours = named_files(stored), named_files(cell)
        if stored.id not in current or claims.get(stored.id, ours) != ours or questions.rivals_of(cell) - {stored.id}:
            return False
        is_named = any(old != new and old in names_in_grid for old, new in zip(theirs[:2], ours[:2], strict=True))
        return not is_named and theirs[2] == ours[2] and stored.names in (cell.names, "")

    found, notes = [], []
    for block in blocks:
        cell = block.cell
        alike = [known[number] for number in by_content[cell.content]]
        same = [known[cell.id]] if cell.id in known else [one for one in alike if named_files(one) == named_files(cell)]
        if stored := next(iter(same), None) or next((one for one in alike if has_moved(one, cell)), None):
            cell = _continuing(stored, cell, is_same=bool(same))
            for key, old, new in (("pairs", cell.pairs, block.cell.pairs), ("energy", cell.energy, block.cell.energy)):
                if old and new and old != new:
                    notes.append(
                        f"{key}={shorten(new, 200)} is the same as {shorten(old, 200)}, and is stored under that name"
                    )
        else:
            by_content[cell.content].append(cell.id)
        known[cell.id] = cell
        claims.setdefault(cell.id, named_files(block.cell))
        found.append(block.under(cell))
    return found, notes


def _continuing(stored: Cell, cell: Cell, is_same: bool) -> Cell:
    """Today's record of a cell, under the id and the labels of its stored one.

    It answers the question as it is asked now, unless its stored name still stands for a file that may change alone.
    """
    asked = cell.spellings[0]
    names = zip((stored.pairs, stored.energy or ""), (cell.pairs, cell.energy or ""), strict=True)
    if not is_same and not all(real(old) == real(new) or is_gone(old) for old, new in names):
        asked = stored.spellings[0]
    spellings: list[Spelling] = [asked, *(spelling for spelling in stored.spellings if spelling != asked)]
    by_products = [name for name, table in results_of(cell).tables.items() if table.is_by_product]
    tables = stored.tables | {name: part for name, part in cell.tables.items() if name not in by_products}
    return replace(as_ours(cell, stored), spellings=tuple(spellings), tables=tables)
