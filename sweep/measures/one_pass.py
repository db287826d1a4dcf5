"""A shard of `pairs=all` for which one pass from each source gives every pair."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from toposweep.analysis.measures.evolution import GREATEST, HISTOGRAM, PATHS
from toposweep.analysis.store.format import EXTREMES, MAIN, ROWS
from toposweep.core.arrays import Array
from toposweep.core.compiled.intrinsics import LANES
from toposweep.core.model.energy import Energy
from toposweep.core.model.words import words_of_rows
from toposweep.core.moves import MoveSet
from toposweep.core.solvers.exact.all_pairs import METHOD, AllPairs
from toposweep.core.solvers.exact.extremes import Extremes
from toposweep.core.solvers.exact.lanes import Outcome
from toposweep.core.solvers.exact.tally import Tally
from toposweep.sweep.measures.paths import digits
from toposweep.sweep.plan.measure import Rows
from toposweep.sweep.plan.pairs import Everything
from toposweep.sweep.plan.repetitive_rows import Repetitive
from toposweep.sweep.plan.series import Series

_ROWS_AT_ONCE = 400_000
_SOLVED: dict[str, Any] = {"status": "ok", "converged": True}


@lru_cache(maxsize=1)
def solver_of(M: int, moves: MoveSet, energy: Energy) -> AllPairs:
    """The solver of a whole space, which a worker keeps from one point to the next."""
    return AllPairs(M, moves, energy)


@lru_cache(maxsize=1)
def _sources_of(M: int, moves: MoveSet, energy: Energy) -> Array:
    return solver_of(M, moves, energy).sources()


def is_backwards(series: Series) -> bool:
    """`all:A` is `A:all` in reversed time."""
    return isinstance(series.pairs, Everything) and series.pairs.target is not None


def words(rows: Array) -> pa.Array:
    """The word of each row."""
    return pa.array(words_of_rows(rows), pa.binary()).cast(pa.string())


def shard_tables(series: Series, shard: int, shards: int, parts: int) -> Iterator[tuple[str, Rows]]:
    """The pieces of the shard's `paths`, and then its `histogram` and its `extremes`."""
    d, pairs = series.dynamics, series.pairs
    assert isinstance(pairs, Everything)
    energy = d.energy.reversed() if is_backwards(series) else d.energy
    solver = solver_of(d.cap, d.moves, energy)
    twin = solver.twin
    if fixed := pairs.source or pairs.target:
        sources, twin = np.array([solver.node(fixed)]), np.arange(len(twin), dtype=np.int32)
    else:
        order = _sources_of(d.cap, d.moves, energy)
        blocks = -(-len(order) // LANES)
        first, end = (LANES * (k * blocks // shards) for k in (shard, shard + 1))
        sources = order[first:end]
    tally, extremes = Tally(), Extremes()
    names = words(solver.rows) if parts & ROWS else None
    waiting: list[dict[str, Array]] = []
    for some, outcome in solver.blocks(sources):
        large = solver.exact_counts(some, outcome) if series.keep_pairs or parts & ROWS else {}
        tally.add(outcome.distance, outcome.g, outcome.gap, 1 + (twin[some] != some))
        extremes.add(some, outcome, twin, is_backwards(series))
        for columns in _source_columns(some, outcome, large, twin) if parts & ROWS else ():
            waiting.append(columns)
            if len(waiting) * len(twin) >= _ROWS_AT_ONCE:
                yield "paths", _paths(series, solver.energy, names, waiting)
                waiting = []
    if waiting:
        yield "paths", _paths(series, solver.energy, names, waiting)
    if parts & MAIN:
        yield "histogram", histogram_rows(tally, solver)
    if parts & EXTREMES:
        yield "extremes", extreme_rows(extremes, solver)


def histogram_rows(tally: Tally, solver: AllPairs, draw: int | None = None) -> pa.Table:
    """The rows of `histogram` for the outcomes that a solver has given."""
    T, g, gap, count = tally.outcomes()
    columns = {"T": T, "g": g, "gap": _gaps(gap, solver.energy), "count": count, "draw": draw}
    return Repetitive(HISTOGRAM.schema, len(T), _SOLVED | columns).to_table()


def extreme_rows(extremes: Extremes, solver: AllPairs) -> pa.Table:
    """The rows of `extremes` for the pairs that a solver has given."""
    found = extremes.columns
    columns = {end: words(solver.rows[found[end]]) for end in ("source", "target")}
    columns |= {"T": found["distance"], "E": solver.energy.value(found["E"]), "g": found["g"]}
    columns["gap"] = _gaps(found["gap"], solver.energy)
    return Repetitive(GREATEST.schema, len(found["g"]), columns).to_table()


def _gaps(units: Array, energy: Energy) -> Array:
    return np.where(units > 0, energy.value(units), np.nan)


def _source_columns(
    sources: Array, outcome: Outcome, large: dict[tuple[int, int], int], twin: Array
) -> Iterator[dict[str, Array]]:
    """For each source, and for its mirror image, the columns over all its targets."""
    exact = np.full(outcome.g.shape if large else 0, None, object)
    for place, count in large.items():
        exact[place] = digits(count)
    for lane, source in enumerate(sources.tolist()):
        for origin in dict.fromkeys((source, int(twin[source]))):
            targets = np.delete(np.arange(len(twin), dtype=np.int32), origin)
            found = targets if origin == source else twin[targets]
            columns = {name: array[found, lane] for name, array in outcome._asdict().items()}
            columns |= {"source": np.full(len(targets), origin, np.int32), "target": targets}
            yield columns | {"g_exact": exact[found, lane]} if large else columns


def _paths(series: Series, energy: Energy, names: pa.Array, pieces: list[dict[str, Array]]) -> Repetitive:
    columns: dict[str, Any] = {
        name: np.concatenate([piece[name] for piece in pieces]) for name in (*Outcome._fields, "source", "target")
    }
    ends = [pa.DictionaryArray.from_arrays(columns[end], names, safe=False) for end in ("source", "target")]
    columns["source"], columns["target"] = ends[::-1] if is_backwards(series) else ends
    columns |= {"T": columns["distance"], "E": energy.value(columns["E"]), "gap": _gaps(columns["gap"], energy)}
    columns["E_lower"] = columns["E"]
    if any("g_exact" in piece for piece in pieces):
        columns["g_exact"] = pa.concat_arrays(
            [pa.array(piece.get("g_exact", [None] * len(piece["g"])), pa.string()) for piece in pieces]
        )
    return Repetitive(
        PATHS.schema, len(columns["g"]), _SOLVED | columns | {"exact": True, "E_exact": True, "method": METHOD}
    )
