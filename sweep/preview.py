"""What a sweep would do. Nothing is written."""

from typing import Any

from toposweep.analysis.store.contents import Contents
from toposweep.analysis.store.format import AXES
from toposweep.analysis.store.opening import read_contents
from toposweep.analysis.store.places import Place
from toposweep.core.arrays import Array
from toposweep.sweep.config.load import Config
from toposweep.sweep.console import terminal
from toposweep.sweep.driver import take_on
from toposweep.sweep.plan.blocks import Grid
from toposweep.sweep.writer.folder import is_store

_LISTED_BLOCKS, _LISTED_VALUES = 200, 6


def preview(root: Place, config: Config, grid: Grid) -> list[dict[str, Any]]:
    """A row for each block: its axes, with lists for β and the seed, and the work and the disk that are left."""
    stored = read_contents(root, verify=True, with_journals=True) if is_store(root) else Contents()
    _, backlog = take_on(config, grid, stored)
    rows = []
    for block, left in zip(backlog.blocks, backlog.open.tolist(), strict=True):
        cell, cells = block.cell, len(block.betas) * len(block.seeds)
        axes = cell.axes | {"beta": block.betas if cell.has_beta else None, "seed": block.seeds}
        sizes = {"cells": cells, "n_pairs": block.series.pairs.size * cells, "points": block.size, "to_do": left}
        costs = {"core_seconds": left * block.work.seconds, "disk_bytes": left * block.work.disk}
        rows.append({"measure": cell.measure} | {name: axes[name] for name in AXES} | sizes | costs)
    return rows


def _listed(values: Array) -> str:
    text = ",".join(map(terminal.cell, values[:_LISTED_VALUES].tolist()))
    return f"{text},…({len(values):,})" if len(values) > _LISTED_VALUES else text


def as_text(root: Place, rows: list[dict[str, Any]]) -> str:
    header, texts = ["measure", *AXES, "n_pairs", "points", "to_do"], []
    for row in rows[:_LISTED_BLOCKS]:
        lists = {name: _listed(row[name]) for name in ("beta", "seed") if row[name] is not None}
        costs = terminal.duration(row["core_seconds"]), terminal.size(row["disk_bytes"])
        texts.append([*((row | lists)[name] for name in header), *costs])
    header += ["core_time", "disk"]
    shown = [k for k in range(len(header)) if any(row[k] not in (None, "") for row in texts)]
    lines = [terminal.table([header[k] for k in shown], ([row[k] for k in shown] for row in texts))]
    if len(rows) > len(texts):
        lines.append(f"… and {len(rows) - len(texts):,} more lines")
    total = {
        name: sum(row[name] for row in rows) for name in ("cells", "points", "to_do", "core_seconds", "disk_bytes")
    }
    lines.append(
        f"{total['cells']:,} cells, {total['points']:,} points, {total['to_do']:,} to do: roughly "
        f"{terminal.duration(total['core_seconds'])} of one core, "
        f"and {terminal.size(total['disk_bytes'])} of disk in {root}"
    )
    return "\n".join(lines)
