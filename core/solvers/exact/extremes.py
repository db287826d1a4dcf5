"""Keeping the pairs of greatest g, out of billions."""

import numpy as np

from toposweep.core.arrays import Array, Floats, Ints, Nodes
from toposweep.core.compiled.jit import kernel
from toposweep.core.solvers.exact.lanes import Outcome

#: How many pairs are kept.
KEPT = 100
#: So many values are tested at once, by vector instructions.
_STRETCH = 128
_COLUMNS = ("source", "target", *Outcome._fields)


class Extremes:
    """The `KEPT` pairs of greatest g among those added so far, greatest first. Of equal ones, the earliest stay."""

    def __init__(self, above: float = 0.0) -> None:
        """Pairs count only if their g is `above` this."""
        self.least = above
        #: The nodes `source` and `target` of each pair, and the fields of its `Outcome`.
        self.columns: dict[str, Array] = {name: np.zeros(0, np.int64) for name in _COLUMNS}

    def add(self, sources: Nodes, outcome: Outcome, twin: Nodes | None = None, is_backwards: bool = False) -> None:
        """Take in the outcome of some sources, less the pairs at distance 0.

        With `twin`, their mirror images count too. If it `is_backwards`, the sources are the targets of the paths.
        """
        places = _greatest(outcome.g.ravel(), outcome.distance.ravel(), outcome.g.shape[1], len(sources), self.least)
        if not len(places):
            return
        targets, lanes = np.divmod(places, outcome.g.shape[1])
        ends = np.array([sources[lanes], targets])
        if twin is not None:
            has_twin = twin[ends[0]] != ends[0]
            ends = np.concatenate([ends, twin[ends[:, has_twin]]], axis=1)
            targets, lanes = np.append(targets, targets[has_twin]), np.append(lanes, lanes[has_twin])
        if is_backwards:
            ends = ends[::-1]
        new = [*ends, *(array[targets, lanes] for array in outcome)]
        both = {name: np.append(self.columns[name], values) for name, values in zip(_COLUMNS, new, strict=True)}
        best = np.argsort(-both["g"], kind="stable")[:KEPT]
        self.columns = {name: values[best] for name, values in both.items()}
        if len(best) == KEPT:
            self.least = float(self.columns["g"][-1])


@kernel
def _greatest(g: Floats, distance: Ints, lanes: int, used: int, least: float) -> Ints:
    """The places of up to `KEPT` of the greatest g above `least`, greatest first, and equal ones in their order.

    The arrays are [target, lane], flattened. Only the first lanes are `used`, and pairs at distance 0 do not count.
    """
    places, size = np.zeros(KEPT + 1, np.int64), 0
    for first in range(0, len(g), _STRETCH):
        stretch, above = g[first : first + _STRETCH], 0
        for k in range(len(stretch)):
            above += stretch[k] > least
        for place in range(first, first + len(stretch) if above else first):
            if g[place] > least and distance[place] and place % lanes < used:
                rank = size
                while rank and g[places[rank - 1]] < g[place]:
                    places[rank] = places[rank - 1]
                    rank -= 1
                places[rank], size = place, min(size + 1, KEPT)
                if size == KEPT:
                    least = g[places[KEPT - 1]]
    return places[:size]
