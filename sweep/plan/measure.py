"""What a measure must provide. The planner, the scheduler and the store know a measure by this alone."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import pyarrow as pa

from toposweep.core.distances.minimise import ALIGNED_ABOVE
from toposweep.core.errors import InputError
from toposweep.core.graphs.graph import WholeSpace
from toposweep.core.model.energy import CUSTOM, TURNER
from toposweep.core.moves import MoveSet
from toposweep.core.solvers.problem import Dynamics
from toposweep.sweep.plan.columns import MAIN, Repetitive
from toposweep.sweep.plan.pair_spec import Pairing
from toposweep.sweep.plan.pairs import MAX_POINTS, Everything, Pairs
from toposweep.sweep.plan.tag import Tag

if TYPE_CHECKING:
    from toposweep.sweep.plan.series import Series

#: Rows of a table: tuples in the order of its schema, or, for many, whole columns.
Rows: TypeAlias = list[tuple[Any, ...]] | pa.Table | Repetitive


def _aligns_large_ends(tag: Tag) -> bool:
    """The search for assignments gained its starts from alignments."""
    M, is_searched = tag.axes["M"], "distances.search" in tag.revisions
    return is_searched if M is None else M > ALIGNED_ABOVE and (is_searched or "+Mpm" in tag.axes["moves"])


def _rounds_energies(tag: Tag) -> bool:
    """Levels that only rounding parts became one. That concerns functions, and weights with ten decimals or more."""
    name = tag.axes["energy"]
    if name is None or "solver.exact" not in tag.revisions:
        return False
    has_weights = name in (CUSTOM, TURNER, "parallel", "uncross", "zero") or name.endswith((".yaml", ".yml"))
    return not has_weights or bool(re.search(r"energy\.\S+=-?[0-9]*\.[0-9]{10}", tag.axes["settings"]))


#: As `Measure.corrections`, for changes in code that several measures use.
SHARED_CORRECTIONS = {"distances.aligned_starts": _aligns_large_ends, "energy.whole_ties": _rounds_energies}


class Measure(ABC):
    name: str
    #: Raise it whenever the measure's own code changes an answer.
    revision: int
    #: By name, the changes that concern only some of its series, each with a test of their tags. See `Revisions`.
    corrections: Mapping[str, Callable[[Tag], bool]] = {}
    #: Every point that has rows has one in the first table.
    tables: dict[str, pa.Schema]
    #: The keys that bear on it, beside M, moves, pairs, the seed, and the options of files and solvers.
    keys: tuple[str, ...] = ()
    pairing: Pairing = "ordered"
    #: Whether the sites of the contacts count, and not only their order.
    uses_sites = False
    #: Whether a point is many pairs.
    sharded = False
    #: A digest of the user's code.
    code = ""
    #: What the user should know of it.
    notes: tuple[str, ...] = ()

    def suited_to(self, pairs: Pairs) -> Measure:
        """The variant that serves these pairs."""
        return self

    def moves(self, asked: MoveSet, is_default: bool, pairs: Pairs) -> MoveSet:
        """The moves for these pairs."""
        return asked

    def cap(self, pairs: Pairs, dynamics: Dynamics, max_links: int | None) -> int:
        """The most links that a configuration may have."""
        return dynamics.M

    def choose(self, asked: str, dynamics: Dynamics, finite: bool, pairs: Pairs) -> str:
        """The solver. Raises `Unserved` if there is none."""
        return "exact"

    def former_choice(self, series: Series) -> tuple[str, int] | None:
        """The solver that `auto` stood for in an earlier release, if it was another, and its last revision then."""
        return None

    def bears(self, setting: str, solver: str) -> bool:
        """Whether a setting, such as `search.effort`, can change an answer."""
        if setting.endswith(".method"):
            return setting == f"{solver}.method" and "T" in self.keys  # distances have no methods to choose from
        return solver != "exact" and setting.startswith(f"{solver}.") and setting != "sample.hops"

    def uses_seed(self, series: Series) -> bool:
        """Whether a pair's row in the first table can differ from seed to seed."""
        return series.solver != "exact"

    def tuning(self, asked: str, dynamics: Dynamics) -> list[str]:
        """Whatever else changes its answers, as `key=value`."""
        return []

    def revisions(self, solver: str) -> dict[str, float]:
        """The revisions of all the code that an answer depends on."""
        return {f"measure.{self.name}": self.revision}

    def check(self, series: Series) -> None:
        """Refuse what is out of reach, before any work starts."""
        if isinstance(series.pairs, Everything) and series.pairs.size > MAX_POINTS:
            d = series.dynamics
            raise InputError(
                f"pairs={series.label} at M={d.cap} moves={d.moves.name} is too large to solve pair by pair, which "
                f"reaches {MAX_POINTS:,} pairs; use pairs=random:1000 or a smaller M"
            )

    def members(self, series: Series) -> int:
        """The points for one β and seed. Stored points are known by their numbers, so this is part of the format."""
        return series.pairs.size

    def pairs_in(self, series: Series, member: int) -> int | None:
        """How many pairs a point stands for, if that is known without solving it."""
        return 1

    def parts(self, series: Series) -> dict[str, int]:
        """The tables that it can write, each with the part of a point that it holds."""
        return dict.fromkeys(self.tables, MAIN)

    def schema(self, table: str, series: Series) -> pa.Schema:
        """The columns that are known before a point is solved."""
        return self.tables[table]

    def graph(self, series: Series) -> WholeSpace | None:
        """A whole graph that its points use, for a sweep to build once."""
        return None

    @abstractmethod
    def seconds(self, series: Series) -> float:
        """A rough time for one point."""

    @abstractmethod
    def memory(self, series: Series) -> float:
        """The most bytes that one point takes."""

    def disk(self, series: Series) -> float:
        """About how many bytes one point stores."""
        return 30 + 8 * series.dynamics.M

    @abstractmethod
    def compute(self, series: Series, beta: float, seed: int, member: int, parts: int) -> Iterator[tuple[str, Rows]]:
        """One point, as rows of its tables."""

    def tabulate(self, table: str, rows: list[Any]) -> pa.Table:
        """The rows that `compute` listed, for many points."""
        schema = self.tables[table]
        columns = zip(*rows, strict=True)
        return pa.table(
            [pa.array(column, field.type) for column, field in zip(columns, schema, strict=True)], schema=schema
        )

    def owns(self, file: str) -> bool:
        """Whether a traceback's frame is the one to show to the user."""
        return True
