"""The table `failures`: one row for each point that was tried and has no result yet."""

import contextlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from toposweep.analysis.storage.damage import Damaged, checked
from toposweep.core.errors import TooLarge
from toposweep.sweep.plan.series import Series
from toposweep.sweep.store import encoding
from toposweep.sweep.store.backends import write_atomically
from toposweep.sweep.store.holdings import Holdings
from toposweep.sweep.store.schemas import FAILURES

FILE = "failures/failures.parquet"


def point_name(series: int, beta: float, seed: int, member: int) -> str:
    """The column `point`."""
    return f"{series & (2**64 - 1):016x}/{beta!r}/{seed}/{member}"


def parse_point(name: str) -> tuple[int, float, int, int]:
    series, beta, seed, member = name.split("/")
    return int.from_bytes(bytes.fromhex(series), signed=True), float(beta), int(seed), int(member)


class Failures:
    """The rows by point. They are few beside the results, so the file is rewritten whole."""

    def __init__(self, root: Path, holdings: Holdings, tell: Callable[[str], None]) -> None:
        self._root, self._path = root, root / FILE
        self.rows: dict[str, tuple[Any, ...]] = {}
        self._changed = True
        try:
            self.rows, self._changed = checked(self._path, self._stored), False
        except Damaged as damage:
            if not damage.is_missing:
                tell(f"damaged: {self._path}; its points are tried again")
        # A driver may have been killed between a point's commit and this table's.
        self.forget_held(holdings)

    def forget_held(self, holdings: Holdings) -> None:
        names = list(self.rows)
        self.clear(name for name, held in zip(names, holdings.has(list(map(parse_point, names))), strict=True) if held)

    def _stored(self) -> dict[str, tuple[Any, ...]]:
        columns = encoding.from_file(self._path, FAILURES).to_pydict().values()
        return {point_name(*parse_point(row[-1])): row for row in zip(*columns, strict=True)}

    def add(self, series: Series, beta: float, seed: int, member: int, kind: str, message: str) -> None:
        name = point_name(series.id, beta, seed, member)
        label: tuple[Any, ...] = (None,) * 5
        with contextlib.suppress(TooLarge):  # it may be the draw that has failed
            label = label if series.measure.sharded else series.pairs.label(member, seed)
        message = message.encode(errors="backslashreplace").decode()  # Parquet holds no lone surrogate
        self.keep((*series.axes(beta, seed), *label, series.measure.name, kind, message, name))

    def keep(self, row: tuple[Any, ...]) -> None:
        self.rows[row[-1]], self._changed = row, True

    def clear(self, names: Iterable[str]) -> None:
        for name in names:
            self._changed |= self.rows.pop(name, None) is not None

    def records(self) -> list[dict[str, Any]]:
        return [dict(zip(FAILURES.names, row, strict=True)) for row in self.rows.values()]

    def save(self) -> None:
        if self._changed:
            data = encoding.to_parquet(encoding.from_rows(FAILURES, list(self.rows.values())))
            write_atomically(self._root, FILE, data)
            self._changed = False
