"""A series: what a measure is given to compute the points that differ only in β, seed and member."""

from dataclasses import dataclass, field
from typing import Any

from toposweep.core.molecules.refolding.problem import TOTAL, Refolding
from toposweep.core.moves import DIRECT
from toposweep.core.solvers import SOLVERS
from toposweep.core.solvers.problem import Dynamics, Request
from toposweep.sweep.plan.pairs import Pairs


@dataclass(frozen=True, kw_only=True)
class Series:
    #: Its rules. A step of a direct path removes or adds one link, so such a series has the moves `Mpm` here.
    dynamics: Dynamics
    #: Whether its paths are direct ones, and the two keys that only those have.
    is_direct: bool = False
    objective: str = TOTAL
    pseudoknots: bool | None = None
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
    def moves(self) -> str:
        """The value of its key `moves`."""
        return DIRECT if self.is_direct else self.dynamics.moves.name

    @property
    def refolding(self) -> Refolding:
        """Its rules, as the methods for direct paths take them."""
        d = self.dynamics
        return Refolding(
            energy=d.energy,
            length=d.length,
            settings=d.settings,
            objective=self.objective,
            pseudoknots=self.pseudoknots,
            loops=d.loops,
        )

    @property
    def knows_all_paths(self) -> bool:
        """Whether its solver goes through all the paths of a pair."""
        return self.solver in SOLVERS and SOLVERS[self.solver].knows_all_paths and self.objective == TOTAL

    @property
    def request(self) -> Request:
        return Request(self.dynamics, self.finite, self.pairs.structures())
