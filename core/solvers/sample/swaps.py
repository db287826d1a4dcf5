"""One step of every particle, under II or `coarse`.

A particle knows the place in the target that each of its endpoints is bound for, so it can tell a swap towards the
target from one away from it at any M. Twin swaps give one step, so each has weight ½.
"""

import math
from typing import NamedTuple

import numpy as np

from toposweep.core.arrays import Array, int64, uint64
from toposweep.core.compiled.jit import kernel, leaf
from toposweep.core.compiled.randomness import scramble, uniform
from toposweep.core.compiled.rows import relation
from toposweep.core.model.configuration import P, S, X
from toposweep.core.model.energy import Weights
from toposweep.core.moves.swap import apply_swap, has_twin, swap_energy

# The columns of `Particles.facts`: the present E(t), the path's energy, the inversions, the energy of the changes
# still to come, and the configuration's hash.
STATE, PATH, INVERSIONS, TO_COME, HASH = range(5)
_LOG_2 = math.log(2)


class Particles(NamedTuple):
    #: [particle, 3, endpoint]: the partner, the place that it is bound for, and its link's load.
    rows: Array
    facts: Array
    counts: Array


class Step(NamedTuple):
    """What the guide says of the state after a step."""

    #: In units.
    beta: float
    horizon: float
    #: ln ψ by the load of a link, under `coarse`; or by the inversions, under II.
    ways: Array
    left: int
    coarse: bool
    simple: bool
    depends_on_d: bool


@leaf
def link_hash(i: int, j: int) -> int:
    return int64(scramble(uint64(min(i, j) * 65536 + max(i, j) + 1)))


@leaf
def _rehash(partner: Array, i: int) -> int:
    a, b = int64(partner[i]), int64(partner[i + 1])
    return link_hash(i, a) ^ link_hash(i + 1, b) ^ link_hash(i + 1, a) ^ link_hash(i, b)


@leaf
def still_to_come(change: Array, now: int, then: int, inversions: int) -> int:
    """The energy of the changes on the direct way between two relations, which leads through x."""
    if inversions == 0 or (now == X and then == X):
        return 0
    return change[now, X] + change[X, then]


@leaf
def _inverted(goal: Array, i: int, j: int) -> int:
    return (i < j) != (goal[i] < goal[j])


@leaf
def _effect(partner: Array, goal: Array, i: int, weights: Weights) -> tuple[int, int, int, int]:
    """Of the swap at i: the relations before and after; the changes in the inversions and in the energy to come."""
    a, b = int64(partner[i]), int64(partner[i + 1])
    before, after = relation(i, a, i + 1, b), relation(i + 1, a, i, b)
    rise = 1 if goal[i] < goal[i + 1] else -1
    wrong = (rise < 0) + _inverted(goal, i, b) + _inverted(goal, a, i + 1) + _inverted(goal, a, b)
    then = relation(goal[i], goal[a], goal[i + 1], goal[b])
    to_come = still_to_come(weights.change, after, then, wrong + rise) - still_to_come(
        weights.change, before, then, wrong
    )
    return before, after, rise, to_come


@leaf
def _apply(rows: Array, facts: Array, counts: Array, i: int, weights: Weights, step: Step) -> float:
    """Make the swap at i, and return the logarithm of its weight apart from E(t)."""
    partner, goal, load = rows[0], rows[1], rows[2]
    before, after, rise, to_come = _effect(partner, goal, i, weights)
    log_weight = -step.beta * weights.change[before, after] - _LOG_2 * has_twin(partner, i)
    facts[STATE] += swap_energy(partner, i, weights, step.depends_on_d)
    facts[PATH] += weights.change[before, after]
    facts[INVERSIONS] += rise
    facts[TO_COME] += to_come
    facts[HASH] ^= _rehash(partner, i)
    counts[before] -= 1
    counts[after] += 1
    apply_swap(partner, i)
    goal[i], goal[i + 1] = goal[i + 1], goal[i]
    load[i], load[i + 1] = load[i + 1] + rise, load[i] + rise
    load[partner[i]], load[partner[i + 1]] = load[i], load[i + 1]
    return log_weight


@leaf
def _odds(rows: Array, facts: Array, last_hash: int, weights: Weights, step: Step, odds: Array) -> None:
    """The guide's odds of each swap: against resting under `coarse`, and against the best swap under II."""
    partner, goal, load = rows[0], rows[1], rows[2]
    top = -np.inf
    for i in range(len(odds)):
        odds[i] = -np.inf
        if partner[i] == i + 1 or (step.simple and not step.coarse and facts[HASH] ^ _rehash(partner, i) == last_hash):
            continue
        if not step.coarse and facts[INVERSIONS] >= step.left and goal[i] < goal[i + 1]:
            continue
        before, after, rise, to_come = _effect(partner, goal, i, weights)
        own = swap_energy(partner, i, weights, step.depends_on_d)
        odds[i] = -step.beta * (
            (1 + step.horizon) * own * (step.left > 0) + weights.change[before, after] + to_come
        ) - _LOG_2 * has_twin(partner, i)
        if step.coarse:
            for e in (i, i + 1):
                odds[i] += step.ways[load[e] + rise] - step.ways[load[e]]
        else:
            odds[i] += step.ways[facts[INVERSIONS] + rise]
        top = max(top, odds[i])
    for i in range(len(odds)):
        shifted = odds[i] if step.coarse else odds[i] - top
        odds[i] = math.exp(max(min(shifted, 200.0), -200.0)) if odds[i] > -np.inf else 0.0


