"""Small problems that between them call every kernel, so that all can be compiled ahead."""

from collections.abc import Callable

from toposweep.core.api import distance, evolve
from toposweep.core.graphs.graph import WholeSpace
from toposweep.core.graphs.shells import shell_counts
from toposweep.core.model.configuration import Configuration
from toposweep.core.model.energy import Energy
from toposweep.core.moves import MoveSet
from toposweep.core.settings import Settings
from toposweep.core.solvers.exact.all_pairs import AllPairs
from toposweep.core.solvers.exact.tally import Tally

_QUICK = Settings.of({"search.effort": 0.05, "sample.effort": 0.001, "sample.replicas": 2, "bethe.rounds": 5})


def _exact() -> None:
    for ends, moves in (
        (("x4", "p4"), "II"),
        (("x3s5", "p3s5"), "II"),
        (("x3s8", "p3s8"), "II"),
        (("x3s5", "p3s5"), "I"),
    ):
        for energy in ("parallel", "uncross"):
            evolve(*ends, moves=moves, T="shortest+2", energy=energy, solver="exact")
        evolve(*ends, moves=moves, T="shortest+2", beta=1, solver="exact")
    evolve("x4", "p4", T=10, beta=1, loops=False)
    evolve("x4", "p4", T=80, loops=True, energy="uncross")
    evolve("x3s5", "p3s5", moves="coarse", T=3, solver="exact")


def _whole_spaces() -> None:
    moves = MoveSet.parse("II")
    for weight in (1, 10**4, 10**9):  # each width of integer has its own kernel
        solver = AllPairs(3, moves, Energy.from_weights({"pair": {"p": -weight, "x": int(weight > 1)}}))
        tally = Tally()
        for some, outcome in solver.blocks(solver.sources()):
            tally.add(outcome.distance, outcome.g, outcome.gap, 1 + (solver.twin[some] != some))
        tally.outcomes()
    shell_counts(Configuration.parse("x3"), WholeSpace(3, moves, Energy()))


def _distances() -> None:
    for ends in (("x4", "p4"), ("x6p6", "p3x9"), ("x6p6", "p3x7"), ("p6p6", "p3s7")):
        distance(*ends, settings=_QUICK)
    distance("x4", "p4", solver="bethe")


def _approximate(solver: str, beta: float, move_sets: tuple[str, ...]) -> None:
    for moves in move_sets:
        for ends in (("x4", "p4"), ("x5p4", "p3x6"))[: 1 if solver == "bethe" else 2]:
            for T in (9,) if moves == "coarse" else ("shortest", "shortest+2"):
                evolve(*ends, moves=moves, T=T, beta=beta, solver=solver, settings=_QUICK)


def _bethe() -> None:
    for beta in (1, float("inf")):
        _approximate("bethe", beta, ("coarse",))


EXERCISES: dict[str, Callable[[], None]] = {
    "exact": _exact,
    "whole spaces": _whole_spaces,
    "distances": _distances,
    "search": lambda: _approximate("search", float("inf"), ("II", "coarse", "I", "II+Mpm", "Mstar")),
    "sample": lambda: _approximate("sample", 1, ("II", "coarse", "I")),
    "bethe": _bethe,
}
