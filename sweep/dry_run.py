"""What a sweep would do."""

from pathlib import Path

from toposweep.sweep.cluster.backlog import Backlog
from toposweep.sweep.console import terminal
from toposweep.sweep.plan.grid import Grid
from toposweep.sweep.store import ledger
from toposweep.sweep.store.commits import is_store
from toposweep.sweep.store.schemas import AXES

_LISTED_BLOCKS = 200


def dry_run(root: Path, grid: Grid) -> str:
    """The cells, the work that is left and the disk that it will take. Nothing is written."""
    held = [entry.points for entry in ledger.entries(root) if not entry.damaged] if is_store(root) else []
    backlog = Backlog(grid.blocks, ledger.Holdings(held))
    header = ["measure", *AXES, "n_pairs", "points", "to_do", "core_time", "disk"]
    rows = []
    for block, left in zip(grid.blocks[:_LISTED_BLOCKS], backlog.open.tolist(), strict=False):
        series, cells = block.series, len(block.betas) * len(block.seeds)
        axes = dict(zip(AXES, series.axes(0, 0), strict=True))
        for name, values in (("beta", block.betas), ("seed", block.seeds)):
            listed = ",".join(map(terminal.cell, values[:6].tolist())) + f",…({len(values):,})" * (len(values) > 6)
            axes[name] = None if axes[name] is None else listed
        costs = terminal.duration(left * series.seconds), terminal.size(left * series.disk)
        rows.append([series.measure, *axes.values(), series.pairs.size * cells, block.size, left, *costs])
    shown = [k for k in range(len(header)) if any(row[k] not in (None, "") for row in rows)]
    cells = sum(len(block.betas) * len(block.seeds) for block in grid.blocks)
    lines = [terminal.table([header[k] for k in shown], ([row[k] for k in shown] for row in rows))]
    lines += [f"… and {len(grid.blocks) - len(rows):,} more lines"] * (len(grid.blocks) > len(rows))
    lines.append(
        f"{cells:,} cells, {sum(block.size for block in grid.blocks):,} points, {int(backlog.open.sum()):,} to do: "
        f"roughly {terminal.duration(backlog.seconds_left)} of one core, and "
        f"{terminal.size(backlog.disk)} of disk in {root}"
    )
    return "\n".join(lines)
