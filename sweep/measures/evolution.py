"""One point, solved and written as rows of the tables. Sweeps and the single-pair commands share it."""

from collections import Counter
from decimal import Decimal
from itertools import pairwise, repeat
from typing import Any

import numpy as np

from toposweep.core import distances
from toposweep.core.api import as_configuration, as_structure
from toposweep.core.commuting import CommutingClass, commuting_moves
from toposweep.core.graphs.graph import WholeSpace
from toposweep.core.graphs.shells import shell_counts
from toposweep.core.moves.refinement import refined_totals
from toposweep.core.solvers import SOLVERS
from toposweep.core.solvers.exact.all_pairs import EXACT_FLOAT
from toposweep.core.solvers.problem import Dynamics, Problem, Solution, per_link
from toposweep.sweep.plan.pairs import Pair
from toposweep.sweep.plan.series import Series
from toposweep.sweep.store.schemas import MAIN, ROWS

#: Rows by table, each a tuple in the order of its schema.
Rows = dict[str, list[tuple[Any, ...]]]

_CURVES = ("S", "S_0", "distance_from_source", "distance_to_target", "N_p_error", "N_s_error", "N_x_error")


def point_rows(series: Series, beta: float, seed: int, member: int, parts: int = MAIN) -> Rows:
    axes = series.axes(beta, seed)
    if series.sharded:
        return _shard_rows(series, axes, beta, seed, member, parts)
    if series.measure == "commuting":
        return {"commuting": [axes + _commuting_values(item) for item in commuting_moves()]}
    pair = series.pairs.pair(member, seed)
    label = series.pairs.label_of(pair, member)
    if series.measure == "distance":
        return {"distances": [axes + label + _distance_values(series, pair, seed)]}
    if series.measure == "shells":
        d = series.dynamics
        counts = shell_counts(as_configuration(pair[0]), WholeSpace(d.cap, d.moves, d.energy))
        shells = zip(range(len(counts)), counts.tolist(), _known(per_link(np.log(counts), d.M)), strict=True)
        return {"shells": [axes + label[::2] + shell for shell in shells]}
    solution = _solve(series, pair, beta, seed)
    prefix = axes + label
    return {
        "paths": [prefix + _path_values(solution, series.dynamics)],
        "steps": [prefix + step for step in _step_values(solution, series.dynamics)],
    }


def _solve(series: Series, pair: Pair, beta: float, seed: int) -> Solution:
    problem = Problem(as_configuration(pair[0]), as_configuration(pair[1]), series.dynamics, beta, seed)
    return SOLVERS[series.solver].solve(problem)


def _shard_rows(series: Series, axes: tuple[Any, ...], beta: float, seed: int, shard: int, parts: int) -> Rows:
    """A shard that is solved pair by pair."""
    size, paths = series.pairs.size, []
    outcomes: Counter[tuple[Any, ...]] = Counter()
    for member in range(shard * size // series.members, (shard + 1) * size // series.members):
        pair = series.pairs.pair(member, seed)
        solution = _solve(series, pair, beta, seed)
        solution.path = None
        paths.append(axes + series.pairs.label_of(pair, member) + _path_values(solution, series.dynamics))
        outcomes[solution.T, _nearest_float(solution.g), solution.gap, solution.status] += 1
    histogram = [(*axes, *outcome[:3], count, outcome[3]) for outcome, count in outcomes.items()]
    return {"histogram": histogram if parts & MAIN else [], "paths": paths if parts & ROWS else []}


def _nearest_float(count: int | None) -> float | None:
    return None if count is None else float(count if count < EXACT_FLOAT else Decimal(count))


def digits(count: int | None) -> str | None:
    """The column g_exact. Decimal has no limit on the digits that it prints, as int has."""
    return format(Decimal(count), "f") if count is not None and count > EXACT_FLOAT else None


def _path_values(s: Solution, dynamics: Dynamics) -> tuple[Any, ...]:
    fine = refined_totals(s.path) if s.path and "coarse" in dynamics.moves else (None, None)
    path = list(map(str, s.path)) if s.path else None
    return (
        *(s.distance, s.T, s.status, s.E, _nearest_float(s.g), digits(s.g), s.gap, s.log_Z, s.exact, s.converged),
        *(path, s.E_error, s.log_Z_error, *fine),
    )


def _known(curve: Any) -> list[float | None]:
    return [value if value == value else None for value in curve.tolist()]


def _step_values(s: Solution, dynamics: Dynamics) -> list[tuple[Any, ...]]:
    if s.status != "ok" or s.T is None:
        return []
    curves = [_known(s.curves[name]) if name in s.curves else repeat(None) for name in _CURVES]
    if s.path is None:
        counts = [_known(s.curves[name]) for name in ("N_p", "N_s", "N_x")]
        return list(zip(range(s.T + 1), *counts, *curves, repeat(None), repeat(None), strict=False))
    moves = [None, *(dynamics.moves.describe(before, after) for before, after in pairwise(s.path))]
    by_kind = zip(*(configuration.counts for configuration in s.path), strict=True)
    return list(zip(range(s.T + 1), *by_kind, *curves, map(str, s.path), moves, strict=False))


def _distance_values(series: Series, pair: Pair, seed: int) -> tuple[Any, ...]:
    source, target = map(as_structure, pair)
    d = distances.measure(source, target, "Mpm" in series.dynamics.moves, series.solver, series.dynamics.settings, seed)
    return (
        *(d.D_I, d.D_II, d.D_III, d.D_II_lower, d.D_III_lower, d.D_II_exact, d.D_III_exact),
        *(d.moves, d.I_moves, d.converged, d.assignment, d.assignment_III),
    )


def _commuting_values(item: CommutingClass) -> tuple[Any, ...]:
    stages = (item.start, *item.middles, item.end)
    kinds = ["".join(q * count for q, count in zip("psx", counts, strict=True)) for counts in stages]
    return *kinds, str(item.example), *item.swaps, *(change for effect in item.effects for change in effect)
