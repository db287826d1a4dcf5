"""The ways to draw or list pairs. A way is one file with a `PairSpec`, and one entry in `WAYS`."""

from typing import Any

from toposweep.sweep.plan.pair_spec import Pairing, PairSpec, Reader
from toposweep.sweep.plan.ways import drawn, named, stratified, table, whole

#: Tried in this order. The last takes any text, or refuses it.
WAYS: tuple[type[PairSpec], ...] = (table.Table, whole.Whole, stratified.Stratified, drawn.Random, named.Named)


def parse(value: Any, read: Reader, pairing: Pairing) -> PairSpec:
    value = value.strip() if isinstance(value, str) else value
    return next(filter(None, (way.parse(value, read, pairing) for way in WAYS)))