@leaf
def _choose_one(odds: Array, state: Array, chosen: Array) -> float:
    """Returns the logarithm of the chance of the choice; +∞ if there is none."""
    total = 0.0
    for i in range(len(odds)):
        total += odds[i]
    mark, last = uniform(state) * total, -1
    for i in range(len(odds)):
        if odds[i] > 0 and mark >= 0:
            mark, last = mark - odds[i], i
    if last < 0:
        return np.inf
    chosen[last] = True
    return math.log(odds[last] / total)


@leaf
def _choose_set(partner: Array, odds: Array, state: Array, option: Array, chosen: Array) -> float:
    """Link by link: rest, or swap with an undecided link, whose other options count against that. Spends `odds`."""
    n, log_chance = len(partner), 0.0
    for first in range(n):
        last = int64(partner[first])
        if last < first:
            continue
        places = (first - 1, first, last - 1, last)
        total = 1.0
        for k in range(4):
            i, option[k] = places[k], 0.0
            if 0 <= i < n - 1 and odds[i] > 0:
                near = i + k % 2
                far, rivals = int64(partner[near]), 1.0
                for j in (near - 1, near, far - 1, far):
                    if 0 <= j < n - 1 and j != first - 1 and j != first and j != last - 1 and j != last:
                        rivals += odds[j]
                option[k] = odds[i] / rivals
                total += option[k]
        if total == 1.0:
            taken, share = -1, 1.0
        else:
            mark, taken, share = uniform(state) * total - 1.0, -1, 1.0
            for k in range(4):
                if option[k] > 0 and mark >= 0:
                    mark, taken, share = mark - option[k], k, option[k]
            log_chance += math.log(share / total)
        near = first if taken < 0 else places[taken] + taken % 2
        if taken >= 0:
            chosen[places[taken]] = True
        for e in (first, last, near, int64(partner[near])):
            odds[max(e - 1, 0)] = odds[min(e, n - 2)] = 0.0
    return log_chance


@leaf
def guide_value(rows: Array, facts: Array, step: Step) -> float:
    """ln ψ; -∞ if the target is out of reach."""
    value = -step.beta * (step.horizon * facts[STATE] + facts[TO_COME])
    if not step.coarse:
        return value + step.ways[facts[INVERSIONS]] if facts[INVERSIONS] <= step.left else -np.inf
    for e in range(rows.shape[1]):
        if rows[2, e] > step.left:
            return -np.inf
        value += step.ways[rows[2, e]] / 2
    return value


@kernel
def advance(
    old: Particles, parents: Array, last_hash: Array, weights: Weights, step: Step, state: Array,
    new: Particles, chosen: Array, gain: Array, value: Array,
) -> None:  # fmt: skip
    """Give each new particle one step from its parent. `gain` is ln(weight / chance) apart from E(t), and `value` ln ψ.

    O(M) a particle.
    """
    n = old.rows.shape[2]
    shared, odds, option = np.empty(n - 1, np.float64), np.empty(n - 1, np.float64), np.empty(4, np.float64)
    for k in range(len(parents)):
        parent = parents[k]
        rows, facts, counts = new.rows[k], new.facts[k], new.counts[k]
        for layer in range(3):
            counts[layer] = old.counts[parent, layer]
            for e in range(n):
                rows[layer, e] = old.rows[parent, layer, e]
        for column in range(len(facts)):
            facts[column] = old.facts[parent, column]
        if k == 0 or parent != parents[k - 1]:
            _odds(rows, facts, last_hash[parent], weights, step, shared)
        for i in range(n - 1):
            odds[i], chosen[k, i] = shared[i], False
        total = -(
            _choose_set(rows[0], odds, state, option, chosen[k]) if step.coarse else _choose_one(odds, state, chosen[k])
        )
        for i in range(n - 1):
            if chosen[k, i]:
                total += _apply(rows, facts, counts, i, weights, step)
        facts[PATH] += facts[STATE] if step.left else 0
        gain[k], value[k] = total, guide_value(rows, facts, step)


@kernel
def start(partner: Array, goals: Array, weights: Weights, step: Step, particles: Particles, value: Array) -> None:
    """Fill in the loads and facts of particles at the source, and their ln ψ. O(M²) a particle."""
    n = len(partner)
    for k in range(len(goals)):
        rows, facts, goal = particles.rows[k], particles.facts[k], goals[k]
        for e in range(n):
            rows[0, e], rows[1, e], rows[2, e] = partner[e], goal[e], 0
        for a in range(n):
            b = int64(partner[a])
            if b < a:
                continue
            facts[HASH] ^= link_hash(a, b)
            for c in range(a + 1, n):
                d = int64(partner[c])
                if d > c:
                    wrong = (
                        _inverted(goal, a, c) + _inverted(goal, a, d) + _inverted(goal, b, c) + _inverted(goal, b, d)
                    )
                    now, then = S if b < c else P if d < b else X, relation(goal[a], goal[b], goal[c], goal[d])
                    facts[INVERSIONS] += wrong
                    facts[TO_COME] += still_to_come(weights.change, now, then, wrong)
                    for e in (a, b, c, d):
                        rows[2, e] += wrong
        value[k] = guide_value(rows, facts, step)
