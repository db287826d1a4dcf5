"""Kinetics: how long a chain that hops in continuous time takes from one configuration to another.

`exact.py` solves linear systems on the whole space, by one of two methods, and `monte_carlo.py` simulates runs.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from toposweep.core.arrays import Floats
from toposweep.core.errors import InputError, Unserved
from toposweep.core.graphs.graph import WholeSpace
from toposweep.core.model.configuration import Configuration
from toposweep.core.model.energy import Energy
from toposweep.core.moves import MoveSet
from toposweep.core.moves.move import Journey
from toposweep.core.passage import exact, hopping, monte_carlo
from toposweep.core.passage.exact import PassageTimes, Reaction
from toposweep.core.passage.question import Arrival
from toposweep.core.solvers.problem import Dynamics

SOLVERS = ("exact", "sample")
MAX_LINKS = 500


def choose(asked: str, d: Dynamics, finite: bool) -> str:
    """The solver that a value of `solver=` stands for."""
    hopping.check_has_kinetics(d.moves, d.energy)
    if not finite:
        raise Unserved("kinetics needs a finite beta, such as beta=1: at beta=inf a chain may never arrive")
    if asked not in ("auto", *SOLVERS):
        raise Unserved(f"solver={asked} gives no kinetics; use solver=exact or solver=sample")
    if d.cap <= reach_of("exact", d.moves) and asked != "sample":
        return "exact"
    reach = f"exact kinetics reaches M={reach_of('exact', d.moves)} under {d.moves.name}"
    if d.energy.function:
        raise Unserved(f"energy={d.energy.name} is a function, which only solver=exact serves; {reach}")
    if asked == "exact":
        raise Unserved(f"{reach}, and M={d.cap} is past that; use solver=sample")
    if d.cap > (most := reach_of("sample", d.moves)):
        raise Unserved(f"M={d.cap} is too large for kinetic Monte Carlo, which reaches M={most} under {d.moves.name}")
    hopping.check_can_be_simulated(d.moves)
    return "sample"


@cache
def reach_of(solver: str, moves: MoveSet) -> int:
    """The largest M at which `exact` or `sample` gives passage times under these moves."""
    if solver == "exact":
        return max(M for M in range(1, exact.MAX_LINKS + 1) if WholeSpace(M, moves, Energy()).edges <= exact.MAX_STEPS)
    return max(M for M in range(1, MAX_LINKS + 1) if 2 * M * moves.most_steps(M) <= monte_carlo.MAX_ENDPOINTS)


class Trap(NamedTuple):
    configuration: Configuration
    #: The mean time that is spent there before the arrival, and its share of the passage time.
    time: float
    share: float


class ByConfiguration(Mapping[Configuration, float]):
    """A number for each configuration of a space. A key may also be text, such as `p3x3`."""

    def __init__(self, times: PassageTimes, array: Floats) -> None:
        self._times = times
        #: The same in the order of the nodes of `toposweep.core.graph`.
        self.array = array

    def __getitem__(self, key: Configuration | str) -> float:
        one, space = Configuration.parse(key) if isinstance(key, str) else key, self._times.space
        if not (isinstance(one, Configuration) and space.moves.space(space.M).least <= one.M <= space.M):
            raise KeyError(key)
        return float(self.array[self._times.node(one)])

    def __iter__(self) -> Iterator[Configuration]:
        return map(Configuration.from_row, self._times.rows)

    def __len__(self) -> int:
        return len(self.array)


@dataclass(frozen=True)
class Kinetics:
    """The first passage from a source to a target. None marks what is unknown or undefined."""

    #: `ok`; `cut`, if any run did not arrive within its budget; or `rare_traps`, if traps that too few runs have met
    #: carry part of the mean. With those two, only `passage_time_lower` is known.
    status: str
    #: The least number of moves between the two ends, where it is proved.
    distance: int | None
    #: The mean, and the standard deviation from one passage to the next. Rare traps may leave the mean and take that.
    passage_time: float | None
    passage_time_std: float | None
    exact: bool
    method: str
    #: Of `sample`: the standard errors; and where there is no mean, a value that it lies above: that of the runs up
    #: to their cuts, or that of the runs less two errors.
    passage_time_error: float | None = None
    passage_time_std_error: float | None = None
    passage_time_lower: float | None = None
    #: Of `sample`: its runs, those that were cut, the most hops of one, and the hops of all runs.
    runs: int | None = None
    n_cut: int | None = None
    hop_budget: int | None = None
    hops: int | None = None
    _solved: tuple[PassageTimes, Configuration] | None = field(default=None, repr=False, compare=False)

    @property
    def times(self) -> PassageTimes:
        """The exact solution, for every source."""
        if not self._solved:
            raise InputError("the committor, the traps and the free energy need solver=exact, which reaches M=8")
        return self._solved[0]

    @cached_property
    def _reaction(self) -> Reaction:
        return self.times.reaction(self._solved[1])  # type: ignore[index]

    @property
    def committor(self) -> ByConfiguration:
        """The chance of each configuration to reach the target before the source."""
        return ByConfiguration(self.times, self._reaction.committor)

    @property
    def occupation(self) -> ByConfiguration:
        """The mean time that is spent at each configuration. These add up to `passage_time`."""
        return ByConfiguration(self.times, self._reaction.occupation)

    def traps(self, count: int = 10) -> list[Trap]:
        """The configurations where the most time is spent, the longest stay first."""
        stay = self._reaction.occupation
        longest = [v for v in np.argsort(-stay, kind="stable")[:count] if stay[v] > 0]
        return [
            Trap(Configuration.from_row(self.times.rows[v]), float(stay[v]), float(stay[v] / stay.sum()))
            for v in longest
        ]

    @property
    def explained(self) -> dict[str, float | None]:
        """The share of the committor's variance, over the reactive configurations, that each coordinate explains."""
        return self._reaction.explained

    @property
    def free_energy(self) -> Floats:
        """βF at 0, 1, 2, … moves from the target, less that of the target."""
        return self.times.free_energy


def first_passage(source: Configuration, arrival: Arrival, solver: str, seed: int) -> Kinetics:
    if solver == "exact":
        times = PassageTimes(arrival)
        v = times.node(source)
        moments = float(times.mean[v]), float(times.std[v])
        return Kinetics("ok", int(times.distance[v]), *moments, True, times.method, _solved=(times, source))
    d, found = arrival.dynamics, monte_carlo.simulate(source, arrival, seed)
    status, lower = "ok", None
    if found.cut:
        status, lower = "cut", found.mean
    elif found.misses_mean:
        status, lower = "rare_traps", max(found.mean - 2 * found.mean_error, 0.0)
    has_mean, has_std = status == "ok", status == "ok" and not found.misses_std
    return Kinetics(
        status,
        d.moves.distance(Journey(source, arrival.target, d.moves, d.cap, d.energy)).value,
        found.mean if has_mean else None,
        found.std if has_std else None,
        exact=False,
        method="kinetic_monte_carlo",
        passage_time_error=found.mean_error if has_mean else None,
        passage_time_std_error=found.std_error if has_std else None,
        passage_time_lower=lower,
        runs=found.runs,
        n_cut=found.cut,
        hop_budget=monte_carlo.hop_budget(d),
        hops=found.hops,
    )
