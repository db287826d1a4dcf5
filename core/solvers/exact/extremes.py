"""Keeping the pairs of greatest g, out of billions."""

import numpy as np

from toposweep.core.arrays import Array, Nodes
from toposweep.core.solvers.exact.lanes import Outcome

#: How many pairs are kept.
KEPT = 100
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
        g = outcome.g[:, : len(sources)]
        if g.max() <= self.least:
            return
        targets, lanes = np.nonzero((g > self.least) & (outcome.distance[:, : len(sources)] > 0))
        best = _greatest(g[targets, lanes])
        targets, lanes = targets[best], lanes[best]
        ends = np.array([sources[lanes], targets])
        if twin is not None:
            has_twin = twin[ends[0]] != ends[0]
            ends = np.concatenate([ends, twin[ends[:, has_twin]]], axis=1)
            targets, lanes = np.append(targets, targets[has_twin]), np.append(lanes, lanes[has_twin])
        if is_backwards:
            ends = ends[::-1]
        new = [*ends, *(array[targets, lanes] for array in outcome)]
        both = {name: np.append(self.columns[name], values) for name, values in zip(_COLUMNS, new, strict=True)}
        best = _greatest(both["g"])
        self.columns = {name: values[best] for name, values in both.items()}
        if len(best) == KEPT:
            self.least = float(self.columns["g"][-1])


def _greatest(g: Array) -> Array:
    """The places of the `KEPT` greatest values, greatest first, and equal ones in their order."""
    places = np.arange(len(g))
    if len(g) > KEPT:
        places = np.flatnonzero(g >= np.partition(g, -KEPT)[-KEPT])
    return places[np.argsort(-g[places], kind="stable")[:KEPT]]
