"""What the exact solver will take, told from a problem's parameters before any work."""

from toposweep.core.distances.closed_form import least_swaps
from toposweep.core.graphs import orders
from toposweep.core.graphs.corridor import small_space
from toposweep.core.graphs.graph import WholeSpace
from toposweep.core.solvers.problem import Dynamics, Ends

#: The most swaps between given ends, above M = 8. All of the space lies between p10 and s10.
_FARTHEST = 45


def _extra_steps(d: Dynamics) -> int:
    """About how far T exceeds the distance."""
    return d.length.steps if d.length.relative else max(0, d.length.steps - d.cap)


def affordable(d: Dynamics, finite: bool, given: Ends) -> bool:
    """Whether `solver=auto` takes this solver. The limits keep typical pairs within a minute and the default memory.

    `given` are the pairs, if a user has named them.
    """
    swaps, steps = d.moves.name == "II", d.length.steps
    if not d.loops and d.cap > 3:
        most_extra, most_T = _simple_limits(d, finite)
        if swaps and not d.length.relative:
            most_T = max(most_T, most_extra + min((least_swaps(*ends) for ends in given), default=0))
        if steps > (most_extra if d.length.relative else most_T):
            return False
    if d.cap <= 8:
        space, times = WholeSpace(d.cap, d.moves, d.energy), _extra_steps(d) + 1
        return space.edges <= 1.2e8 and space.edges * times <= 5e9 and space.nodes * times <= 8e7 * (1 + swaps)
    if d.length.relative:
        return swaps and d.cap <= 10 and steps <= 2 and all(least_swaps(*ends) <= _FARTHEST for ends in given)
    return swaps and ((d.cap <= 10 and steps <= 20) or (d.cap <= orders.MAX_LINKS and steps <= 8))


def _simple_limits(d: Dynamics, finite: bool) -> tuple[int, int]:
    """The most spare steps, and the largest T, for simple paths.

    They are lower where the energy rules out few paths: at finite β, and with weights on the transitions. Under II
    and `uncross`, all paths of one length tie.
    """
    if d.moves.name == "II":
        return (6 if d.cap <= 6 else 4, 16) if finite or d.energy.has_transitions else (10, 24)
    many_ties = d.energy.has_transitions and d.cap > 5 and not d.moves.is_exchange
    return (2, 6) if finite or many_ties else (6, 10)


def seconds(d: Dynamics, finite: bool) -> float:
    edges = min(WholeSpace(d.cap, d.moves, d.energy).edges, 3e8)
    share = 1 if small_space(d) else min(1, 2e-3 * 3 ** min(_extra_steps(d), 10))
    return 2e-4 + 4e-9 * edges * share * (2 + _extra_steps(d)) * (4 if finite or not d.loops else 1)


def memory(d: Dynamics) -> float:
    budget, space = d.settings.exact.memory * 1e9, small_space(d)
    if space and (d.loops or _extra_steps(d) <= 2):
        return min(budget, space.bytes + 100 * space.nodes * (d.length.steps + 2))
    return budget
