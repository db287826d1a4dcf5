"""Whether stored points are outdated, and why."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from toposweep.analysis.store.cell import Cell
from toposweep.analysis.store.commit import Commit
from toposweep.analysis.store.contents import Contents
from toposweep.analysis.store.declarations import declared, results_of
from toposweep.analysis.store.format import CELL_ID, MAIN
from toposweep.core.revisions import READERS, REVISIONS
from toposweep.core.settings import TUNING
from toposweep.core.wording import counted

#: In a record's `revisions`, the version of an installed package stands under its name after this.
PACKAGE = "package."
_LISTED_REASONS = 5


def revision_key(measure: str) -> str:
    """The name of a measure's own revision in a record's `revisions`."""
    return f"measure.{measure}"


def todays_revisions() -> dict[str, Any]:
    """The revisions and defaults of this release. Only a run knows the installed packages that its code needs."""
    measures = {revision_key(name): results.revision for name, results in declared().items()}
    return REVISIONS | TUNING | measures


def why_outdated(cell: Cell, today: Mapping[str, Any]) -> list[str]:
    """What has changed since the points with this record were made, in words. Empty if they are up to date."""
    results = results_of(cell)  # its module may be imported only now
    own_key, reasons = revision_key(results.measure), list(cell.faults)
    for key, then in cell.revisions.items():
        now = results.revision if key == own_key else today.get(key, then)
        if now == then or key == READERS:
            continue
        kind, _, name = key.partition(".")
        if key in TUNING:
            reasons.append(f"the default of {key} has changed from {then:g} to {now:g}")
        elif key.startswith(PACKAGE):
            reasons.append(f"{name} has changed from {then} to {now}")
        elif kind == "measure":
            reasons.append(f"measure={cell.measure} has changed")
        elif kind == "solver":
            reasons.append(f"solver={name} has changed")
        else:
            reasons.append(f"solver={name} has changed for {kind}")
    return reasons


def doubts_of(contents: Contents) -> dict[int, str]:
    """By the id of a cell, why its points may not be of its files and code as they are read now."""
    doubts = {}
    for number, cell in contents.cells.items():
        table = contents.pair_tables.get(cell.pair_table or "")
        if cell.revisions.get(READERS) != REVISIONS[READERS] and (cell.of_files or (table and table.names_files)):
            doubts[number] = "files are now read with other defaults"
    return doubts | dict.fromkeys(contents.earlier_versions, "your files or code have changed")


def count_outdated(
    commits: Iterable[Commit], today: Mapping[str, Any], doubts: Mapping[int, str], ids: set[int] | None = None
) -> tuple[Counter[int], list[str]]:
    """By cell, how many sound points of some commits are outdated; and the reasons.

    `doubts` are further reasons by the id of a cell, as `doubts_of` gives them. `ids` picks some of the cells.
    """
    counts, reasons = Counter[int](), list[str]()
    for commit in commits:
        why = {
            number: why_outdated(cell, today) for number, cell in commit.cells.items() if ids is None or number in ids
        }
        for number in why.keys() & doubts.keys():
            why[number].append(doubts[number])
        if any(why.values()):
            is_outdated = commit.for_each_point({number: bool(why.get(number)) for number in commit.cells}) > 0
            found = commit.points[CELL_ID].to_numpy()[is_outdated & (commit.parts & ~commit.lost & MAIN > 0)].tolist()
            counts.update(found)
            reasons += [reason for number in dict.fromkeys(found) for reason in why[number]]
    return counts, list(dict.fromkeys(reasons))


def outdated_note(count: int, reasons: Iterable[str]) -> str:
    """The start of a message, such as `3 stored points are outdated (solver=sample has changed)`."""
    distinct = list(dict.fromkeys(reasons))
    listed = "; ".join(distinct[:_LISTED_REASONS])
    if len(distinct) > _LISTED_REASONS:
        listed += "; and more"
    return f"{counted(count, 'stored point')} {'is' if count == 1 else 'are'} outdated ({listed})"
