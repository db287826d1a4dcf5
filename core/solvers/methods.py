"""The table of methods: which serves what, in which order they are tried, and on what budget.

`docs/methods.md` explains each, and `benchmarks/methods.py` sets them against each other.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from toposweep.core.graphs.corridor import small_space
from toposweep.core.solvers import bethe, sample, search
from toposweep.core.solvers.bounds import beam_search_serves
from toposweep.core.solvers.detours import is_listable
from toposweep.core.solvers.exact import branch_and_bound, costs, density_of_states, dynamic_programming
from toposweep.core.solvers.problem import Problem, Request, Work
from toposweep.core.solvers.sample import multiple_histogram, sequential_monte_carlo
from toposweep.core.solvers.sample.annealed_importance_sampling import AnnealedImportanceSampling
from toposweep.core.solvers.sample.estimator import Estimator
from toposweep.core.solvers.sample.population_annealing import PopulationAnnealing
from toposweep.core.solvers.sample.reciprocal_importance_sampling import ReciprocalImportanceSampling
from toposweep.core.solvers.search import beam_search, population_annealing, restarts
from toposweep.core.solvers.search.neighbourhood_search import NeighbourhoodSearch
from toposweep.core.solvers.search.optimiser import Optimiser
from toposweep.core.solvers.search.simulated_annealing import SimulatedAnnealing
from toposweep.core.solvers.search.stochastic_beam_search import StochasticBeamSearch
from toposweep.core.solvers.solver import Method, PathMethod, Solver

Serves = Callable[[Request], bool]
Suits = Callable[[Problem], bool]


def _other_moves(problem: Problem) -> bool:
    return not problem.dynamics.moves.swaps


def _always(request: Request) -> bool:
    return True


def _one_swap(request: Request) -> bool:
    return request.dynamics.moves.swaps == "one"


def _many_swaps(request: Request) -> bool:
    return request.dynamics.moves.swaps == "many"


def _walks(request: Request) -> bool:
    """Under swaps, unless loops are forbidden and are sure to be possible, as with a rest or two spare steps."""
    d = request.dynamics
    return bool(d.moves.swaps) and (d.loops or (_one_swap(request) and not (d.length.relative and d.length.steps > 1)))


def _has_beams(request: Request) -> bool:
    return beam_search_serves(request.dynamics)


def _can_list_steps(request: Request) -> bool:
    return is_listable(request.dynamics)


def _search_budget(request: Request) -> Work:
    M, effort = request.dynamics.cap, request.dynamics.settings.search.effort
    if _many_swaps(request):
        return effort * min(0.7 * (M / 7) ** 4, 21)
    if _one_swap(request):
        return effort * min(0.7 * (M / 7) ** 2, max(4.5, M / 10 - 5.5), 20)
    return effort * min(max(1.0, 5 * (M / 10) ** 2), 16)


def _sample_budget(at_ten_links: Work, power: int, most: Work, request: Request) -> Work:
    M, settings = request.dynamics.cap, request.dynamics.settings.sample
    return min(max(1.2, at_ten_links * (M / 10) ** power), most) * settings.effort * settings.replicas / 24


def _chain_budget(request: Request) -> Work:
    return _sample_budget(4, 3, 60, request) if _one_swap(request) else _sample_budget(30, 6, 130, request)


def _exactly(name: str, **more: object) -> PathMethod:
    return Method(name, cost=costs.work, memory=costs.memory, **more)  # type: ignore[arg-type]


def _optimiser(name: str, kind: type[Optimiser], serves: Serves, suits: Suits = lambda problem: True) -> PathMethod:
    return Method(name, partial(restarts.solve, kind), serves, suits, _search_budget, memory=search.memory)


def _estimator(
    name: str, kind: type[Estimator], serves: Serves, budget: Callable[..., Work], suits: Suits = lambda problem: True
) -> PathMethod:
    spectrum = partial(multiple_histogram.spectrum, kind) if kind.rung_density else None
    return Method(
        name, partial(sample.solve, kind), serves, suits, budget, memory=lambda request: 8e8, spectrum=spectrum
    )


_BRANCH_AND_BOUND = partial(_exactly, "branch_and_bound", solve=branch_and_bound.solve, serves=branch_and_bound.serves)
EXACT = (
    _BRANCH_AND_BOUND(suits=branch_and_bound.pays),
    _exactly(
        "dynamic_programming",
        solve=dynamic_programming.solve,
        # Above M = 13, a corridor that pruning has failed on is far too large to list.
        suits=lambda problem: problem.dynamics.cap <= 13 or not branch_and_bound.pays(problem),
        spectrum=density_of_states.spectrum,
        takes_any_energy=True,
    ),
    _BRANCH_AND_BOUND(suits=branch_and_bound.is_last_resort),
)
SEARCH = (
    Method("beam_search", beam_search.solve, _has_beams, budget=_search_budget, memory=search.memory),
    _optimiser("simulated_annealing", SimulatedAnnealing, _one_swap),
    _optimiser("population_annealing", population_annealing.PopulationAnnealing, _many_swaps),
    _optimiser("stochastic_beam_search", StochasticBeamSearch, _always, _other_moves),
    _optimiser("neighbourhood_search", NeighbourhoodSearch, _always, _other_moves),
)
_SEQUENTIAL_MONTE_CARLO = _estimator(
    "sequential_monte_carlo",
    sequential_monte_carlo.SequentialMonteCarlo,
    _can_list_steps,
    partial(_sample_budget, 8, 2, 40),
    sequential_monte_carlo.is_well_guided,
)
SAMPLE = (
    replace(_SEQUENTIAL_MONTE_CARLO, asks_for_second_try=True),
    _estimator("reciprocal_importance_sampling", ReciprocalImportanceSampling, _walks, _chain_budget),
    _estimator("population_annealing", PopulationAnnealing, _one_swap, _chain_budget),
    _estimator("annealed_importance_sampling", AnnealedImportanceSampling, _many_swaps, _chain_budget),
)
BETHE: tuple[PathMethod, ...] = (
    Method("belief_propagation", bethe.solve, lambda r: r.finite, cost=bethe.work, memory=bethe.memory),
    Method("min_sum", bethe.solve, lambda r: not r.finite, cost=bethe.work, memory=bethe.memory),
)

SOLVERS = {
    solver.name: solver
    for solver in (
        Solver(
            "exact", EXACT, uses_seed=lambda finite: False, draws_samples=True, knows_all_paths=True, graph=small_space
        ),
        Solver("bethe", BETHE, bethe.limits, uses_seed=lambda finite: not finite),
        Solver("search", SEARCH, search.limits),
        Solver("sample", SAMPLE, sample.limits, draws_samples=True),
    )
}
