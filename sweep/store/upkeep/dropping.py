"""Removing whole cells from every table of a store, in one transaction."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from toposweep.analysis.storage import Place
from toposweep.analysis.storage.pair_tables import FOLDER as PAIR_TABLES
from toposweep.core.errors import InputError
from toposweep.sweep.plan.blocks import Wanted
from toposweep.sweep.store import census, encoding, failures
from toposweep.sweep.store.holdings import Holdings
from toposweep.sweep.store.ledger import Entry
from toposweep.sweep.store.schemas import FAILURES
from toposweep.sweep.store.transaction import transaction
from toposweep.sweep.store.upkeep import replacing

#: A series, a β and a seed.
Cell = tuple[int, float, int]


def refuse_unlabelled(root: Place, entries: list[Entry]) -> None:
    """The ledger must say which rows are whose."""
    if any(entry.orphan or entry.points["tag"].null_count for entry in entries):
        raise InputError(
            f"the ledger of {root} does not tell the cells of all its rows, since it is damaged or of format 1; "
            "run its sweeps again first, which computes only what is lost"
        )


def cells_in(root: Place, entries: list[Entry], failed: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """The labels of each cell that is stored, planned or failed, with its `cell` and its stored `points`, in parts."""
    for entry in entries:
        codes, tags = entry.tags()
        keys = ["series", "beta", "seed", "code"]
        counts = entry.points.append_column("code", pa.array(codes)).group_by(keys).aggregate([([], "count_all")])
        for series, beta, seed, code, count in zip(
            *(counts[name].to_pylist() for name in (*keys, "count_all")), strict=True
        ):
            if tag := tags[code]:
                yield _labelled({"measure": tag.measure} | tag.axes, (series, beta, seed), count)
    for row in census.read_cells(root):
        yield from (_labelled(row, (row["series"], beta, seed)) for beta in row["beta"] for seed in row["seed"])
    yield from (_labelled(row, failures.parse_point(row["point"])[:3]) for row in failed)


def _labelled(row: dict[str, Any], cell: Cell, points: int = 0) -> dict[str, Any]:
    return row | {"beta": cell[1], "seed": cell[2], "cell": cell, "points": points}


def _staying(series: int, betas: Any, seeds: Any, going: set[Cell]) -> Iterator[tuple[list[float], list[int]]]:
    """What is left of a block, as blocks."""
    blocks = defaultdict(list)
    for beta in betas:
        blocks[tuple(seed for seed in seeds if (series, beta, seed) not in going)].append(beta)
    return ((betas, list(seeds)) for seeds, betas in blocks.items() if seeds)


def drop(root: Place, entries: list[Entry], failed: list[dict[str, Any]], going: set[Cell]) -> None:
    """They also leave the plan, so that they do not count as pending."""
    rows = [
        row | {"beta": betas, "seed": seeds}
        for row in census.read_cells(root)
        for betas, seeds in _staying(row["series"], row["beta"], row["seed"], going)
    ]
    plan = [
        Wanted(block.series, np.array(betas), np.array(seeds), *block[3:])
        for block in census.read_plan(root)
        for betas, seeds in _staying(block.series, block.betas.tolist(), block.seeds.tolist(), going)
    ]
    staying = [tuple(row.values()) for row in failed if failures.parse_point(row["point"])[:3] not in going]
    with transaction(root) as changes:
        for entry in entries:
            cells = zip(*(entry.points[name].to_pylist() for name in ("series", "beta", "seed")), strict=True)
            replacing.remove(entry, entry.points["parts"].to_numpy() * [cell in going for cell in cells], None, changes)
        files = census.encoded(rows, plan) | {failures.FILE: encoding.to_parquet(encoding.from_rows(FAILURES, staying))}
        for name, data in files.items():
            with changes.stage(root / name) as stream:
                stream.write(data)
    in_use = {str(part).split()[0] for row in rows if (part := row["table_part"])}
    labels = {tag.axes["pairs"] for _, tag in Holdings(entries, {}).tags}
    for path in (root / PAIR_TABLES).glob("*.parquet"):
        if path.stem not in in_use and encoding.from_file(path)["pairs"][0].as_py() not in labels:
            path.unlink()
