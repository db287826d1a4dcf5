"""What an evolution solver must provide."""

from collections.abc import Callable
from dataclasses import dataclass

from toposweep.core.graphs.graph import WholeSpace
from toposweep.core.solvers.problem import Dynamics, Problem, Solution


@dataclass(frozen=True)
class Solver:
    """The callables that take a bool are told whether β is finite."""

    name: str
    #: Raise it whenever an answer changes, so that stored points are known to be outdated.
    revision: int
    solve: Callable[[Problem], Solution]
    #: Why it cannot serve such problems, with what to use instead; None if it can.
    objection: Callable[[Dynamics, bool], str | None]
    #: A rough time for one problem. It orders the work and sizes the first batches.
    seconds: Callable[[Dynamics, bool], float]
    #: The most bytes that one problem takes.
    memory: Callable[[Dynamics], float]
    #: The whole graph that its problems would use, for a sweep to build once.
    graph: Callable[[Dynamics], WholeSpace | None] = lambda dynamics: None
