"""Proved lower bounds on the energy of a path."""

import math

from toposweep.core.arrays import INFINITE, Array
from toposweep.core.model.configuration import Configuration
from toposweep.core.moves.path_energy import Path
from toposweep.core.solvers.problem import Problem

_FEWEST_PASSES = 40
#: Past these sizes a funnel is slow to widen, and proves little.
_FUNNEL_LINKS = {"coarse": 14, "II": 16}
_FUNNEL_BYTES = 3e8
_WIDEST_LAYER = 3000


class Bound:
    """No walk of T steps has an energy below `units`, which is INFINITE if there is none. `seconds` plans the work."""

    def __init__(self, problem: Problem, T: int, seconds: float) -> None:
        from toposweep.core.solvers.bounds.counts import by_counts
        from toposweep.core.solvers.bounds.relaxation import Relaxation, seconds_a_pass

        d = problem.dynamics
        self._d, self._T, self.units, self.relaxation = d, T, math.ceil(by_counts(problem, T)), None
        passes = min(int(seconds / seconds_a_pass(d.cap, T)), 10 * d.cap**2)
        if d.moves.name in _FUNNEL_LINKS and d.cap > 1 and T > 0 and passes >= _FEWEST_PASSES:
            self.relaxation = Relaxation(problem, T)
            self.relaxation.improve(passes)
            self.units = max(self.units, math.ceil(self.relaxation.bound()))

    def width(self, seconds: float) -> int:
        """Of a funnel that takes about so long; 0 where there is no use for one."""
        d = self._d
        if not self.relaxation or d.cap > _FUNNEL_LINKS[d.moves.name]:
            return 0
        each = 3e-7 * d.cap if d.moves.name == "II" else 4e-7 * 1.45**d.cap
        return int(min(seconds / each, _FUNNEL_BYTES / (4 * d.cap + 12)) / self._T) + 1

    def tighten(self, ceiling: float, seconds: float) -> Path | None:
        """Raise the bound by a funnel. Returns the best walk that it has found on the way, up to `ceiling`."""
        from toposweep.core.solvers.bounds.funnel import Funnel

        if not self.relaxation or not self.width(seconds) or self.units > ceiling:
            return None
        funnel = Funnel(self.relaxation, ceiling, self.width(seconds))
        self.units = max(self.units, min(funnel.best, math.ceil(min(funnel.floor, INFINITE))))
        self.units = INFINITE if self.units > self._d.energy.step_bound(self._d.cap) * self._T else self.units
        return [Configuration.from_row(row) for row in funnel.walk()] if funnel.best < INFINITE else None

    def lowest_layers(self, margin: float, seconds: float) -> list[Array]:
        """For each time, the configurations of those walks within `margin` of the best that a funnel holds, if any."""
        from toposweep.core.solvers.bounds.funnel import Funnel

        if not self.relaxation or not self.width(seconds):
            return []
        funnel = Funnel(self.relaxation, math.inf, self.width(seconds / 2))
        if funnel.best == INFINITE:
            return []
        layers = funnel.within(funnel.best + margin)
        while max(map(len, layers)) > _WIDEST_LAYER and margin >= 1:
            margin /= 2
            layers = funnel.within(funnel.best + margin)
        return layers if max(map(len, layers)) <= _WIDEST_LAYER else list(funnel.walk()[:, None])
