"""Running a sweep, or going on with it: config → plan → cluster → store."""

import os
import shutil
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np

from toposweep.analysis.store.contents import Contents
from toposweep.analysis.store.outdated import count_outdated, doubts_of, outdated_note
from toposweep.analysis.store.places import Place, locate
from toposweep.core.errors import InputError
from toposweep.core.wording import counted
from toposweep.sweep.cluster import connection
from toposweep.sweep.cluster.backlog import Backlog
from toposweep.sweep.cluster.batches import Policy, Surroundings
from toposweep.sweep.cluster.slurm import mark_stalled
from toposweep.sweep.config.load import Config
from toposweep.sweep.console import terminal
from toposweep.sweep.console.progress import Progress
from toposweep.sweep.console.signals import deferred_signals
from toposweep.sweep.console.terminal import tell, tell_notes
from toposweep.sweep.measures.choice import find
from toposweep.sweep.plan.blocks import Block, Grid
from toposweep.sweep.plan.grid import expand
from toposweep.sweep.plan.samples import growing
from toposweep.sweep.user_code.packing import refuse_while_loading
from toposweep.sweep.writer.beginning import Beginning, begin
from toposweep.sweep.writer.folder import is_store, write_error
from toposweep.sweep.writer.holdings import Holdings
from toposweep.sweep.writer.intake import Intake
from toposweep.sweep.writer.run_record import RunRecord
from toposweep.sweep.writer.status import describe_damage
from toposweep.sweep.writer.store import Store, open_store

_LOCAL_STARTS = 4
_LISTED = 20


@dataclass
class Summary:
    computed: int = 0
    failed: int = 0
    left: int = 0
    #: The cells that have stayed short of their precision.
    imprecise: int = 0
    interrupted: bool = False
    points_by_node: dict[str, int] = field(default_factory=dict)


def plan(config: Config) -> tuple[Place, Grid]:
    """The folder and the checked grid. What is left out is said."""
    refuse_while_loading()
    grid, root = expand(config, find), locate(config["out"])
    is_store(root)
    tell_notes(grid.notes)
    for reason, count in grid.skipped.most_common(_LISTED):
        tell(f"skipped ({count:,}): {reason}")
    if len(grid.skipped) > _LISTED:
        tell(f"skipped: more, for {len(grid.skipped) - _LISTED:,} further reasons")
    return root, grid


def take_on(config: Config, grid: Grid, stored: Contents) -> tuple[Beginning, Backlog]:
    """What a store makes of a grid, and the points that are left to compute. The user is told of both."""
    beginning, recomputes = begin(grid, stored), config["recompute"] != "none"
    tell_notes(beginning.grid.notes)
    for line in describe_damage(beginning.contents):
        tell(line)
    _tell_outdated(beginning, recomputes)
    return beginning, Backlog(beginning.grid.blocks, beginning.holdings, recomputes)


def _tell_outdated(beginning: Beginning, recomputes: bool) -> None:
    contents = beginning.contents
    # Those that this run supersedes have a note of their own.
    asked = {request.cell.id for request in contents.plan}
    doubts = {number: reason for number, reason in doubts_of(contents).items() if number in asked}
    outdated, reasons = count_outdated(contents.current, beginning.today, doubts)
    if not outdated:
        return
    note, total = outdated_note(outdated.total(), reasons), outdated.total()
    nothing_else = [block.wanted._replace(parts=0) for block in beginning.grid.blocks]
    ours = min(total, sum(map(np.count_nonzero, beginning.holdings.missing(nothing_else, recompute=True))))
    if not ours:
        tell(f"{note}. None of them is in this grid; run their sweep again to replace them")
    elif not recomputes:
        tell(f"{note}. They stay as they are, under recompute=none")
    elif ours == total:
        tell(f"{note}. They are computed again; recompute=none would keep them")
    else:
        tell(f"{note}. The {ours:,} in this grid are computed again; recompute=none would keep them")


def run(root: Place, config: Config, grid: Grid, command: str) -> tuple[Summary, Beginning]:
    """Compute what the store lacks of a grid. Also returns the grid as the store knows it."""
    if not is_store(root):
        _check_room(root, Backlog(grid.blocks, Holdings([], {})))
    with open_store(root, tell) as store:
        beginning, backlog = take_on(config, grid, store.contents)
        _check_room(root, backlog)
        record, summary = RunRecord.of(root, config, beginning.grid, command), Summary()
        store.write(beginning.contents, further=record.file, check_all=True)
        total, left = sum(block.size for block in backlog.blocks), int(backlog.open.sum())
        tell(f"{root}: {total:,} points, {total - left:,} already stored, {left:,} to compute")
        with deferred_signals() as stopped:
            if left:
                _compute(config, backlog, Intake(store, record, beginning.today), summary, stopped)
            if any(growing(block.series.pairs) for block in grid.blocks):
                beginning = _grow(store, config, beginning, record, summary, stopped)
            store.write(store.contents, further=record.finished(**asdict(summary)).file)
        return summary, beginning


