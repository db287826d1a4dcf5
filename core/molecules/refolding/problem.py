"""The question that a direct path answers.

A direct path leads from one structure of a chain to another. Each step removes a contact that only the source has, or
adds one that only the target has, so a path is an order of these changes. It acts on sites, of which a configuration
knows nothing, and so it is no move on the graph of configurations.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from toposweep.core.arrays import Stream
from toposweep.core.compiled.randomness import stream
from toposweep.core.errors import Unserved, shorten, unknown
from toposweep.core.model.energy import Energy
from toposweep.core.model.structure import Structure
from toposweep.core.moves import DIRECT
from toposweep.core.settings import Settings
from toposweep.core.solvers.problem import Length

#: What a path minimises: its energy E, or its highest point.
TOTAL = "total"
BARRIER = "barrier"
OBJECTIVES = (TOTAL, BARRIER)


@dataclass(frozen=True, kw_only=True)
class Refolding:
    """The rules of a direct path: all of its problem but the two ends, β and the seed."""

    energy: Energy
    length: Length
    settings: Settings
    objective: str = TOTAL
    #: Whether contacts may cross. None leaves that to the energy: they may, except in Turner's model.
    pseudoknots: bool | None = None
    #: No direct path has a loop, so this key of the cell only enters its random stream.
    loops: bool = False

    def __post_init__(self) -> None:
        if self.objective not in OBJECTIVES:
            raise unknown("objective", self.objective, OBJECTIVES)
        if self.pseudoknots and self.energy.is_turner:
            raise Unserved("energy=turner admits no pseudoknot; leave out pseudoknots=true")

    @property
    def admits_pseudoknots(self) -> bool:
        """Whether two contacts of a structure on the path may cross."""
        return self.pseudoknots is not False and not self.energy.is_turner

    @property
    def seeks_barrier(self) -> bool:
        """Whether the best path is that with the lowest highest point, and not that with the lowest sum."""
        return self.objective == BARRIER


def refolding_keys(energy: Energy, objective: str = TOTAL, pseudoknots: bool | None = None) -> list[str]:
    """Those of these choices that only direct paths serve, each as `key=value`."""
    if objective not in OBJECTIVES:
        raise unknown("objective", objective, OBJECTIVES)
    keys = []
    if energy.is_turner:
        keys.append(f"energy={energy.name}")
    if objective == BARRIER:
        keys.append(f"objective={objective}")
    if pseudoknots is False:
        keys.append("pseudoknots=false")
    return keys


def refuse_refolding_keys(energy: Energy, objective: str = TOTAL, pseudoknots: bool | None = None) -> None:
    """Raise `Unserved` if a problem on the graph of configurations has a choice that only direct paths serve."""
    keys = refolding_keys(energy, objective, pseudoknots)
    if keys:
        raise Unserved(f"{keys[0]} is for paths between two structures of one chain; use moves=direct")


def refuse_avoid(avoid: Collection[object]) -> None:
    """Raise `Unserved` if a direct path is to avoid any configuration."""
    if avoid:
        raise Unserved("avoid is for paths among configurations, and not for moves=direct; use moves such as II+Mpm")


def refuse_barrier_samples(samples: int, objective: str) -> None:
    """Raise `Unserved` if paths are to be drawn where only the lowest barrier is sought."""
    if samples and objective == BARRIER:
        raise Unserved(f"objective=barrier seeks one best path, and has no samples={samples} to draw")


class DirectRequest(NamedTuple):
    """What is known of a set of direct problems before any is solved. Work is planned by this."""

    rules: Refolding
    #: Whether β is finite.
    finite: bool
    #: The source and the target of each problem.
    given: Collection[tuple[Structure, Structure]]

    @property
    def most_steps(self) -> int:
        """The length of the longest of its paths."""
        return max(steps_between(source, target) for source, target in self.given)


def steps_between(source: Structure, target: Structure) -> int:
    """The length of every direct path between two structures: the number of contacts that just one of them has."""
    return len(set(source.contacts) ^ set(target.contacts))


@dataclass(frozen=True, kw_only=True)
class DirectProblem:
    """The direct paths between two structures: the best of them at β = ∞, and their ensemble at finite β."""

    source: Structure
    target: Structure
    rules: Refolding
    beta: float
    seed: int = 0
    #: How many paths to draw from the ensemble, which at β = ∞ is that of the optimal ones.
    samples: int = 0

    @property
    def M(self) -> int:
        """The number of contacts of the larger end."""
        return max(self.source.M, self.target.M)

    @property
    def request(self) -> DirectRequest:
        return DirectRequest(self.rules, math.isfinite(self.beta), [(self.source, self.target)])

    def stream(self) -> Stream:
        """The random stream of this problem, whoever solves it and whenever."""
        rules, ends = self.rules, (self.source.configuration, self.target.configuration)
        return stream(*ends, self.M, DIRECT, rules.energy.identity, rules.length, rules.loops, self.beta, self.seed)

    def __str__(self) -> str:
        ends = f"{shorten(self.source.name, 40)} → {shorten(self.target.name, 40)}"
        return f"{ends} (moves={DIRECT} beta={self.beta:g} seed={self.seed})"
