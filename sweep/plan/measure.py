"""What a measure must provide. The planner, the scheduler and the store know a measure by this alone."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterator, Mapping
from typing import Any, ClassVar, NamedTuple, Protocol, TypeAlias

import pyarrow as pa

from toposweep.analysis.store import parquet
from toposweep.analysis.store.declarations import Results
from toposweep.analysis.store.format import MAIN
from toposweep.analysis.store.outdated import revision_key
from toposweep.core.errors import InputError
from toposweep.core.solvers.problem import Dynamics
from toposweep.sweep.config.keys import Key, add_key
from toposweep.sweep.plan.pair_spec import Pairing, PairSpec, Reader
from toposweep.sweep.plan.pairs import MAX_POINTS, Everything, Pairs
from toposweep.sweep.plan.repetitive_rows import Repetitive
from toposweep.sweep.plan.series import Series
from toposweep.sweep.user_code.packing import UserCode

#: Rows of a table, with its own columns alone: tuples in their order or, for many rows, whole columns.
Rows: TypeAlias = list[tuple[Any, ...]] | pa.Table | Repetitive


class OwnKey(NamedTuple):
    """A config key of one measure. It sweeps, and null stands for its default."""

    schema: Key
    default: Any
    #: Whether another value makes another cell, with a column for the key. If not, it only asks for further tables.
    makes_cells: bool = True
    #: Whether it names a further file, and so says what is read and not what is asked of it.
    names_a_file: bool = False
    #: Whether it has a column, and stands in `settings`, at its default too.
    is_always_named: bool = False

    def is_named(self, value: Any) -> bool:
        """Whether a cell with this value has it among its changed keys."""
        return self.is_always_named or value != self.default


class Further(NamedTuple):
    """What a measure has read beside the pairs."""

    value: Any = None
    #: Digests of the files' contents, which become part of `inputs`; and what the user should know of them.
    digests: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


class SharedGraph(Hashable, Protocol):
    """A whole graph, or one with its survey. One task builds it, and the tasks of the points adopt it."""

    @property
    def bytes(self) -> float: ...

    @property
    def is_worth_sharing(self) -> bool: ...

    def to_share(self) -> tuple[Any, ...]: ...

    def adopt(self, shared: tuple[Any, ...]) -> None: ...


#: By name, the measures that `measure=` takes.
MEASURES: dict[str, "Measure"] = {}


class Measure(ABC):
    """A subclass that sets `results` is a measure of that declaration's name. One that does not is a variant of one."""

    #: Its tables, its revision, its summary and its figures.
    results: ClassVar[Results]
    #: The shared keys that bear on it, beside M, moves, pairs, the seed, and the options of files and solvers.
    keys: ClassVar[tuple[str, ...]] = ()
    #: A name such as `drive.*` is a family: every key that begins so, and is not listed itself.
    own_keys: ClassVar[Mapping[str, OwnKey]] = {}
    pairing: ClassVar[Pairing] = "ordered"
    #: Whether the sites of the contacts count, and not only their order.
    uses_sites: ClassVar[bool] = False
    #: Whether a point is many pairs.
    is_sharded: ClassVar[bool] = False
    #: Whether it takes `pairs=stratified`.
    takes_strata: ClassVar[bool] = False
    #: The user's function, where it is one.
    code: UserCode | None = None

    def __init_subclass__(cls, is_listed: bool = True) -> None:
        if "results" in vars(cls) and is_listed:
            MEASURES[cls.results.measure] = cls()
            for name, key in cls.own_keys.items():
                add_key(name, key.schema, key.default)

    @property
    def name(self) -> str:
        return self.results.measure

    @property
    def notes(self) -> list[str]:
        """What the user should know of it."""
        return []

    def own_keys_among(self, names: Collection[str]) -> dict[str, OwnKey]:
        """Its own keys, with each family replaced by those of these names that belong to it."""
        found: dict[str, OwnKey] = {}
        for name, key in self.own_keys.items():
            if name.endswith(".*"):
                members = (one for one in names if one.startswith(name[:-1]) and one not in self.own_keys)
                found |= dict.fromkeys(sorted(members), key)
            else:
                found[name] = key
        return found

    def suited_to(self, series: Series) -> "Measure":
        """The variant that serves a series."""
        return self

    def moves(self, asked: str, is_default: bool, pairs: Pairs) -> str:
        """The value of `moves` for these pairs. `is_default` says that the user has given none."""
        return "II+Mpm" if is_default and pairs.of_files else asked

    def cap(self, pairs: Pairs, dynamics: Dynamics, max_links: int | None) -> int:
        """The most links that a configuration may have."""
        return dynamics.M

    def read_further(self, options: dict[str, Any], spec: PairSpec, read: Reader) -> Further:
        """Read the files that its own keys name. `options` has the values of those."""
        return Further()

    def choose(self, series: Series) -> str:
        """The solver that a series' `asked_solver` stands for. Raises `Unserved` if there is none."""
        return "exact"

    def bears(self, setting: str, solver: str) -> bool:
        """Whether a setting, such as `search.effort`, can change an answer."""
        if setting.endswith(".method"):
            return setting == f"{solver}.method" and "T" in self.keys  # distances have no methods to choose from
        return solver != "exact" and setting.startswith(f"{solver}.") and setting != "sample.hops"

    def uses_seed(self, series: Series) -> bool:
        """Whether a pair's row in the first table can differ from seed to seed."""
        return series.solver != "exact"

    def averaged(self, series: Series) -> tuple[str, ...] | None:
        """The names that `precision_of` takes, the usual one first. None if only its rows can tell."""
        return ()

    def further_settings(self, series: Series) -> dict[str, Any]:
        """Whatever else changes how its problems are solved, where that is not as usual."""
        return {}

    def revisions(self, solver: str) -> dict[str, Any]:
        """The revisions of all the code that an answer depends on."""
        return {revision_key(self.results.measure): self.results.revision}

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

    @property
    def main_table(self) -> str:
        return next(iter(self.results.tables))

    def tables(self, series: Series) -> dict[str, int]:
        """The tables that a series writes, each with the part of a point that it holds."""
        return dict.fromkeys(self.results.tables, MAIN)

    def columns(self, table: str) -> pa.Schema:
        """The own columns of a table, as far as they are known before a point is solved."""
        return self.results.tables[table].schema

    def graph(self, series: Series) -> SharedGraph | None:
        """A whole graph that its points use, for a sweep to build once."""
        return None

    def seconds(self, series: Series) -> float:
        """A rough time for one point."""
        return 1e-3

    def memory(self, series: Series) -> float:
        """The most bytes that one point takes."""
        return 0

    def disk(self, series: Series) -> float:
        """About how many bytes one point stores."""
        return 30 + 8 * series.dynamics.M

    @abstractmethod
    def compute(self, series: Series, beta: float, seed: int, member: int, parts: int) -> Iterator[tuple[str, Rows]]:
        """Compute these parts of one point, and yield them as rows of its tables."""

    def tabulate(self, table: str, rows: list[Any]) -> pa.Table:
        """The rows that `compute` listed, for many points."""
        return parquet.from_rows(self.columns(table), rows)

    def owns(self, file: str) -> bool:
        """Whether a traceback's frame is the one to show to the user."""
        return True
