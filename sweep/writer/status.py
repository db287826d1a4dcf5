"""How far a sweep has come. It only reads, so it works beside a running driver."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from toposweep.analysis.store import ledger
from toposweep.analysis.store.arrangement import open_failures
from toposweep.analysis.store.cell import Cell
from toposweep.analysis.store.commit import Commit, StoredFile
from toposweep.analysis.store.contents import Contents
from toposweep.analysis.store.damage import Damaged
from toposweep.analysis.store.failures import failure_rows
from toposweep.analysis.store.format import ALL_PARTS, CELL_ID, LEDGER, MAIN, TIMINGS
from toposweep.analysis.store.opening import read_contents
from toposweep.analysis.store.outdated import count_outdated, doubts_of, todays_revisions
from toposweep.analysis.store.places import Place
from toposweep.analysis.store.plan import Request
from toposweep.core.errors import shorten
from toposweep.sweep.plan.blocks import Wanted
from toposweep.sweep.writer.backends import backend_of
from toposweep.sweep.writer.backends.backend import LastBeat
from toposweep.sweep.writer.holdings import Holdings

_LISTED = 10


@dataclass(frozen=True, kw_only=True)
class Status:
    """Numbers of points, by the id of their cell."""

    #: Those that the tables hold whole, from any run.
    done: Counter[int]
    failed: Counter[int]
    #: Those of the latest run's grid that are neither done nor failed, and those of any run that have lost a file.
    pending: Counter[int]
    #: Those among the done that a run would compute again, and why.
    outdated: Counter[int]
    why_outdated: list[str]
    #: How many lie aside.
    superseded: int
    cells: dict[int, Cell]
    #: The rows of `failures`.
    failures: list[dict[str, Any]]
    #: What is damaged or missing, in words.
    damage: list[str]
    last_beat: LastBeat | None

    @property
    def counts(self) -> dict[str, int]:
        counts = {"done": self.done.total(), "failed": self.failed.total(), "pending": self.pending.total()}
        if self.last_beat and self.last_beat.is_alive and "left" in self.last_beat.facts:
            # What has arrived since the last commit is in no table yet.
            failed, pending = self.last_beat.facts["failed"], min(counts["pending"], self.last_beat.facts["left"])
            done = max(counts["done"], sum(counts.values()) - failed - pending)
            counts = {"done": done, "failed": failed, "pending": pending}
        if self.outdated:
            counts["outdated"] = self.outdated.total()
        return counts

    @property
    def driver(self) -> dict[str, Any] | None:
        """What is known of a run that has not signed off. One that is dead has no rate, time left or nodes."""
        if not self.last_beat:
            return None
        facts, age, is_alive = self.last_beat
        who = {"alive": is_alive, "host": facts.get("host"), "pid": facts.get("pid"), "silent_seconds": round(age, 1)}
        keys = ("points_per_second", "seconds_left", "stalled_seconds", "nodes", "cores")
        return who | {key: facts.get(key) if is_alive else None for key in keys}


def read_status(root: Place) -> Status:
    contents, today = read_contents(root, verify=True), todays_revisions()
    holdings, failures = Holdings(contents.commits, today), open_failures(contents, today)
    failed = list(failures)
    lost = holdings.count(holdings.lost)
    done = holdings.count(holdings.sound | holdings.lost) - lost
    has_lost = holdings.has(failed, holdings.lost)
    pending = lost - Counter(point[0] for point, is_lost in zip(failed, has_lost, strict=True) if is_lost)

    columns = (
        np.array([point[k] for point in failed], kind) for k, kind in enumerate((np.int64, float, np.int64, np.int64))
    )
    cells = {point[0]: contents.cells[point[0]] for point in failed}
    tried = Commit(name="", points=ledger.points_table(*columns, parts=ALL_PARTS), cells=cells, files=[])
    settled = Holdings([*contents.commits, tried], today)
    plan = [wanted for request in contents.plan if request.is_latest and (wanted := _wanted(request, contents)).members]
    for block, lacking in zip(plan, settled.missing(plan, held=settled.sound | settled.lost), strict=True):
        pending[block.cell_id] += int(np.count_nonzero(lacking))
        done[block.cell_id] -= int(np.count_nonzero((lacking > 0) & (lacking & MAIN == 0)))

    outdated, reasons = count_outdated(contents.current, today, doubts_of(contents))
    layout = contents.layouts["failures"]
    return Status(
        done=+done,
        failed=Counter(point[0] for point in failed),
        pending=+pending,
        outdated=outdated,
        why_outdated=reasons,
        superseded=sum(len(commit.points) for commit in contents.commits if commit.is_superseded),
        cells=contents.cells,
        failures=layout.completed(failure_rows(failures, contents.cells), contents.cells).to_pylist(),
        damage=[*describe_damage(contents), *(f"damaged: {path}; run the sweep again" for path in contents.useless)],
        last_beat=backend_of(root).last_beat(),
    )


def _wanted(request: Request, contents: Contents) -> Wanted:
    cell, keys = request.cell, None
    if table := contents.pair_tables.get(cell.pair_table or ""):
        try:
            keys = np.unique(table.members_in(cell))
        except Damaged:
            keys = np.zeros(0, np.int64)
    elif cell.pair_table:  # its rows are lost, and with them which pairs it has
        keys = np.zeros(0, np.int64)
    members = request.members if keys is None else len(keys)
    return Wanted(cell.id, request.betas, request.seeds, members, request.parts, keys)


def describe_damage(contents: Contents) -> list[str]:
    """The files that are gone, and the cells that they belong to."""
    listed = [commit for commit in contents.current if not commit.is_orphan]
    files = [file for commit in listed for file in commit.files if file.is_damaged and file.table != TIMINGS]
    lines = []
    for table in sorted({file.table for file in files}):
        first, *others = (file for file in files if file.table == table)
        more = f" and {len(others):,} more files of {table}" if others else ""
        lines.append(f"damaged or missing: {getattr(first, 'path', f'a file of {table}')}{more}")
    cells: Counter[str] = Counter()
    for commit in listed:
        for number, count in Counter(commit.points[CELL_ID].to_numpy()[commit.lost > 0].tolist()).items():
            axes = {"measure": commit.cells[number].measure} | commit.cells[number].axes
            cells[
                " ".join(f"{key}={shorten(str(value))}" for key, value in axes.items() if value not in (None, ""))
            ] += count
    lines += [f"    {count:,} points of {cell}" for cell, count in cells.most_common(_LISTED)]
    if len(cells) > _LISTED:
        lines.append(f"    and points of {len(cells) - _LISTED:,} more cells")
    if lines:
        lines.append("their other rows stay readable; run their sweep again to recompute them")
    orphans = [file for commit in contents.commits if commit.is_orphan for file in commit.files]
    if orphans and isinstance(orphans[0], StoredFile):
        lines.append(
            f"damaged or missing: the entries in {LEDGER} for {len(orphans):,} files, such as {orphans[0].path}; "
            "their rows stay readable, but count as not computed until their sweep is run again"
        )
    return lines
