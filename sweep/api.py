"""Sweeps from Python. The command `run` is a thin shell over the same steps."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import pandas as pd

from toposweep import analysis
from toposweep.analysis.reading.stores import Part
from toposweep.analysis.store.format import AXES
from toposweep.analysis.store.places import Place, locate
from toposweep.core.errors import shorten
from toposweep.core.molecules.readers.files import HELD
from toposweep.sweep import driver
from toposweep.sweep.config.load import Config, load_config
from toposweep.sweep.console.failures import causes
from toposweep.sweep.console.terminal import tell
from toposweep.sweep.preview import preview
from toposweep.sweep.writer.status import read_status

Folder = str | PathLike[str]


@dataclass(frozen=True)
class Result:
    """What a run has done, and the way to the cells that it asked for. The folder `out` may hold others too."""

    #: A `Path`; or for a bucket, what prints as its address.
    out: Place
    #: The points that this run has computed, that failed in it, and that it left because its Ray kept dying.
    computed: int
    failed: int
    left: int = 0
    #: The main table of the sweep's first measure.
    table: str = "paths"
    _cells: Part | None = field(default=None, repr=False, compare=False)
    #: The cells that have stayed short of their `precision`.
    imprecise: int = 0

    def load(
        self, table: str | None = None, columns: Sequence[str] | None = None, where: str | None = None
    ) -> pd.DataFrame:
        """The rows of a table that belong to this run. `toposweep.analysis.load` gives those of a whole folder."""
        return analysis.load(self._cells or self.out, table or self.table, columns, where)

    def statistics(
        self,
        by: str | Sequence[str] | None = None,
        where: str | None = None,
        table: str | None = None,
        versus: str | None = None,
    ) -> pd.DataFrame:
        """The means of this run's cells, as `toposweep.analysis.statistics` gives those of a whole folder."""
        return analysis.statistics(self._cells or self.out, by, where, table or self.table, versus)

    def status(self) -> pd.DataFrame:
        return status(self.out)


def run(*overrides: str, config_dir: Folder | None = None, config_name: str | None = None, **keys: Any) -> Any:
    """Run a sweep, or go on with it, and return its `Result`.

    `overrides` are as on the command line. Keys can also be keywords, with a list for a sweep and a mapping for a
    section: `run("moves=I,II", M=[4, 5], search={"effort": 2})`. `measure` may be a function, and
    `pairs` a Universe or an array of coordinates. With `dry_run=True` it
    returns what `dry_run` does.

    Bad input raises `InputError`. Points that fail become rows of `failures`. An interrupt stores what is finished.
    """
    with _holding(keys) as keys:
        config = load_config(overrides, config_dir, config_name, keys)
        if config["dry_run"]:
            return _planned(config)
        words = [*map(repr, overrides), *(f"{key}={shorten(repr(value), 200)}" for key, value in keys.items())]
        return execute(config, f"toposweep.sweep.run({', '.join(words)})")


@contextlib.contextmanager
def _holding(keys: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The keys, with a name in the place of a trajectory that is given as `pairs`."""
    value = keys.get("pairs")
    are_coordinates = getattr(value, "ndim", 0) > 1 and getattr(getattr(value, "dtype", None), "kind", "O") in "fiu"
    if not (hasattr(value, "universe") or are_coordinates):
        yield keys
        return
    name = "universe" if hasattr(value, "universe") else "coordinates"
    HELD[name] = value
    try:
        yield keys | {"pairs": name}
    finally:
        del HELD[name]


def execute(config: Config, command: str) -> Result:
    root, grid = driver.plan(config)
    summary, beginning = driver.run(root, config, grid, command)
    if summary.failed:
        tell(f"{summary.failed:,} points failed; the same command tries them again")
        for line in causes(read_status(root).failures):
            tell(line)
    if summary.left:
        tell(f"the local Ray kept dying, with {summary.left:,} points left; run it again")
    cells = Part(root.absolute(), beginning.requests)
    return Result(
        root.absolute(), summary.computed, summary.failed, summary.left, grid.main_table, cells, summary.imprecise
    )


def dry_run(
    *overrides: str, config_dir: Folder | None = None, config_name: str | None = None, **keys: Any
) -> pd.DataFrame:
    """What `run` would do: a row for each combination of keys, with lists for `beta` and `seed`. Nothing is written."""
    with _holding(keys) as keys:
        return _planned(load_config(overrides, config_dir, config_name, keys))


def _planned(config: Config) -> pd.DataFrame:
    root, grid = driver.plan(config)
    rows = preview(root, config, grid)
    return pd.DataFrame(
        [row | {key: row[key].tolist() for key in ("beta", "seed") if row[key] is not None} for row in rows]
    )


def status(folder: Folder) -> pd.DataFrame:
    """The points done, failed, pending and outdated, for each combination of keys other than `beta` and `seed`.

    Its `attrs` have the live totals and the driver, as `status --json` does.
    """
    found = read_status(locate(folder))
    for line in found.damage:
        tell(line)
    counts = {name: getattr(found, name) for name in ("done", "failed", "pending", "outdated")}
    keys, rows = ["measure", *(name for name in AXES if name not in ("beta", "seed"))], []
    for number in {number for counter in counts.values() for number in counter}:
        cell = found.cells[number]
        rows.append({"measure": cell.measure} | cell.axes | {name: counter[number] for name, counter in counts.items()})
    frame = pd.DataFrame(rows, columns=[*keys, *counts])
    frame = frame.groupby(keys, dropna=False, as_index=False).sum().astype(dict.fromkeys(counts, "int64"))
    frame.attrs |= found.counts | {"driver": found.driver}
    return frame
