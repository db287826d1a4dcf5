"""The record of each run: its command, resolved config, versions and times."""

import json
import platform
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib import metadata
from itertools import count
from typing import Any

from toposweep.analysis.store.cell import WEIGHTS
from toposweep.analysis.store.format import RUNS
from toposweep.analysis.store.places import Place
from toposweep.core.provenance import version
from toposweep.sweep.config.load import Config
from toposweep.sweep.plan.blocks import Block, Grid

_LIBRARIES = ("ray", "numpy", "numba", "pandas", "pyarrow", "hydra-core")


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def _version_of(name: str) -> str | None:
    """The version of a library; None if it is no installed Python package, as ViennaRNA from conda is not."""
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def _energy(block: Block) -> tuple[str, Any]:
    """A block's energy: its name with the keys that change it, and its weights or the digest of its code."""
    energy, cell = block.series.dynamics.energy, block.cell
    changes = [f"{key}={cell.keys[key]}" for key in cell.changed if key.startswith(WEIGHTS) or key == "temperature"]
    return " ".join([energy.name, *changes]), cell.weights or energy.identity


def next_names(root: Place) -> Iterator[str]:
    """The names that further records of runs get in a store."""
    earlier = [int(path.stem) for path in (root / RUNS).glob("*.json") if path.stem.isdigit()]
    return (f"{RUNS}/{number:04d}.json" for number in count(max(earlier, default=0) + 1))


@dataclass
class RunRecord:
    name: str
    facts: dict[str, Any]

    @staticmethod
    def of(root: Place, config: Config, grid: Grid, command: str) -> "RunRecord":
        """The record of a run that begins now."""
        versions: dict[str, str | None] = {"toposweep": version(), "python": platform.python_version()}
        versions |= {name: _version_of(name) for name in _LIBRARIES}
        if any(block.series.dynamics.energy.is_turner for block in grid.blocks):
            versions["ViennaRNA"] = _version_of("ViennaRNA")
        for block in grid.blocks:
            for code in block.work.codes:
                versions |= code.packages
        facts = {
            "command": command,
            "experiments": config.experiments,
            "config": config.resolved(),
            "energies": dict(_energy(block) for block in grid.blocks if "energy" in block.work.measure.keys),
            "revisions": {key: value for block in grid.blocks for key, value in block.cell.revisions.items()},
            "versions": versions,
            "started": _now(),
            "finished": None,
            "computed": 0,
        }
        return RunRecord(next(next_names(root)), facts)

    def counting(self, points: int) -> "RunRecord":
        """The record once so many more points are stored."""
        return RunRecord(self.name, self.facts | {"computed": self.facts["computed"] + points})

    def finished(self, **facts: Any) -> "RunRecord":
        return RunRecord(self.name, self.facts | facts | {"finished": _now()})

    @property
    def file(self) -> dict[str, bytes]:
        """The record as a file: its name in the store, with its bytes."""
        return {self.name: json.dumps(self.facts, indent=1).encode()}
