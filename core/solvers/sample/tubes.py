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

_ROUNDS, _SWEEPS_A_CHAIN, _LOOKS, _BLOCKS = 12, 600, 40, 24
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
    a, b = (np.column_stack([layers.nodes(t, some[:, t]) for t in range(chains.T + 1)]) for some in (starts, paths))
    return Survey(a, b, np.repeat(np.arange(count), list(map(len, seen))), paths)


def groups_of(problem: Problem) -> int:
    return 2 * max(1, min(problem.dynamics.settings.sample.replicas // 8, 4))


def suits(chains: Chains, anchors: Array, seconds: float) -> bool:
    """Whether a first, small tube holds enough of the ensemble."""
    layers = _grown(chains, list(anchors.swapaxes(0, 1)), 0.8 * seconds)
    is_inside = _survey(chains, layers, 0.2 * seconds).nodes.min(axis=1) >= 0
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
    values, is_inside = chains.means(survey.paths), survey.nodes.min(axis=1) >= 0
    if not is_inside.any():
        return None

    blocks = survey.chain % (count := min(_BLOCKS, len(survey.starts)))

    def corrected(log_Z: float, means: Array, used: Array, inside: Array) -> Array:
        """[k, means and ln Z]: without each block of the chains, and last with all."""
        members = np.vstack([blocks != np.arange(count)[:, None], np.ones(len(blocks), bool)]) & used
        share = np.maximum((members & inside).sum(axis=1, keepdims=True), 0.5) / (
            n := members.sum(axis=1, keepdims=True).clip(1)
        )
        return np.hstack([share * means + members[:, ~inside] @ values[~inside] / n, log_Z - np.log(share)])

    whole, parts = corrected(union.log_Z, union.means, np.ones(len(values), bool), is_inside), []
    # The last node stands for those outside the union.
    masks = np.zeros((len(groups), len(union.graph.energy) + 1), bool)
    for mask, group in zip(masks, groups, strict=True):
        mask[np.concatenate([union.nodes(t, rows) for t, rows in enumerate(group)])] = True
    for k in range(len(groups)):
        kept = np.asarray(np.delete(masks, k, 0).any(axis=0))
        used, inside = kept[survey.starts].min(axis=1)[survey.chain], kept[survey.nodes].min(axis=1)
        # Chains that hardly meet this part of the tube say nothing of what lies around it.
        if len(np.unique(blocks[used & inside])) < 3:
            used, inside = np.ones(len(values), bool), is_inside
        parts.append(corrected(*union.within(kept[:-1]), used, inside) - whole)
    # The groups' spread counts as far as it is more than the chains' noise, which is already counted once.
    noise = sum(jackknife(part[:-1]) ** 2 for part in parts)
    excess = np.maximum(jackknife(np.array([part[-1] for part in parts])) ** 2 - noise, 0)
    errors, whole, drawn = np.sqrt(jackknife(whole[:-1]) ** 2 + excess), whole[-1], None
    # Paths outside the tube may be too rare to have been seen.
    errors[-1] = math.hypot(errors[-1], 1 / len(values))
    if problem.samples:
        drawn = union.draw(problem.samples, chains.state)
        others = generator(chains.state).integers(len(values), size=problem.samples)
        drawn[~is_inside[others]] = survey.paths[others[~is_inside[others]]]
    return Estimate(whole[-1], errors[-1], whole[:-1], errors[:-1], bool(is_inside.mean() >= 0.2), drawn)
