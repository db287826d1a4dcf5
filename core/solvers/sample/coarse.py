"""The ensemble under `coarse`: summed exactly in a tube where few configurations carry it, and else by release."""

import numpy as np

from toposweep.core.moves.path_energy import Path, rows_of
from toposweep.core.solvers.lines.annealing import Annealer
from toposweep.core.solvers.lines.state import Lines
from toposweep.core.solvers.problem import Problem
from toposweep.core.solvers.sample import tubes
from toposweep.core.solvers.sample.line_chains import LineChains
from toposweep.core.solvers.sample.pooling import Estimate, pooled
from toposweep.core.solvers.search import detours


def known_lines(chains: LineChains, route: Path) -> Lines | None:
    """Valid lines, if the route can be made long enough."""
    d = chains.problem.dynamics
    longer = detours.lengthened(route, chains.T, d) if len(route) <= chains.T + 1 else None
    lines = chains.lines(rows_of(longer, d.cap)) if longer else None
    return lines if lines and lines.is_valid else None


def estimate(problem: Problem, T: int, route: Path, seconds: float) -> Estimate | None:
    d, chains = problem.dynamics, LineChains(problem, T, problem.stream())
    known = known_lines(chains, route)

    def anchor(seconds: float, annealer: Annealer = chains.annealer) -> Lines | None:
        best = annealer.run(seconds).best
        return best or (known and (annealer.run(seconds / 2, [known], 0.5).best or annealer.slid(known, seconds / 4)))

    first = anchor(0.02 * seconds) or anchor(0.3 * seconds)
    if first is None:
        return None
    known = known or first
    # In the cold, chains leave the tube of a hasty path for better ones, so a trial would be misleading.
    is_cold = d.cap > 12 and T <= 3 * d.cap and problem.beta * d.energy.largest * chains.annealer.worth(1) >= 0.6
    if d.loops and (is_cold or tubes.suits(chains, first.rows()[None], 0.03 * seconds)):
        groups = tubes.groups_of(problem)
        # Past the reach of a funnel, the hard part is to find the best paths at all, which is easier in the cold.
        share, colder = (
            0.8 if d.cap > 12 else 0.3,
            Annealer(problem, T, chains.state, 2 * problem.beta * d.energy.largest),
        )
        anchors = [(anchor(share * seconds / groups, colder) or first).rows()[None] for _ in range(groups)]
        if found := tubes.estimate(chains, anchors, (1.05 - share) * seconds):
            return found
    replicas, random = d.settings.sample.replicas, np.random.default_rng(problem.stream())
    softness, each = chains.best_softness(first, 0.1 * seconds), 0.95 * seconds / replicas
    runs = (chains.released(anchor(0.03 * each) or first, softness, 1.1 * each, random) for _ in range(replicas))
    return pooled(runs, problem.samples, random)
