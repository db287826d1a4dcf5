"""What runs have asked for, so that `status` and the statistics can tell what is not there yet."""

import json
import math
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from toposweep.analysis.storage.damage import Damaged, checked
from toposweep.core.arrays import Array
from toposweep.core.errors import InputError
from toposweep.sweep.plan.blocks import Block, Wanted
from toposweep.sweep.plan.columns import AXES, BOOL, FLOAT, LONG, TEXT
from toposweep.sweep.plan.facts import FACTS, facts_of
from toposweep.sweep.store import encoding, ledger
from toposweep.sweep.store.backends import write_atomically
from toposweep.sweep.store.holdings import Holdings

#: The latest grid, by the ledger's ids.
PLAN = f"{ledger.FOLDER}/plan.json"
#: The blocks of the latest grid, and of earlier ones that were begun, by their axes. Older ones lack `FACTS`.
CELLS = f"{ledger.FOLDER}/cells.parquet"
_CELLS = pa.schema(
    AXES
    | {"beta": pa.list_(FLOAT), "seed": pa.list_(LONG)}
    | {"series": LONG, "measure": TEXT, "table": TEXT, "size": LONG, "members": LONG, "latest": BOOL}
    | FACTS
)


def write(root: Path, blocks: list[Block], holdings: Holdings) -> None:
    # Format 1 could store one series under several labels, and then no label has all its pairs.
    labels = Counter(series for series, _ in {(series, str(tag.axes)) for series, tag in holdings.tags})
    rows = [_row(block) for block in blocks if labels[block.series.id] < 2]
    latest = {_key(row) for row in rows}
    for row in read_cells(root):
        betas, seeds = holdings.cells(row["series"])
        # The cells of a block belong together, unless it was given up with most of its seeds untouched.
        few = len(row["seed"]) <= 1000
        row |= {"seed": row["seed"] if few else np.intersect1d(row["seed"], seeds), "latest": False}
        if (few or len(seeds)) and _key(row) not in latest:
            latest.add(_key(row))
            rows.append(row)
    for name, data in encoded(rows, [block.wanted for block in blocks]).items():
        write_atomically(root, name, data)


def add(root: Path, rows: list[dict[str, Any]], plan: list[Wanted]) -> None:
    """Take on the cells and the latest grid of another store, beside its own."""
    cells: dict[object, dict[str, Any]] = {}
    for row in sorted([*read_cells(root), *rows], key=lambda row: not row["latest"]):
        cells.setdefault(_key(row), row)
    blocks = {_encode_plan([block]): block for block in (*read_plan(root), *plan)}
    for name, data in encoded(list(cells.values()), list(blocks.values())).items():
        write_atomically(root, name, data)


def encoded(rows: list[dict[str, Any]], plan: list[Wanted]) -> dict[str, bytes]:
    """The two files, by their names."""
    table = encoding.from_rows(_CELLS, [tuple(row[name] for name in _CELLS.names) for row in rows])
    return {CELLS: encoding.to_parquet(table), PLAN: _encode_plan(plan)}


def _row(block: Block) -> dict[str, Any]:
    series = block.series
    sizes = {"size": series.pairs.size, "members": series.members}
    place = {"series": series.id, "measure": series.measure.name, "table": next(iter(series.tables)), "latest": True}
    return series.tag.axes | {"beta": block.betas, "seed": block.seeds} | sizes | place | facts_of(series)


def _key(row: dict[str, Any]) -> tuple[int, bytes, bytes]:
    return row["series"], np.asarray(row["beta"], float).tobytes(), np.asarray(row["seed"], np.int64).tobytes()


def read_cells(root: Path) -> list[dict[str, Any]]:
    try:
        rows = encoding.from_file(root / CELLS, _CELLS, optional=FACTS).to_pylist()
    except Damaged:
        return []
    return [row for row in rows if None not in (row["series"], row["beta"], row["seed"])]


def _encode_plan(blocks: Iterable[Wanted]) -> bytes:
    lists: dict[bytes, int] = {}
    values: list[list[Any]] = []

    def number(array: Array) -> int:
        key = array.dtype.char.encode() + array.tobytes()
        if key not in lists:
            lists[key] = len(values)
            values.append(["inf" if value == math.inf else value for value in array.tolist()])
        return lists[key]

    rows = [
        [block.series, number(block.betas), number(block.seeds), block.members, block.parts]
        + ([] if block.keys is None else [number(block.keys)])
        for block in blocks
    ]
    return json.dumps({"lists": values, "blocks": rows}).encode()


def _decode_plan(data: bytes) -> list[Wanted]:
    plan = json.loads(data)
    lists = [np.array([math.inf if value == "inf" else value for value in values]) for values in plan["lists"]]
    return [
        Wanted(series, lists[betas], lists[seeds], members, parts, *(lists[k] for k in keys))
        for series, betas, seeds, members, parts, *keys in plan["blocks"]
    ]


def read_plan(root: Path) -> list[Wanted]:
    try:
        return checked(root / PLAN, lambda: _decode_plan((root / PLAN).read_bytes()))
    except Damaged as damage:
        if damage.is_missing:
            return []
        raise InputError(f"{root / PLAN} is damaged; run the sweep again to restore it") from None
