"""What travels between the driver and a task."""

from dataclasses import dataclass, field
from typing import NamedTuple

from toposweep.analysis.store.columns import Layout
from toposweep.sweep.plan.measure import SharedGraph
from toposweep.sweep.plan.work import Work
from toposweep.sweep.writer.result import Result


class Point(NamedTuple):
    #: The place of its block in the grid.
    block: int
    beta: float
    seed: int
    member: int
    #: The parts that the store lacks.
    parts: int


class Surroundings(NamedTuple):
    """The driver's folder, and the environment variables that it has set or removed since its private Ray began."""

    folder: str
    variables: dict[str, str | None]


@dataclass(frozen=True)
class Policy:
    """How batches are to be run."""

    timeout: float | None
    batch_size: int | None
    #: The most cores to use; None for all.
    cpus: int | None
    #: Whether nodes may still come when none is left.
    waits_for_nodes: bool
    surroundings: Surroundings | None = None


@dataclass
class Batch:
    #: Unique in the cluster.
    name: str
    #: By the place of its block.
    work: dict[int, Work]
    points: list[Point]
    #: The graphs that come with the task, in order.
    graphs: list[SharedGraph]
    timeout: float | None
    #: The bytes that the task was granted.
    memory: float
    #: The columns of the tables for which it may make whole files.
    layouts: dict[str, Layout]
    surroundings: Surroundings | None = None
    #: Whether the report is to hold what `core` logs.
    logs: bool = False


@dataclass
class Report:
    result: Result
    #: The points that failed, each with a kind and a message.
    failures: list[tuple[Point, str, str]] = field(default_factory=list)
    #: By block: the seconds spent, and on how many points.
    seconds: dict[int, tuple[float, int]] = field(default_factory=dict)
    #: A fault of a measure itself, which ends the run. The result is then empty.
    fault: str | None = None
    log: list[str] = field(default_factory=list)
