"""A series: what a measure is given to compute the points that differ only in β, seed and member."""

from dataclasses import dataclass, field
from typing import Any

from toposweep.core.solvers.problem import Dynamics, Request
from toposweep.sweep.plan.pairs import Pairs


@dataclass(frozen=True, kw_only=True)
class Series:
    dynamics: Dynamics
    #: Whether its β are finite.
    finite: bool
    pairs: Pairs
    #: The key `pairs`, as the user has given it.
    label: str
    #: The key `solver`, and the solver that it stands for.
    asked_solver: str = "auto"
    solver: str = "exact"
    #: How many paths each point draws from its ensemble.
    samples: int = 0
    #: Whether the rows of all pairs are kept, beside their histogram.
    keep_pairs: bool = True
    #: The values of the measure's own keys, and what `Measure.read_further` has read for them.
    options: dict[str, Any] = field(default_factory=dict)
    further: Any = None
    #: The keys `params.*`, by their bare names.
    params: dict[str, Any] = field(default_factory=dict)
    #: Its changed settings and its parameters as text. A user's random stream derives from it.
    tuning: str = ""
    #: The axes of its rows, but for β and the seed.
    axes: dict[str, Any] = field(default_factory=dict)

    @property
    def request(self) -> Request:
        return Request(self.dynamics, self.finite, self.pairs.structures())
