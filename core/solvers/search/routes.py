"""Valid paths that are as short as can be found quickly, for every move set and at any M."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.compiled.randomness import stream
from toposweep.core.compiled.rows import energies
from toposweep.core.distances.assignment import INVERSIONS, pose
from toposweep.core.distances.minimise import minimise
from toposweep.core.graphs.orders import goals
from toposweep.core.model.configuration import Configuration
from toposweep.core.model.energy import Energy
from toposweep.core.model.structure import Structure
from toposweep.core.moves.path_energy import Path, rows_of
from toposweep.core.solvers.problem import Problem
from toposweep.core.solvers.reach import Reach
from toposweep.core.solvers.search.schedule import pack, replay
from toposweep.core.solvers.words import assignments

#: A greedy step weighs at most so many link pairs' worth of candidates.
_GREEDY_WORK = 2e5
_PARALLEL = Energy.from_weights({"pair": {"p": -1}})


class Route(NamedTuple):
    path: Path
    #: Under II and coarse, the assignment that it follows.
    image: Array | None = None


def shortest_route(problem: Problem, known: Reach) -> Route:
    """The shortest route found. Like `reach`, its length depends on the ends and the moves alone."""
    plain = replace(problem, dynamics=replace(problem.dynamics, energy=_PARALLEL))
    return min(routes(plain, known, stream("route", problem.source, problem.target)), key=lambda route: len(route.path))


def routes(problem: Problem, known: Reach, state: Array) -> Iterator[Route]:
    for route in _routes(problem, known, state):
        yield route._replace(path=_without_loops(route.path))


def _routes(problem: Problem, known: Reach, state: Array) -> Iterator[Route]:
    moves = problem.dynamics.moves
    if known.route:
        yield Route(known.route)
    if known.image is not None:
        yield from _packed(problem, known.image, state) if "coarse" in moves else [_sorted(problem, known.image)]
        return
    if "I" in moves and problem.source.M == problem.target.M:
        yield Route(_exchanged(problem, problem.source))
    if "Mpm" in moves or "Mstar" in moves:
        yield from map(Route, _rebuilt(problem, state))


def _lowest(problem: Problem, count: int, candidate: Callable[[int], Configuration]) -> int:
    """Which of `count` candidates has the lowest E(t)."""
    d = problem.dynamics
    tried = min(count, max(1, int(_GREEDY_WORK / d.cap**2)))
    return (
        int(energies(rows_of(list(map(candidate, range(tried))), d.cap), d.energy.weights(d.cap)).argmin())
        if tried > 1
        else 0
    )


def _bubbled(labels: list[int], places: list[int]) -> Iterator[Configuration]:
    """Sort the endpoints by the places that they are bound for, one swap at a time."""
    for end in range(1, len(labels)):
        for i in range(end, 0, -1):
            if places[i - 1] < places[i]:
                break
            places[i - 1 : i + 1], labels[i - 1 : i + 1] = (places[i], places[i - 1]), (labels[i], labels[i - 1])
            yield Configuration.from_labels(labels)


def _sorted(problem: Problem, image: Array) -> Route:
    places = goals(problem.source, problem.target, image).tolist()
    return Route([problem.source, *_bubbled(problem.source.labels, places)], image)


def _packed(problem: Problem, image: Array, state: Array) -> Iterator[Route]:
    """A link swaps once a step, so the assignments to pack are those whose largest loads are small."""
    source, target, M = problem.source, problem.target, problem.source.M
    assignment, images = pose(source, target, INVERSIONS), image[None]
    if M > 2:
        scale = max(int(assignments.loads_of(assignment, images).max()), 1)
        by_load = -((np.arange(4 * M + 2.0) / scale) ** 4) * scale * 2
        found, _ = assignments.annealed(
            assignment, np.zeros(2 * M * M), by_load, image, max(4, min(100, 200_000 // M**2)), state
        )
        images = np.vstack([images, np.unique(found, axis=0)])
    chosen, best = np.zeros((8 * M + 8, 2 * M - 1), bool), None
    best_image = image
    for attempt in range(max(len(images), min(600, 10**7 // M**3))):
        trial = images[attempt % len(images)] if best is None or attempt < len(images) or attempt % 2 else best_image
        while (
            steps := pack(source.row(), goals(source, target, trial), 1.0 + attempt % 3, state, chosen)
        ) < 0 and not best:
            chosen = np.zeros((2 * len(chosen), 2 * M - 1), bool)
        if steps >= 0:
            best = Route([Configuration.from_row(row) for row in replay(source.row(), chosen[:steps])], trial)
            best_image, chosen = trial, chosen[: max(steps - 1, 0)]
            if not steps:
                break
    assert best
    yield best


def _exchanged(problem: Problem, start: Configuration) -> Path:
    """Each step makes one link of the target, which splits a cycle: a shortest path under I."""
    path = [start]
    while missing := sorted(set(problem.target.links) - set(path[-1].links)):

        def making(k: int, missing: list[tuple[int, int]] = missing) -> Configuration:
            partner, (i, j) = list(path[-1].partner), missing[k]
            a, b = partner[i], partner[j]
            partner[i], partner[j], partner[a], partner[b] = j, i, b, a
            return Configuration(tuple(partner))

        path.append(making(_lowest(problem, len(missing), making)))
    return path


def _kept_links(problem: Problem, may_swap: bool, state: Array) -> dict[int, int]:
    """The target link of each source link that stays, by partial assignment."""
    ends = [Structure.of(problem.source), Structure.of(problem.target)]
    flipped = ends[0].M > ends[1].M
    small, large = ends[::-1] if flipped else ends
    # At 3 an inversion, leaving a link out is always cheaper.
    image = minimise(small, large, INVERSIONS * (1 if may_swap else 3), state, skip=2).image
    kept = {a: k for a, k in enumerate(image.tolist()) if k < large.M}
    if not may_swap:
        arranged = pose(small.configuration, large.configuration, INVERSIONS, 2)
        for a in list(kept):
            if any(arranged.source[a, b] != arranged.target[kept[a], k] for b, k in kept.items()):
                del kept[a]
    kept = kept or {0: 0}
    return {k: a for a, k in kept.items()} if flipped else kept


def _rebuilt(problem: Problem, state: Array) -> Iterator[Path]:
    """Keep some links, remove the other links of the source, and add those of the target."""
    moves = problem.dynamics.moves
    may_swap = ("II" in moves or "I" in moves) and "Mstar" not in moves
    kept = _kept_links(problem, may_swap, state)
    wanted = problem.target.labels
    labels = [kept.get(link, -1 - link) for link in problem.source.labels]
    leaving, coming = [label for label in dict.fromkeys(labels) if label < 0], sorted(set(wanted) - set(labels))
    path = [problem.source]

    def without(label: int) -> list[int]:
        return [other for other in labels if other != label]

    def adding(label: int) -> list[int]:
        """Each new endpoint goes right after the last one that precedes it in the target."""
        result, place, present = list(labels), 0, {*labels}
        for other in wanted:
            if other == label:
                result.insert(place, label)
                place += 1
            elif other in present:
                place = result.index(other, place) + 1
        return result

    def greedy(change: Callable[[int], list[int]], waiting: list[int]) -> list[int]:
        return change(
            waiting.pop(_lowest(problem, len(waiting), lambda k: Configuration.from_labels(change(waiting[k]))))
        )

    def in_order() -> bool:
        return [label for label in labels if label >= 0] == [label for label in wanted if label in set(labels)]

    ordered, finish = in_order(), None
    while leaving or coming or not ordered:
        M = len(labels) // 2
        if "I" in moves and finish is None and M == problem.target.M and len(path) > 1:
            finish = path[:-1] + _exchanged(problem, path[-1])
            yield finish
        if "Mstar" in moves and leaving and coming:
            labels = greedy(without, leaving)
            labels = greedy(adding, coming)
        elif coming and ordered and M < problem.dynamics.cap and "Mpm" in moves:
            labels = greedy(adding, coming)
        elif leaving:
            labels = greedy(without, leaving)
        else:
            slots = {label: [i for i, other in enumerate(wanted) if other == label] for label in set(labels)}
            path += _bubbled(labels, [slots[label].pop(0) for label in labels])
            ordered = True
            continue
        path.append(Configuration.from_labels(labels))
    yield path


def _without_loops(path: Path) -> Path:
    last = {configuration: t for t, configuration in enumerate(path)}
    result, t = [], 0
    while t < len(path):
        result.append(path[t])
        t = last[path[t]] + 1
    return result
