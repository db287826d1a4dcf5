"""Z = (the exact Z of the walks in a tube) / (the share of the ensemble that keeps to the tube).

Independent groups each grow a tube from a path of their own, and the estimate is that of their union. What it would
have been without each group tells its error.
"""

import math
from typing import NamedTuple

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.compiled.randomness import generator
from toposweep.core.solvers.bounds import Bound
from toposweep.core.solvers.problem import Problem
from toposweep.core.solvers.sample.chains import GRADES, Chains
from toposweep.core.solvers.sample.layers import Layers
from toposweep.core.solvers.sample.pooling import Estimate, jackknife

_ROUNDS, _SWEEPS_A_CHAIN, _LOOKS = 12, 600, 40
#: Past this T, a group's tube gets no larger.
_LONGEST = 100
_LEAST_COVERAGE = 0.1


class Survey(NamedTuple):
    """What chains in the bath of the ensemble saw, after they had left their starts in the tube."""

    #: [chain, t] and [path, t]: the nodes of the tube, or -1.
    starts: Array
    nodes: Array
    #: [path]
    chain: Array
    paths: Array


def _size(chains: Chains) -> int:
    return chains.width * min(chains.T, _LONGEST)


def _grown(chains: Chains, rows: list[Array], seconds: float) -> Layers:
    problem, random = chains.problem, generator(chains.state)
    rounds = int(np.clip(seconds / chains.seconds / _SWEEPS_A_CHAIN / 4, 2, _ROUNDS))
    rounds = min(rounds, 2 + int(seconds / _size(chains) / 4e-6))
    count = int(0.6 * seconds / chains.seconds / _SWEEPS_A_CHAIN / rounds) + 1
    looks = min(_SWEEPS_A_CHAIN // 3, 6 * _size(chains) // chains.T // count + 10)
    layers, gains = Layers(rows, problem), np.ones((2, GRADES))
    for _ in range(rounds):
        seen = []
        for start in layers.draw(count, chains.state):
            # A bath is chosen by how often lines have come back from it valid.
            odds = gains[0] / gains[1] * np.array([1.0] * (GRADES - 2) + [0.3, 0.1])
            softness = int(random.choice(GRADES, p=odds / odds.sum()))
            seen.append(chains.wander(start, softness, _SWEEPS_A_CHAIN, looks))
            gains[:, softness] += bool(len(seen[-1])), 1
        found, kept = np.concatenate(seen), layers.likeliest(_size(chains))
        layers = Layers([np.concatenate([old, found[:, t]]) for t, old in enumerate(kept)], problem)
    return layers


def _survey(chains: Chains, layers: Layers, seconds: float) -> Survey:
    sweeps = seconds / chains.seconds
    count = int(np.clip(sweeps / 1500, 6, min(400, 6 + 2e7 / _LOOKS / chains.T / layers.rows[0].size)))
    starts, each = layers.draw(count, chains.state), int(sweeps / count / 2)
    seen = [chains.stay(start, each, each, _LOOKS) for start in starts]
    paths = np.concatenate(seen)
    nodes = (np.column_stack([layers.nodes(t, some[:, t]) for t in range(chains.T + 1)]) for some in (starts, paths))
    return Survey(*nodes, np.repeat(np.arange(count), list(map(len, seen))), paths)


def groups_of(problem: Problem) -> int:
    return 2 * max(1, min(problem.dynamics.settings.sample.replicas // 8, 4))


def suits(chains: Chains, anchors: Array, seconds: float) -> bool:
    """Whether a first, small tube holds enough of the ensemble."""
    layers = _grown(chains, list(anchors.swapaxes(0, 1)), 0.8 * seconds)
    is_inside = (_survey(chains, layers, 0.2 * seconds).nodes >= 0).all(axis=1)
    return bool(is_inside.sum() >= _LEAST_COVERAGE * len(is_inside))


def _proved_lowest(chains: Chains, seconds: float) -> list[Array]:
    """At small M a funnel finds the best walks for certain, wherever they are. Empty where it does not."""
    problem = chains.problem
    bound = Bound(problem, chains.T, seconds / 2)
    return bound.lowest_layers(8 / max(problem.dynamics.energy.value(problem.beta), 1e-9), seconds / 2)


def estimate(chains: Chains, anchors: list[Array], seconds: float) -> Estimate | None:
    """`anchors` has some paths for each group."""
    problem, size = chains.problem, _size(chains)
    lowest, groups = _proved_lowest(chains, 0.15 * seconds), []
    for paths in anchors:
        rows = list(paths.swapaxes(0, 1))
        rows = [np.concatenate(both) for both in zip(rows, lowest, strict=True)] if lowest else rows
        groups.append(_grown(chains, rows, 0.7 * seconds / len(anchors)).likeliest(size))
    union = Layers([np.concatenate(layers) for layers in zip(*groups, strict=True)], problem)
    survey = _survey(chains, union, 0.2 * seconds)
    values, is_inside = chains.means(survey.paths), (survey.nodes >= 0).all(axis=1)
    if not is_inside.any():
        return None

    def corrected(log_Z: float, means: Array, used: Array, inside: Array) -> Array:
        share = (inside & used).sum() / used.sum()
        return np.append(share * means + values[used & ~inside].sum(axis=0) / used.sum(), log_Z - math.log(share))

    whole = corrected(union.log_Z, union.means, np.ones(len(values), bool), is_inside)
    # The last node stands for those outside the union.
    masks = np.zeros((len(groups), len(union.graph.energy) + 1), bool)
    for mask, group in zip(masks, groups, strict=True):
        mask[np.concatenate([union.nodes(t, rows) for t, rows in enumerate(group)])] = True
    estimates = []
    for k in range(len(groups)):
        kept = np.delete(masks, k, 0).any(axis=0)
        used = kept[survey.starts].all(axis=1)[survey.chain] & (survey.chain % len(groups) != k)
        inside = kept[survey.nodes].all(axis=1)
        # Chains that hardly meet this part of the tube say nothing of what lies around it.
        if len(np.unique(survey.chain[used & inside])) < 3:
            used, inside = np.ones(len(values), bool), is_inside
        estimates.append(corrected(*union.within(kept[:-1]), used, inside))
    errors, drawn = jackknife(np.array(estimates)), None
    # Paths outside the tube may be too rare to have been seen.
    errors[-1] = math.hypot(errors[-1], 1 / len(values))
    if problem.samples:
        drawn = union.draw(problem.samples, chains.state)
        others = generator(chains.state).integers(len(values), size=problem.samples)
        drawn[~is_inside[others]] = survey.paths[others[~is_inside[others]]]
    return Estimate(whole[-1], errors[-1], whole[:-1], errors[:-1], bool(is_inside.mean() >= 0.2), drawn)
