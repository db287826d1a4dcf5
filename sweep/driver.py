"""Running a sweep, or going on with it: config → plan → cluster → store."""

import os
import shutil
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path

from toposweep.analysis.storage import locate
from toposweep.core.errors import InputError
from toposweep.sweep import measures
from toposweep.sweep.cluster import connection
from toposweep.sweep.cluster.backlog import Backlog
from toposweep.sweep.cluster.batches import Policy, Surroundings
from toposweep.sweep.cluster.slurm import mark_stalled
from toposweep.sweep.config.load import Config
from toposweep.sweep.console import terminal
from toposweep.sweep.console.progress import Progress
from toposweep.sweep.console.signals import deferred_signals
from toposweep.sweep.console.terminal import tell, tell_notes
from toposweep.sweep.own.user_code import refuse_while_loading
from toposweep.sweep.plan.blocks import Grid
from toposweep.sweep.plan.grid import expand
from toposweep.sweep.store.commits import Store, open_store
from toposweep.sweep.store.failures import Failures
from toposweep.sweep.store.folder import is_store, write_error
from toposweep.sweep.store.holdings import Holdings
from toposweep.sweep.store.ledger import Entry
from toposweep.sweep.store.run_record import RunRecord
from toposweep.sweep.store.status import count_outdated, describe_damage, outdated_note

_LOCAL_STARTS = 4
_LISTED = 20


@dataclass
class Summary:
    computed: int = 0
    failed: int = 0
    left: int = 0
    interrupted: bool = False
    points_by_node: dict[str, int] = field(default_factory=dict)


def plan(config: Config) -> tuple[Path, Grid]:
    """The folder and the checked grid. What is left out is said."""
    refuse_while_loading()
    grid, root = expand(config, measures.find), locate(config["out"])
    is_store(root)
    tell_notes(grid.notes)
    for reason, count in grid.skipped.most_common(_LISTED):
        tell(f"skipped ({count:,}): {reason}")
    if len(grid.skipped) > _LISTED:
        tell(f"skipped: more, for {len(grid.skipped) - _LISTED:,} further reasons")
    return root, grid


def tell_state(grid: Grid, entries: list[Entry], holdings: Holdings, recompute: bool) -> None:
    """What a user should know of the store before work starts."""
    tell_notes(grid.notes)
    for line in describe_damage(entries):
        tell(line)
    outdated = count_outdated(entries, measures.revisions(), holdings).total()
    if outdated and recompute:
        wanted = [block.wanted for block in grid.blocks]
        ours = sum(int((part > 0).sum()) for part in holdings.missing([one._replace(parts=0) for one in wanted], True))
        others = f"; the other {outdated - ours:,} are not in this grid, and stay" * (outdated > ours)
        tell(f"{outdated:,} stored points are outdated. {ours:,} are recomputed{others}")
    elif outdated:
        tell(outdated_note(outdated))


def run(root: Path, config: Config, grid: Grid, command: str) -> tuple[Summary, Grid]:
    """Compute what the store lacks of a grid. Also returns the grid under the names that the store knows it by."""
    recompute = config["recompute"] == "outdated"
    try:
        if not is_store(root):
            _check_room(root, Backlog(grid.blocks, Holdings([], {})))
        with open_store(root, measures.revisions(), tell) as store:
            grid, holdings = store.prepare(grid)
            tell_state(grid, store.entries, holdings, recompute)
            backlog = Backlog(grid.blocks, holdings, recompute)
            _check_room(root, backlog)
            failures = Failures(root, holdings, tell)
            failures.save()
            store.begin(grid, holdings)
            record, summary = RunRecord(root, config, grid, command), Summary()
            total, left = sum(block.size for block in grid.blocks), int(backlog.open.sum())
            tell(f"{root}: {total:,} points, {total - left:,} already stored, {left:,} to compute")
            with deferred_signals() as stopped:
                if left:
                    _compute(config, backlog, store, failures, summary, stopped)
                record.finish(**asdict(summary))
            return summary, grid
    except OSError as error:
        raise write_error(root, error) from None


def _check_room(root: Path, backlog: Backlog) -> None:
    """Refuse what clearly cannot fit. The estimate is rough, so small sweeps are left to try."""
    if not isinstance(root, Path):
        return
    free = shutil.disk_usage(next(folder for folder in (root, *root.absolute().parents) if folder.exists())).free
    if backlog.disk > max(1.5 * free, 1e9):
        raise InputError(
            f"the results need about {terminal.size(backlog.disk)}, and {root} has {terminal.size(free)} free; "
            "use keep_pairs=false, a smaller grid or another out="
        )


def _compute(
    config: Config, backlog: Backlog, store: Store, failures: Failures, summary: Summary, stopped: Callable[[], bool]
) -> None:
    total, started = int(backlog.open.sum()), time.monotonic()
    with Progress(total) as progress:
        for start in range(_LOCAL_STARTS):
            if start:
                tell("the local Ray has died; starting it again")
            with connection.connect(
                config["cluster.address"], config["cluster.cpus"], config["cluster.memory"], stopped
            ) as private:
                from toposweep.sweep.cluster.head import run_while_the_head_lives
                from toposweep.sweep.cluster.nodes import Nodes
                from toposweep.sweep.cluster.scheduler import Scheduler

                nodes = Nodes(tell)
                if not private:
                    nodes.check_versions()
                tell(f"Ray is up with {nodes.cores} cores" + "; the work waits there for nodes" * (not nodes.cores))
                here = Surroundings(os.getcwd(), connection.changed_variables())
                policy = Policy(config["timeout"], config["batch_size"], config["cluster.cpus"], not private, here)
                scheduler = Scheduler(backlog, store, failures, nodes, progress, policy)
                try:
                    scheduler.run(stopped) if private else run_while_the_head_lives(scheduler, stopped)
                except Exception as error:
                    # scancel and the end of a pod send their signal to Ray as well, whose calls then fail or whose
                    # head dies. That is part of the stop, and no fault.
                    if isinstance(error, InputError | OSError) or not stopped():
                        raise
                    scheduler.save()
            summary.points_by_node |= scheduler.points_by_node
            if stopped() or not backlog.open.any():
                break
            connection.shutdown()
    summary.left, summary.failed = int(backlog.open.sum()), progress.failed
    summary.computed, summary.interrupted = total - summary.left - summary.failed, stopped() and summary.left > 0
    mark_stalled(not summary.computed)
    tell(f"{summary.computed:,}/{total:,} points computed in {terminal.duration(time.monotonic() - started)}")
