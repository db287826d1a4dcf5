"""Several stores as one, for a merge or for reading them together."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from toposweep.analysis.store.cell import Cell
from toposweep.analysis.store.commit import Commit, with_ids
from toposweep.analysis.store.contents import Contents, with_columns
from toposweep.analysis.store.pair_tables import united
from toposweep.core.errors import shorten


def same_cells(ours: Contents, theirs: Contents, any_spelling: bool) -> dict[int, int]:
    """By the id of each of their cells that we have under another id, ours.

    With `any_spelling`, that includes a cell whose pair is typed otherwise, or whose file has moved.
    """
    by_content = defaultdict(list)
    for cell in ours.cells.values():
        if cell.content and cell.id not in theirs.cells:
            by_content[cell.content].append(cell)
    found: dict[int, int] = {}
    for cell in theirs.cells.values():
        if cell.id in ours.cells:
            continue
        for other in by_content[cell.content]:
            is_respelt = any_spelling and (other.names, other.reading) == (cell.names, cell.reading)
            if other.axes == cell.axes or is_respelt:
                found[cell.id] = other.id
                by_content[cell.content].remove(other)
                break
    return found


def as_ours(cell: Cell, ours: Cell) -> Cell:
    """A record under the id and the labels of another."""
    labels = {name: getattr(ours, name) for name in ("id", "pairs", "energy", "settings", "inputs", "changed")}
    return replace(cell, **labels, keys=cell.keys | ours.keys, spellings=ours.spellings)


def renumbered(theirs: Contents, new_ids: Mapping[int, int], ours: Contents) -> Contents:
    """The contents of another store, with some cells under our ids and labels."""
    if not new_ids:
        return theirs

    def record(cell: Cell) -> Cell:
        return as_ours(cell, ours.cells[new_ids[cell.id]]) if cell.id in new_ids else cell

    commits: list[Commit] = []
    for commit in theirs.commits:
        if changed := {number: new_ids[number] for number in commit.cells if number in new_ids}:
            cells = {cell.id: cell for cell in map(record, commit.cells.values())}
            commit = replace(commit, points=with_ids(commit.points, changed), cells=cells, renumbered=changed)
        commits.append(commit)
    plan = [
        replace(one, cell=record(one.cell), supersedes=tuple(new_ids.get(number, number) for number in one.supersedes))
        for one in theirs.plan
    ]
    failures = {(new_ids.get(point[0], point[0]), *point[1:]): row for point, row in theirs.failures.items()}
    further = {cell.id: cell for cell in map(record, theirs.further_cells.values())}
    return replace(theirs, commits=commits, plan=plan, failures=failures, further_cells=further)


def disagreements(ours: Contents, theirs: Contents) -> dict[str, str]:
    """By `inputs`, where it stands for different files in the two stores: how they differ, in words.

    That digest cannot cover a trajectory's later frames, nor the files that a user's code opens.
    """
    extents, opened = defaultdict(set), defaultdict[str, dict[str, str | None]](dict)
    for cell in (cell for commit in ours.commits for cell in commit.cells.values()):
        extents[cell.inputs].add(cell.extent)
        opened[cell.inputs] |= cell.opened
    their_extents, found = defaultdict(set), {}
    for cell in (cell for commit in theirs.commits for cell in commit.cells.values()):
        their_extents[cell.inputs].add(cell.extent)
        for path, digest in cell.opened.items():
            if opened[cell.inputs].get(path, digest) != digest:
                found[cell.inputs] = f"two versions of {shorten(path, 200)}"
    for cell in theirs.cells.values():
        last = [longest(side[cell.inputs]) for side in (extents, their_extents)]
        # Frames are the same if one store has seen the whole of the other's trajectory.
        if all(last) and last[0] not in their_extents[cell.inputs] and last[1] not in extents[cell.inputs]:
            found[cell.inputs] = f"other frames of pairs={shorten(cell.pairs, 200)}"
    return found


def longest(extents: set[str]) -> str:
    """The value of `Cell.extent` that has the most frames, among these."""
    return max(extents, key=lambda extent: int(extent.partition(":")[0] or 0), default="")


def together(ours: Contents, theirs: Contents) -> tuple[Contents, list[str]]:
    """All that two stores hold, ours first, with any point that both have twice; and notes on their tables of pairs."""
    own_columns = ours.own_columns
    pair_tables, notes = dict(ours.pair_tables), []
    for name, table in theirs.pair_tables.items():
        pair_tables[name], note = united(pair_tables[name], table) if name in pair_tables else (table, "")
        if note:
            notes.append(note)
    both = Contents(
        commits=[*ours.commits, *theirs.commits],
        plan=sorted([*ours.plan, *theirs.plan], key=lambda request: -request.time),
        pair_tables=pair_tables,
        failures=theirs.failures | ours.failures,
        further_cells={**theirs.further_cells, **ours.further_cells},
    )
    both.check_owners()
    for name, columns in theirs.own_columns.items():
        own_columns = with_columns(own_columns, name, columns)
    return replace(both, own_columns=own_columns), notes
