"""What a store is to hold once another has been merged into it: each point once, and one version of each file."""

from dataclasses import replace

import numpy as np

from toposweep.analysis.store import union
from toposweep.analysis.store.arrangement import arranged, open_failures
from toposweep.analysis.store.columns import joined, point_digests
from toposweep.analysis.store.commit import commit_name
from toposweep.analysis.store.contents import Contents
from toposweep.analysis.store.format import RUNS, TIMINGS
from toposweep.analysis.store.opening import read_contents
from toposweep.analysis.store.outdated import todays_revisions
from toposweep.analysis.store.places import Place
from toposweep.analysis.store.plan import settled
from toposweep.analysis.store.questions import Questions
from toposweep.core.arrays import Array
from toposweep.core.errors import InputError, shorten
from toposweep.core.wording import counted
from toposweep.sweep.writer.run_record import next_names


def is_damaged(contents: Contents) -> bool:
    """Whether a store has lost results, or its ledger's list of some."""
    files = (file for commit in contents.current for file in commit.files if file.table != TIMINGS)
    return any(file.is_damaged for file in files) or any(commit.is_orphan for commit in contents.commits)


def read_source(root: Place) -> Contents:
    """A store that is to be copied, with the results that a killed run has left in its journal."""
    contents = read_contents(root, verify=True, with_journals=True)
    if is_damaged(contents):
        raise InputError(f"{root} is damaged, as its status shows; run its sweep again before you merge it")
    return contents


def points_in(contents: Contents, only_current: bool = False) -> Array:
    """A digest of each distinct point."""
    commits = contents.current if only_current else contents.commits
    return np.unique(joined(point_digests(commit.points) for commit in commits))


def merged(ours: Contents, theirs: Contents, source: Place) -> tuple[Contents, list[str]]:
    """Two stores as one, and what the user should know of that. Raises `InputError` where they cannot be joined."""
    theirs = union.renumbered(theirs, union.same_cells(ours, theirs, any_spelling=True), ours)
    _refuse_disagreements(ours, theirs, source)
    theirs = replace(theirs, commits=[replace(commit, name=commit_name()) for commit in theirs.commits])
    both, notes = union.together(ours, theirs)
    notes = [f"note: {note}" for note in notes]
    questions, today = Questions(both.cells.values()), todays_revisions()
    both = replace(both, plan=settled(map(questions.with_rivals, both.plan)))
    after = replace(both, commits=arranged(both.commits, both, today))
    after = replace(after, failures=open_failures(after, today))

    if lacking := len(np.setdiff1d(points_in(theirs), points_in(after))):
        notes.append(
            f"warning: {counted(lacking, 'shard')} of {source} lie in one file with others that the store has already, "
            "and cannot be told from those. They count as pending; run their sweep on it"
        )
    if superseded := int(np.count_nonzero(~np.isin(both.current_cells(), after.current_cells()))):
        notes.append(
            f"warning: the stores have two versions of a file, an energy or a function. The one that was run last is "
            f"current, and {counted(superseded, 'point')} of the other lie aside, where load(DIR, superseded=True) "
            "gives them"
        )
    return after, notes


def _refuse_disagreements(ours: Contents, theirs: Contents, source: Place) -> None:
    cure = "run its sweep on both stores with one version of the file, and merge again"
    for how in union.disagreements(ours, theirs).values():
        raise InputError(f"{source} and the store that it is to join have {how}; {cure}")
    names = {number: cell.names for commit in ours.current for number, cell in commit.cells.items() if cell.names}
    for cell in (cell for commit in theirs.current for cell in commit.cells.values() if cell.names):
        if names.get(cell.id, cell.names) != cell.names:
            raise InputError(f"in {source}, pairs={shorten(cell.pairs)} has other names for its records; {cure}")


def new_run_records(root: Place, sources: list[Place]) -> dict[str, bytes]:
    """By the names that they get in a store, the records of the runs of some others that it lacks."""
    known = {path.read_bytes() for path in (root / RUNS).glob("*.json")}
    records = (path.read_bytes() for source in sources for path in sorted((source / RUNS).glob("*.json")))
    return dict(zip(next_names(root), (data for data in dict.fromkeys(records) if data not in known), strict=False))