def _grow(
    store: Store, config: Config, beginning: Beginning, record: RunRecord, summary: Summary, stopped: Callable[[], bool]
) -> Beginning:
    """Add stages to the samples that lack their precision. Returns the grid as it has then become."""
    # Only here, since the statistics take a second to import.
    from toposweep.sweep.precision import judge

    finished, active, shortfalls = list[Block](), beginning.grid.blocks, list[str]()
    while not summary.left:
        verdict = judge(store.root, active)
        finished += verdict.staying
        shortfalls += verdict.shortfalls
        if not verdict.grown:
            break
        beginning = begin(replace(beginning.grid, blocks=[*finished, *verdict.grown]), store.contents)
        active = beginning.grid.blocks[len(finished) :]
        backlog = Backlog(active, beginning.holdings, config["recompute"] != "none")
        _check_room(store.root, backlog)
        store.write(beginning.contents)
        cells = sum(len(block.betas) * len(block.seeds) for block in active)
        most = max(block.work.members for block in active)
        tell(f"precision: {counted(cells, 'cell')} to grow, to up to {most:,} draws; {backlog.open.sum():,} to compute")
        if backlog.open.any():
            _compute(config, backlog, Intake(store, record, beginning.today), summary, stopped)
    summary.imprecise = len(shortfalls)
    for line in shortfalls[:_LISTED]:
        tell(line)
    if len(shortfalls) > _LISTED:
        tell(f"and so do {counted(len(shortfalls) - _LISTED, 'more cell')}")
    return beginning


def _check_room(root: Place, backlog: Backlog) -> None:
    """Refuse what clearly cannot fit. The estimate is rough, so small sweeps are left to try."""
    if not isinstance(root, Path):
        return
    try:
        free = shutil.disk_usage(next(folder for folder in (root, *root.absolute().parents) if folder.exists())).free
    except OSError as error:
        raise write_error(root, error) from None
    if backlog.disk > max(1.5 * free, 1e9):
        raise InputError(
            f"the results need about {terminal.size(backlog.disk)}, and {root} has {terminal.size(free)} free; "
            "use keep_pairs=false, a smaller grid or another out="
        )


def _compute(config: Config, backlog: Backlog, intake: Intake, summary: Summary, stopped: Callable[[], bool]) -> None:
    total, started = int(backlog.open.sum()), time.monotonic()
    with Progress(total) as progress:
        for start in range(_LOCAL_STARTS):
            if start:
                tell("the local Ray has died; starting it again")
                connection.shutdown()
            wish = config["cluster.address"], config["cluster.cpus"], config["cluster.memory"]
            with connection.connect(*wish, stopped) as is_private:
                by_node = _schedule(config, backlog, intake, progress, is_private, stopped)
                summary.points_by_node = dict(Counter(summary.points_by_node) + Counter(by_node))
            if stopped() or not backlog.open.any():
                break
    summary.left = int(backlog.open.sum())
    summary.interrupted = stopped() and summary.left > 0
    computed = total - summary.left - progress.failed
    summary.computed += computed
    summary.failed += progress.failed
    mark_stalled(not summary.computed)
    tell(f"{computed:,}/{total:,} points computed in {terminal.duration(time.monotonic() - started)}")


def _schedule(
    config: Config, backlog: Backlog, intake: Intake, progress: Progress, is_private: bool, stopped: Callable[[], bool]
) -> dict[str, int]:
    """Work through the backlog on a Ray that is up. Returns how many points each node has finished."""
    # Only here, since Ray must be imported under the settings of the connection.
    from toposweep.sweep.cluster.head import run_while_the_head_lives
    from toposweep.sweep.cluster.nodes import Nodes
    from toposweep.sweep.cluster.scheduler import Scheduler

    nodes = Nodes(tell)
    if not is_private:
        nodes.check_versions()
    tell(
        f"Ray is up with {nodes.cores} cores"
        if nodes.cores
        else "Ray is up with 0 cores; the work waits there for nodes"
    )
    policy = Policy(
        timeout=config["timeout"],
        batch_size=config["batch_size"],
        cpus=config["cluster.cpus"],
        waits_for_nodes=not is_private,
        surroundings=Surroundings(os.getcwd(), connection.changed_variables()),
    )
    scheduler = Scheduler(backlog, intake, nodes, progress, policy)
    try:
        if is_private:
            scheduler.run(stopped)
        else:
            run_while_the_head_lives(scheduler, stopped)
    except Exception as error:
        # scancel and the end of a pod send their signal to Ray as well, whose calls then fail or whose head dies.
        # That is part of the stop, and no fault.
        if isinstance(error, InputError | OSError) or not stopped():
            raise
        scheduler.save()
    return scheduler.points_by_node
