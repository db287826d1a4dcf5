"""Which solver gives the work of a protocol."""

import math
from dataclasses import replace

from toposweep.core.errors import TooLarge, Unserved
from toposweep.core.passage import hopping, reach_of
from toposweep.core.pulling import master_equation, simulation
from toposweep.core.pulling.protocol import Protocol, Pull
from toposweep.core.settings import Settings
from toposweep.core.solvers.problem import Work

MAX_SIMULATED_LINKS = 100
#: `auto` is exact up to this work, and no solver takes on more than about three hours at its usual settings.
_USUAL_WORK, _MOST_WORK = 600.0, 1e4


def choose(asked: str, protocol: Protocol) -> str:
    """The solver that a value of `solver=` stands for. Raises `Unserved` if there is none."""
    M, moves = protocol.M, protocol.moves
    hopping.check_has_kinetics(moves, protocol.start)
    if not math.isfinite(protocol.beta):
        raise Unserved("work needs a finite beta, such as beta=1: at beta=inf a chain comes to no equilibrium")
    if asked not in ("auto", "exact", "sample"):
        raise Unserved(f"solver={asked} gives no work; use solver=exact or solver=sample")
    if M > MAX_SIMULATED_LINKS:
        raise Unserved(f"work reaches M={MAX_SIMULATED_LINKS}, and M={M} is past that")
    try:
        protocol.change.check_range(M, protocol.stages)
    except TooLarge as error:
        raise Unserved(str(error)) from None
    reach = reach_of("exact", moves)
    if asked == "exact" and M > reach:
        raise Unserved(f"exact work reaches M={reach} under {moves.name}, and M={M} is past that; use solver=sample")
    solver = "exact"
    if asked == "sample" or (asked == "auto" and (M > reach or master_equation.work(protocol) > _USUAL_WORK)):
        hopping.check_can_be_simulated(moves)
        solver = "sample"
    if (needed := work(solver, replace(protocol, settings=Settings()))) > _MOST_WORK:
        raise Unserved(
            f"drive.time={protocol.time:g} is too long for solver={solver} at M={M} moves={moves.name}: it would take "
            f"about {needed / 3600:.2g} hours, and the limit is 3; lower drive.time, drive.stages or M"
        )
    return solver


def work(solver: str, protocol: Protocol) -> Work:
    """About how long a solver takes."""
    return master_equation.work(protocol) if solver == "exact" else simulation.work(protocol)


def memory(solver: str, protocol: Protocol) -> float:
    """The most bytes that it takes."""
    if solver == "exact":
        return min(master_equation.memory(protocol), protocol.settings.exact.memory * 1e9)
    return simulation.memory(protocol)


def solve(solver: str, protocol: Protocol, seed: int) -> Pull:
    return master_equation.solve(protocol) if solver == "exact" else simulation.solve(protocol, seed)
