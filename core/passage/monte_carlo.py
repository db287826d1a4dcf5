"""`solver=sample`: passage times by rejection-free kinetic Monte Carlo (Bortz, Kalos and Lebowitz, 1975).

A run hops to a neighbour in proportion to its rate. Its stay at a configuration is exponential, with the mean 1 / R
and the variance 1 / R², where R is the sum of the rates. These two are added up instead of a drawn time, which is
faster and less noisy.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from toposweep.core.arrays import INFINITE, ROW, Floats, Nodes, Rows, Stream, int64, uint64
from toposweep.core.compiled.jit import inlined, kernel, leaf
from toposweep.core.compiled.randomness import stream, uniform
from toposweep.core.compiled.rows import copy, row_energy
from toposweep.core.errors import TooLarge, shorten
from toposweep.core.graphs.balls import TARGET, Balls
from toposweep.core.graphs.states import empty_slots, find, home_of, insert
from toposweep.core.model.configuration import Configuration
from toposweep.core.model.energy import Weights
from toposweep.core.moves import MoveSet, Neighbours, emit, least_steps
from toposweep.core.passage.question import Arrival
from toposweep.core.passage.swap_energies import DOWN, UP, own_energy, pushes, swap_with_pushes
from toposweep.core.solvers.problem import Dynamics, Work

#: The runs at `sample.effort=1`, and the fewest. Once `MOST_CUT` have been cut, more would only repeat the news.
_RUNS, _FEWEST_RUNS, MOST_CUT = 400, 20, 10
#: The work after which a run is cut, unless `sample.hops` is given.
_WORK_A_RUN = 2.0
#: The most endpoints in all the neighbours of one configuration.
MAX_ENDPOINTS = 2e7
_BALL_BYTES = 5e8


class Estimate(NamedTuple):
    """Of the passage time, with each cut run counted up to its cut."""

    mean: float
    mean_error: float
    std: float
    std_error: float
    runs: int
    cut: int
    hops: int


class _Goal(NamedTuple):
    """The configurations at which a run ends."""

    target: Rows
    within: int
    essential_mask: int
    #: Their hash table. It is empty where `least_steps` is the distance, and so decides by itself.
    rows: Rows
    slots: Nodes


class _Rates(NamedTuple):
    weights: Weights
    #: β for one of their units, and the largest d at which a pair weight differs from its default.
    beta: float
    reach: int


def hop_work(d: Dynamics) -> Work:
    if d.moves.swaps == "one":
        return 1.5e-7 + 2.5e-9 * d.cap
    return 1e-7 + d.moves.listed_steps(d.cap) * (1e-7 + 3e-9 * d.cap**2)


def hop_budget(d: Dynamics) -> int:
    """The hops after which a run is cut."""
    return d.settings.sample.hops or int(float(f"{max(_WORK_A_RUN / hop_work(d), 10):.0e}"))


def run_count(d: Dynamics) -> int:
    return max(round(_RUNS * d.settings.sample.effort), _FEWEST_RUNS)


@lru_cache(maxsize=1)
def goal_of(target: Configuration, moves: MoveSet, cap: int, within: int) -> _Goal:
    goal = _Goal(target.row(cap), within, moves.essential_mask, np.empty((0, 2 * cap), ROW), empty_slots(0))
    if moves.least_is_exact_to(target):
        return goal
    balls = Balls(target, target, moves, cap, _BALL_BYTES)
    try:
        while balls.radii[TARGET] < within and len(balls.fronts[TARGET]):
            balls.grow(TARGET)
    except TooLarge:
        raise TooLarge(
            f"ends.within={within} is out of reach under moves={moves.name}: too many configurations lie so near "
            f"{shorten(str(target))} to list them; lower it, or use moves=I, whose distance needs no list"
        ) from None
    return goal._replace(rows=balls.states.rows, slots=balls.states.slots)


def simulate(source: Configuration, arrival: Arrival, seed: int) -> Estimate:
    target, d, beta, within = arrival
    goal, budget = goal_of(target, d.moves, d.cap, within), hop_budget(d)
    reach = max((distance for profile in d.energy.pair for distance, _ in profile.listed), default=0)
    rates = _Rates(d.energy.weights(d.cap), d.energy.value(beta), min(reach, 2 * d.cap))
    state = stream("kinetics", source, target, d.cap, d.moves.name, d.energy.identity, beta, within, seed)
    near = None if d.moves.swaps == "one" else d.moves.neighbours(d.cap)
    runs, cut = list[list[float]](), 0
    while len(runs) < run_count(d) and cut < MOST_CUT:
        arguments = source.row(d.cap), goal, rates, budget, state
        *run, has_arrived = _run_by_swaps(*arguments) if near is None else _run(*arguments, near)
        runs.append(run)
        cut += not has_arrived
    (time, spread, hops), n = np.array(runs).T, len(runs)
    if not (scale := time.max()) < 1e140:
        raise TooLarge(f"at beta={beta:g} a run stays in a trap for a time over 1e+140; lower beta")
    if not scale:
        return Estimate(0.0, 0.0, 0.0, 0.0, n, 0, 0)
    variance = ((time - time.mean()) / scale) ** 2 * n / (n - 1) + spread / scale**2
    std = math.sqrt(variance.mean())
    errors = time.std(ddof=1) / math.sqrt(n), scale * variance.std(ddof=1) / math.sqrt(n) / (2 * std)
    return Estimate(float(time.mean()), float(errors[0]), float(scale * std), float(errors[1]), n, cut, int(hops.sum()))


@leaf
def _hops_to_go(row: Rows, goal: _Goal) -> int:
    """A lower bound on the hops until the arrival, so that there is no need to look again sooner. 0 only on arrival."""
    least = least_steps(goal.essential_mask, row, goal.target) - goal.within
    if least > 0 or not len(goal.rows):
        return max(least, 0)
    return int64(goal.slots[find(goal.rows, goal.slots, row, home_of(goal.slots, row))] < 0)


@inlined
def _choose(rate: Floats, count: int, state: Stream) -> tuple[int, float]:
    """One of the first `count` places, drawn by its rate, and the mean stay. If all rates underflow, that is ∞."""
    total = 0.0
    for k in range(count):
        total += rate[k]
    rest, chosen = uniform(state) * total, 0
    for k in range(count):
        if rate[k] > 0:
            chosen, rest = k, rest - rate[k]
            if rest < 0:
                break
    return chosen, 1 / total


@inlined
def _rate(rise: int, beta: float) -> float:
    return math.exp(-beta * rise) if rise > 0 else 1.0


@kernel
def _run(
    row: Rows, goal: _Goal, rates: _Rates, budget: int, state: Stream, near: Neighbours
) -> tuple[float, float, int, bool]:
    """One run under any moves: Σ 1/R, Σ 1/R², its hops, and whether it arrived. A hop costs O(M²) a neighbour."""
    size = 4
    while size < 2 * len(near.rows):
        size *= 2
    distinct, slots, rate = np.empty_like(near.rows), np.empty(size, np.int32), np.empty(len(near.rows))
    time, spread, wait = 0.0, 0.0, _hops_to_go(row, goal)
    for hops in range(budget):
        if not wait or time == math.inf:
            return time, spread, hops, True
        count, level = 0, row_energy(row, rates.weights)
        slots[:] = -1
        for k in range(emit(row, near)):
            if insert(distinct, slots, count, near.rows[k], home_of(slots, near.rows[k])) == count:
                rate[count] = _rate(row_energy(near.rows[k], rates.weights) - level, rates.beta)
                count += 1
        chosen, stay = _choose(rate, count, state)
        copy(distinct[chosen], row)
        time, spread, wait = time + stay, spread + stay * stay, wait - 1 or _hops_to_go(row, goal)
    return time, spread, budget, not wait


@kernel
def _run_by_swaps(row: Rows, goal: _Goal, rates: _Rates, budget: int, state: Stream) -> tuple[float, float, int, bool]:
    """As `_run`, for single swaps, with just the rates renewed that a hop has changed. O(reach) beside the choice.

    The swap at i adds own[i] + push[i, up] + push[i + 1, down] to the energy; see `swap_energies.py`.
    """
    (weights, beta, reach), pair, sites = rates, rates.weights.pair, len(row) - 1
    own, push, rate = np.zeros(sites, np.int64), pushes(row, pair), np.zeros(sites)
    # The sites whose rates are stale. The first `renewed` of them need a new `own` too.
    stale, renewed, count = np.arange(sites + 8), sites, sites
    # The rates of the rises in energy that were met last, since exp would take most of the time.
    known_rise, known_rate = np.zeros(256, np.int64), np.ones(256)
    time, spread, wait = 0.0, 0.0, _hops_to_go(row, goal)
    for hops in range(budget):
        if not wait or time == math.inf:
            return time, spread, hops, True
        for k in range(count):
            j = uint64(min(max(stale[k], 0), sites - 1))
            if k < renewed:
                own[j] = own_energy(row, int64(j), weights, reach)
            rise = max(own[j] + push[j, UP] + push[j + uint64(1), DOWN], 0) * (own[j] != INFINITE)
            place = (uint64(rise) * uint64(0x9E3779B97F4A7C15)) >> uint64(56)
            if known_rise[place] != rise:
                known_rise[place], known_rate[place] = rise, _rate(rise, beta)
            rate[j] = known_rate[place] * (own[j] != INFINITE)
        i, stay = _choose(rate, sites, state)
        if stay < math.inf:
            swap_with_pushes(row, i, pair, reach, push)
        stale[0], stale[1], stale[2], stale[3] = row[i] - 1, row[i], row[i + 1] - 1, row[i + 1]
        stale[4], stale[5], stale[6], renewed, count = i - 1, i, i + 1, 7, 7
        if reach and (row[i] > i or row[i + 1] > i + 1):
            for near in range(max(i - 2 - reach, 0), min(i + 3 + reach, sites)):
                stale[count] = near
                count += (abs(near - i) > 1) & ((row[near] > near) | (row[near + 1] > near + 1))
        time, spread, wait = time + stay, spread + stay * stay, wait - 1 or _hops_to_go(row, goal)
    return time, spread, budget, not wait
