"""Running a sweep, or going on with it."""

import shutil
import time
from dataclasses import asdict, dataclass, field
from pathlib import Path

from toposweep.core.errors import InputError
from toposweep.sweep.cluster import connection as cluster
from toposweep.sweep.cluster.backlog import Backlog
from toposweep.sweep.cluster.batches import Policy
from toposweep.sweep.config.compose import Config
from toposweep.sweep.console import terminal
from toposweep.sweep.console.progress import Progress
from toposweep.sweep.console.signals import how_to_resume, stop_on_signals
from toposweep.sweep.console.terminal import tell
from toposweep.sweep.plan.grid import Grid
from toposweep.sweep.store import ledger
from toposweep.sweep.store.commits import Store, is_store, open_store, write_error
from toposweep.sweep.store.failures import Failures
from toposweep.sweep.store.run_record import RunRecord

_LOCAL_STARTS = 4


@dataclass
class Summary:
    computed: int = 0
    failed: int = 0
    left: int = 0
    interrupted: bool = False
    points_by_node: dict[str, int] = field(default_factory=dict)


def run(root: Path, config: Config, grid: Grid, command: str) -> Summary:
    try:
        if not is_store(root):
            _check_room(root, Backlog(grid.blocks, ledger.Holdings([])))
        with open_store(root, tell) as store:
            backlog = Backlog(grid.blocks, store.holdings)
            _check_room(root, backlog)
            failures = Failures(root, store.holdings, tell)
            store.prepare(
                {table for block in grid.blocks for table in block.series.tables},
                (block.wanted for block in grid.blocks),
            )
            failures.save()
            record = RunRecord(root, config, grid, command)
            total, left = sum(block.size for block in grid.blocks), int(backlog.open.sum())
            tell(f"{root}: {total:,} points, {total - left:,} already stored, {left:,} to compute")
            summary = _compute(config, backlog, store, failures, command) if left else Summary()
            record.finish(**asdict(summary))
            return summary
    except OSError as error:
        raise write_error(root, error) from None


def _check_room(root: Path, backlog: Backlog) -> None:
    """Refuse what clearly cannot fit. The estimate is rough, so small sweeps are left to try."""
    free = shutil.disk_usage(next(folder for folder in (root, *root.absolute().parents) if folder.exists())).free
    if backlog.disk > max(1.5 * free, 1e9):
        raise InputError(
            f"the results need about {terminal.size(backlog.disk)}, and {root} has {terminal.size(free)} free; "
            "use keep_pairs=false, a smaller grid or another out="
        )


def _compute(config: Config, backlog: Backlog, store: Store, failures: Failures, command: str) -> Summary:
    total, started, summary = int(backlog.open.sum()), time.monotonic(), Summary()
    address = config["cluster.address"]
    policy = Policy(config["timeout"], config["batch_size"], config["cluster.cpus"], address not in (None, "local"))

    def last_words() -> None:
        progress.close()
        tell(how_to_resume(command))

    with Progress(total) as progress, stop_on_signals(last_words) as stop:
        for start in range(_LOCAL_STARTS):
            if start:
                tell("the local Ray has died; starting it again")
            with cluster.connect(address, policy.cpus, config["cluster.memory"]):
                from toposweep.sweep.cluster.nodes import Nodes
                from toposweep.sweep.cluster.scheduler import Scheduler

                nodes = Nodes(tell)
                if policy.waits_for_nodes:
                    nodes.check_versions()
                tell(f"Ray is up with {nodes.cores} cores")
                stop.started.set()
                scheduler = Scheduler(backlog, store, failures, nodes, progress, policy)
                scheduler.run(lambda: stop.asked)
            summary.points_by_node |= scheduler.points_by_node
            if stop.asked or not backlog.open.any():
                break
    summary.left, summary.failed = int(backlog.open.sum()), progress.failed
    summary.computed, summary.interrupted = total - summary.left - summary.failed, stop.asked and summary.left > 0
    tell(f"{summary.computed:,}/{total:,} points computed in {terminal.duration(time.monotonic() - started)}")
    return summary
