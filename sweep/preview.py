"""What a sweep would do. Nothing is written."""

from pathlib import Path
from typing import Any

from toposweep.sweep import measures
from toposweep.sweep.cluster.backlog import Backlog
from toposweep.sweep.config.load import Config
from toposweep.sweep.console import terminal
from toposweep.sweep.driver import tell_state
from toposweep.sweep.plan.blocks import Grid
from toposweep.sweep.plan.columns import AXES
from toposweep.sweep.store import ledger, pair_tables
from toposweep.sweep.store.folder import is_store
from toposweep.sweep.store.holdings import Holdings
from toposweep.sweep.store.upkeep.matching import match

_LISTED_BLOCKS = 200


def preview(root: Path, config: Config, grid: Grid) -> list[dict[str, Any]]:
    """A row for each block: its axes, with lists for β and the seed, and the work and the disk that are left."""
    entries, revisions = ledger.entries(root) if is_store(root) else [], measures.revisions()
    grid, _ = match(pair_tables.under_stored_names(root, grid), entries, revisions)
    holdings, recompute = Holdings(entries, revisions), config["recompute"] == "outdated"
    tell_state(grid, entries, holdings, recompute)
    rows = []
    for block, left in zip(grid.blocks, Backlog(grid.blocks, holdings, recompute).open.tolist(), strict=True):
        series, cells = block.series, len(block.betas) * len(block.seeds)
        axes = dict(zip(AXES, series.axes(0, 0), strict=True))
        axes |= {"beta": None if axes["beta"] is None else block.betas, "seed": block.seeds}
        sizes = {"cells": cells, "n_pairs": series.pairs.size * cells, "points": block.size, "to_do": left}
        costs = {"core_seconds": left * series.seconds, "disk_bytes": left * series.disk}
        rows.append({"measure": series.measure.name} | axes | sizes | costs)
    return rows


def as_text(root: Path, rows: list[dict[str, Any]]) -> str:
    header, texts = ["measure", *AXES, "n_pairs", "points", "to_do"], []
    for row in rows[:_LISTED_BLOCKS]:
        lists = {
            name: ",".join(map(terminal.cell, values[:6].tolist())) + f",…({len(values):,})" * (len(values) > 6)
            for name in ("beta", "seed")
            if (values := row[name]) is not None
        }
        costs = terminal.duration(row["core_seconds"]), terminal.size(row["disk_bytes"])
        texts.append([*((row | lists)[name] for name in header), *costs])
    header += ["core_time", "disk"]
    shown = [k for k in range(len(header)) if any(row[k] not in (None, "") for row in texts)]
    cells, points, left, seconds, disk = (
        sum(row[name] for row in rows) for name in ("cells", "points", "to_do", "core_seconds", "disk_bytes")
    )
    lines = [terminal.table([header[k] for k in shown], ([row[k] for k in shown] for row in texts))]
    lines += [f"… and {len(rows) - len(texts):,} more lines"] * (len(rows) > len(texts))
    lines.append(
        f"{cells:,} cells, {points:,} points, {left:,} to do: roughly {terminal.duration(seconds)} of one core, and "
        f"{terminal.size(disk)} of disk in {root}"
    )
    return "\n".join(lines)
