"""The space, the moves and the energy by themselves, for questions that no solver here answers."""

from collections.abc import Iterable
from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np

from toposweep.core.api import End, EnergyLike, as_configuration
from toposweep.core.compiled.rows import numbered_rows
from toposweep.core.errors import InputError, TooLarge, shorten
from toposweep.core.graphs.graph import WholeSpace
from toposweep.core.model.configuration import Configuration
from toposweep.core.model.energy import Energy
from toposweep.core.model.energy_sources import as_energy
from toposweep.core.model.space import Space
from toposweep.core.moves import MoveSet
from toposweep.core.moves import path_energy as steps

#: The most links of a space that is listed, and of one configuration.
MAX_LISTED_LINKS, MAX_LINKS = 8, 5000
#: The most steps of a graph, and the most endpoints in all the neighbours of one configuration.
MAX_STEPS, _MAX_ENDPOINTS = 4e8, 2e8


def _links(M: Any, most: int) -> int:
    if isinstance(M, bool) or not isinstance(M, Integral) or int(M) < 1:
        raise InputError(f"M={M!r} is not a number of links; give a whole number, 1 or more")
    if int(M) > most:
        raise TooLarge(f"M={M} is too large; this reaches M={most:,}")
    return int(M)


def _listed(rows: Any) -> list[Configuration]:
    return [Configuration(tuple(row[: len(row) - row.count(-1)])) for row in rows.tolist()]


def configurations(M: int) -> list[Configuration]:
    """All (2M − 1)!! configurations of M links, up to M = 8, in the order of the nodes of `graph`."""
    M = _links(M, MAX_LISTED_LINKS)
    return _listed(numbered_rows(np.arange(Space(M, M).size, dtype=np.int32), M, M))


def random_configuration(M: int, seed: int | np.random.Generator | None = None) -> Configuration:
    """A uniform draw among the configurations of M links. `seed` is what `numpy.random.default_rng` takes."""
    return Configuration.from_labels((np.random.default_rng(seed).permutation(2 * _links(M, MAX_LINKS)) // 2).tolist())


def neighbours(configuration: End, moves: str = "II", max_links: int | None = None) -> list[Configuration]:
    """The distinct configurations that one step reaches, never the given one.

    `Mpm` adds a link unless the configuration has `max_links` already. In a sweep, that cap is the cell's M.
    """
    start, move_set = as_configuration(configuration), MoveSet.parse(moves)
    if max_links is not None and max_links < start.M:
        raise InputError(f"max_links={max_links} is below the configuration's M={start.M}")
    cap = min(_links(start.M, MAX_LINKS) + move_set.resizes, max_links or MAX_LINKS)
    if move_set.most_steps(cap) * 2 * cap > _MAX_ENDPOINTS:
        raise TooLarge(f"under moves={move_set.name}, a configuration of {start.M} links has too many neighbours")
    found = dict.fromkeys(_listed(steps.neighbours(start.row(cap), move_set, Energy())[0]))
    return [other for other in found if other != start]


def configuration_energy(configuration: End, energy: EnergyLike = "parallel") -> float:
    """E(t) of one configuration. `energy` is as in `evolve`; its weights on transitions play no part."""
    one, rule = as_configuration(configuration), as_energy(energy)
    width = one.M if rule.function else _links(max(one.M, 1), MAX_LINKS)
    return float(steps.row_energies(one.row(width)[None], rule)[0])


def path_energy(path: Iterable[End], energy: EnergyLike = "parallel", moves: str | None = None) -> float:
    """E of a path: E(t) of all but its two ends, and the energies of its steps.

    `moves` is II by default, or II+Mpm if M changes on the way. A step that they cannot make is an error.
    """
    listed, rule = list(map(as_configuration, path)), as_energy(energy)
    if not listed:
        raise InputError("a path needs at least one configuration")
    sizes = {_links(one.M, MAX_LINKS) for one in listed}
    move_set = MoveSet.parse(moves or ("II" if len(sizes) == 1 else "II+Mpm"))
    for t, (before, after) in enumerate(pairwise(listed), 1):
        if not move_set.describe(before, after):
            ends = " → ".join(shorten(str(end)) for end in (before, after))
            raise InputError(f"step {t} of the path, {ends}, is no step of moves={move_set.name}; give its moves=")
    if rule.function and len(listed) > 2:
        rule = rule.tabulated(steps.rows_of(listed[1:-1], max(sizes)), len(listed))[0]
    return float(rule.value(steps.path_units(listed, move_set, rule, max(sizes))))


def graph(M: int, moves: str = "II") -> tuple[Any, list[Configuration]]:
    """The adjacency matrix of the whole space, as a `scipy.sparse.csr_array` of ones, and its nodes.

    It is symmetric, with an empty diagonal. With `Mpm` the nodes have 1…M links.
    """
    from scipy.sparse import csr_array

    space = WholeSpace(_links(M, MAX_LISTED_LINKS), MoveSet.parse(moves), Energy())
    if space.edges > MAX_STEPS:
        raise TooLarge(f"the graph of M={M} under moves={space.moves.name} has over {MAX_STEPS:,.0f} steps")
    whole, rows = space.build()
    start = whole.start.astype(np.int32)
    matrix = csr_array((np.ones(len(whole.to)), whole.to.copy(), start), shape=(len(rows),) * 2)
    matrix.sort_indices()
    if space.moves.may_rest:
        matrix.setdiag(0)
        matrix.eliminate_zeros()
    return matrix, _listed(rows)
