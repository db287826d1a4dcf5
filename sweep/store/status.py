"""How far a sweep has come. It only reads, so it works beside a running driver."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from toposweep.core.errors import InputError
from toposweep.sweep.console.terminal import tell
from toposweep.sweep.store import ledger
from toposweep.sweep.store.commits import MARKER, PLAN, is_store
from toposweep.sweep.store.failures import Failures
from toposweep.sweep.store.schemas import LEDGER, MAIN, ROWS


@dataclass(frozen=True)
class Status:
    #: Points in the store, from any run.
    done: int
    failures: list[dict[str, Any]]
    #: Points of the latest run's grid that are neither done nor failed.
    pending: int


def read_status(root: Path) -> Status:
    if not (os.path.exists(root / MARKER) and is_store(root)):
        raise InputError(f"{root} is not a toposweep store; give the out= folder of a run")
    held = []
    for entry in ledger.entries(root):
        for path in entry.damaged:
            tell(f"damaged or missing: {path}; run the sweep again to recompute its points")
        held += [] if entry.damaged else [entry.points]
    holdings = ledger.Holdings(held)
    failures = Failures(root, holdings, tell).records()
    failed = [
        dict(zip(LEDGER.names, (*ledger.parse_point(row["point"]), MAIN | ROWS), strict=True)) for row in failures
    ]
    try:
        plan = ledger.decode_plan((root / PLAN).read_bytes()) if (root / PLAN).exists() else []
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{root / PLAN} is damaged; run the sweep again to restore it") from None
    pending = half_done = 0
    for lacking in ledger.Holdings([*held, pa.Table.from_pylist(failed, LEDGER)]).missing(plan):
        pending += int(np.count_nonzero(lacking))
        half_done += int(np.count_nonzero(lacking == ROWS))
    return Status(holdings.points - half_done, failures, pending)
