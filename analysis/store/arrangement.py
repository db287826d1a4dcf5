"""Which stored points belong in the tables, which lie aside, and which are mere copies.

A run, a merge and a migration all settle that here, so that a table holds one current answer to each question.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from toposweep.analysis.store.cell import identity
from toposweep.analysis.store.columns import cell_digests, digests, joined, point_columns, point_digests
from toposweep.analysis.store.commit import Commit, commit_name
from toposweep.analysis.store.contents import Contents
from toposweep.analysis.store.damage import Damaged
from toposweep.analysis.store.failures import Failures
from toposweep.analysis.store.format import CELL_ID, MAIN, MEMBER, PARTS, UNKNOWN_MEMBER
from toposweep.analysis.store.outdated import why_outdated
from toposweep.analysis.store.plan import asked_cells, superseded_cells
from toposweep.core.arrays import Array, Mask


def arranged(commits: Sequence[Commit], contents: Contents, today: Mapping[str, Any]) -> list[Commit]:
    """Some commits with each point where it belongs, by the plan and the tables of pairs of `contents`.

    A point lies aside if a successor of its cell is stored, if its pair has left its table of pairs, or if it is
    outdated and a copy is not. It comes back once none of that holds and its cell is asked for. A commit that need not
    change is returned as the same object.
    """
    commits = without_copies(commits, today)
    wanted = _wanted_in_tables(commits, contents)
    best = _best_copies(commits, wanted, today, by_version=False)
    found = []
    for commit, is_wanted, in_tables in zip(commits, wanted, best, strict=True):
        aside = commit.with_lumps(commit.parts & ~in_tables)
        if commit.is_superseded:
            stays, moves = aside, ~aside
        else:
            # A part that has lost a file, and has now been computed again, is worth nothing.
            stays, moves = ~aside, aside & ~(commit.lost & _wanted_parts(commit, is_wanted))
        if (stays & commit.parts).any() or not len(commit.points):
            found.append(commit.only(stays))
        if (moves & commit.parts).any():
            moved = commit.only(moves)
            found.append(replace(moved, name=commit_name(), is_superseded=not commit.is_superseded, is_orphan=False))
    return found


def open_failures(contents: Contents, today: Mapping[str, Any]) -> Failures:
    """The failures of the points that are still asked for, and that have no result which is up to date."""
    if not contents.failures:
        return contents.failures
    ids, betas, seeds, members = (np.array(column) for column in zip(*contents.failures, strict=True))
    held = []
    for commit in contents.current:
        is_fresh = commit.for_each_point(
            {number: not why_outdated(cell, today) for number, cell in commit.cells.items()}
        )
        held.append(point_digests(commit.points)[is_fresh & commit.parts & ~commit.lost & MAIN > 0])
    is_open = ~np.isin(digests(ids, betas, seeds, members), joined(held))
    is_open &= ~np.isin(digests(ids, betas, seeds), superseded_cells(contents.plan))
    for number in np.unique(ids).tolist():
        if table := contents.pair_tables.get(contents.cells[number].pair_table or ""):
            is_open[ids == number] &= table.count_rows(members[ids == number]) > 0
    return dict(compress(contents.failures.items(), is_open))


def _wanted_parts(commit: Commit, is_wanted: Mask) -> Array:
    return np.where(is_wanted, commit.parts, 0).astype(np.uint8)


def without_copies(commits: Sequence[Commit], today: Mapping[str, Any]) -> list[Commit]:
    """The commits less the points that another of them has too, from the same revisions. The first sound copy stays."""
    everything = [np.ones(len(commit.points), bool) for commit in commits]
    return _only(commits, _best_copies(commits, everything, today, by_version=True))


def each_point_once(commits: Sequence[Commit], today: Mapping[str, Any]) -> list[Commit]:
    """The commits with just the best copy of each point: one that is up to date, and else the first."""
    everything = [np.ones(len(commit.points), bool) for commit in commits]
    return _only(commits, _best_copies(commits, everything, today, by_version=False))


def _only(commits: Sequence[Commit], kept: Sequence[Array]) -> list[Commit]:
    found = []
    for commit, parts in zip(commits, kept, strict=True):
        rest = commit.only(~commit.with_lumps(commit.parts & ~parts))
        if len(rest.points) or rest is commit:
            found.append(rest)
    return found


def _wanted_in_tables(commits: Sequence[Commit], contents: Contents) -> list[Mask]:
    """For each point of each commit, whether it answers a present question, whatever other copies there are."""
    doubtful = {number for request in contents.plan for number in request.supersedes}
    doubtful |= {number for commit in commits if commit.is_superseded for number in commit.cells}
    asked = asked_cells(request for request in contents.plan if request.cell.id in doubtful)
    wanted = []
    for commit in commits:
        is_wanted = _is_still_listed(commit, contents)
        if commit.is_superseded:
            is_wanted &= np.isin(cell_digests(commit.points), asked) & (commit.lost == 0)
        wanted.append(is_wanted)
    superseding = [request for request in contents.plan if request.supersedes]
    if not superseding:
        return wanted
    held = [cell_digests(commit.points) for commit in commits]
    stored = np.unique(joined(cells[mask] for cells, mask in zip(held, wanted, strict=True)))
    superseded = []
    for request in superseding:
        has_points = _among(request.cell_digests(), stored)
        superseded += [request.cell_digests(number)[has_points] for number in request.supersedes]
    going = np.setdiff1d(joined(superseded), asked)
    return [mask & ~_among(cells, going) for cells, mask in zip(held, wanted, strict=True)]


def _among(values: Array, ordered: Array) -> Mask:
    return np.searchsorted(ordered, values, "right") > np.searchsorted(ordered, values)


def _is_still_listed(commit: Commit, contents: Contents) -> Mask:
    """For each point, whether its table of pairs has its pair. That holds for a point of no such table."""
    is_listed = np.ones(len(commit.points), bool)
    for number in commit.cells:
        if table := contents.pair_tables.get(contents.cells[number].pair_table or ""):
            places = np.flatnonzero(commit.points[CELL_ID].to_numpy() == number)
            members = commit.points[MEMBER].to_numpy()[places]
            try:
                is_listed[places] = (table.count_rows(members) > 0) | (members == UNKNOWN_MEMBER)
            except Damaged:  # its points stay where they are, until its sweep has restored it
                is_listed[places] = not commit.is_superseded
    return is_listed


def _best_copies(
    commits: Sequence[Commit], competing: Sequence[Mask], today: Mapping[str, Any], by_version: bool
) -> list[Array]:
    """For each point of each commit, the parts of which it has the best copy among the competing points.

    With `by_version`, only copies from the same revisions compete.
    """
    best = [_wanted_parts(commit, mask) for commit, mask in zip(commits, competing, strict=True)]
    keys = [point_digests(commit.points) for commit in commits]
    ordered = np.sort(joined(some[mask] for some, mask in zip(keys, competing, strict=True)))
    repeated = np.unique(ordered[1:][ordered[1:] == ordered[:-1]])
    if not len(repeated):
        return best
    places = [np.flatnonzero(_among(some, repeated) & mask) for some, mask in zip(keys, competing, strict=True)]
    pieces = [_standing(commit, rows, today) for commit, rows in zip(commits, places, strict=True)]
    cell, beta, seed, member, version, parts, lost, is_apart, is_aside = map(np.concatenate, zip(*pieces, strict=True))
    same = [cell, beta, seed, member, version] if by_version else [cell, beta, seed, member]
    won = np.zeros(len(parts), np.uint8)
    for part in PARTS:
        # The last key counts most. The sort is stable, so the earlier commit wins a tie.
        order = np.lexsort([is_apart, is_aside, lost & part > 0, version != 0, *same])
        order = order[parts[order] & part > 0]
        is_first = np.zeros(len(order), bool)
        is_first[:1] = True
        for column in same:
            is_first[1:] |= column[order][1:] != column[order][:-1]
        won[order[is_first]] |= part
    for own, rows, parts_won in zip(best, places, np.split(won, np.cumsum(list(map(len, places)))), strict=False):
        own[rows] = parts_won
    return best


def _standing(commit: Commit, rows: Array, today: Mapping[str, Any]) -> list[Array]:
    """For some points of a commit: their columns, and what decides between two copies.

    The version is 0 for a point that is up to date, and else a digest of its revisions.
    """
    points = commit.points.take(rows)
    ids, back = np.unique(points[CELL_ID].to_numpy(), return_inverse=True)
    versions = [
        identity(sorted(cell.revisions.items()), cell.faults) if why_outdated(cell, today) else 0
        for cell in (commit.cells[number] for number in ids.tolist())
    ]
    return [
        *point_columns(points),
        np.array(versions, np.int64)[back],
        commit.parts[rows],
        commit.lost[rows],
        ~points["is_lumped"].to_numpy(),
        np.full(len(rows), commit.is_superseded),
    ]
