"""Which stretches of a contact map have no data, such as centromeres and the short arms of acrocentric chromosomes.

In a deep map that is every bin without a read. In a sparse one most bins are empty by chance, and could as well have
had a contact. So a run of empty bins is a gap only where chance would make few runs that long.
"""

from collections.abc import Sequence

import numpy as np

from toposweep.core.arrays import Array

#: Runs of some length or more are gaps if chance accounts for at most this share of them. Reads thin out towards the
#: end of a stretch, so chance is allowed runs so many times as long as the usual ones. Both were tuned on noise, with
#: 15 to 3,000 reads on a chromosome of which three tenths had no data.
_BY_CHANCE = 0.05
_THINNING = 1.5
#: In a sparse map, the usual run of empty bins is averaged over those up to so many times the median.
_USUAL_RUNS = 8


def _chance_of_empty(runs: Array, depths: Array) -> float:
    """The chance that a bin which can have reads has none, from the runs of empty bins and the reads of the others."""
    if np.median(depths) > 1:
        # Chao's estimate of the bins that were missed, from those with one read and those with two.
        once, twice = int(np.sum(depths <= 1)), int(np.sum((depths > 1) & (depths <= 2)))
        missed = once**2 / (2 * max(twice, 1))
        return float(missed / (missed + len(depths)))
    usual = runs[runs <= _USUAL_RUNS * (np.median(runs) + 1)].mean()
    return float(usual / (usual + 1))


def empty_runs(filled: Array, depths: Array, size: int) -> Array:
    """[gap, 2]: the first bin of each gap, and that after its last.

    Of the bins 0…size − 1, those in `filled` have reads, as many as `depths` says. They are in rising order.
    """
    if not len(filled):
        return np.array([[0, size]])
    starts, ends = np.append(0, filled + 1), np.append(filled, size)
    runs = ends - starts
    lengths, counts = np.unique(runs[runs > 0], return_counts=True)
    at_least = counts[::-1].cumsum()[::-1]
    chance = _chance_of_empty(runs, depths) ** (1 / _THINNING)
    expected = len(runs) * chance ** lengths.astype(float)
    shortest = lengths[expected <= _BY_CHANCE * at_least].min(initial=size + 1)
    # A stretch with data reaches about one usual run beyond its last read.
    margin = round(chance / (1 - chance))
    gaps = np.column_stack([np.where(starts > 0, starts + margin, 0), np.where(ends < size, ends - margin, size)])
    return gaps[(runs >= shortest) & (gaps[:, 0] < gaps[:, 1])]


def gaps_between(
    loops: Sequence[tuple[float, float]], start: int, end: int, is_open: bool
) -> tuple[tuple[int, int], ...]:
    """The gaps of a list of loops from `start` to `end`, in bases. It has no reads, so its anchors stand for them.

    The two anchors of a loop lie close by no chance. So a gap is one among the first anchors, and among the last too.
    `is_open` says that no region bounds the list. Its data then reach only about as far as its loops do.
    """
    anchors = np.array(loops, np.int64).reshape(-1, 2)
    origin = start
    if is_open and len(anchors) > 1:
        # Anchors at random fall short of the ends of their range, by about the mean spacing of the loops.
        origin = max(start, int(anchors.min()) - int(np.ptp(anchors)) // (len(anchors) - 1))
    size = max(end, int(anchors.max(initial=0)) + 1) - origin
    sides = [empty_runs(side, np.ones(len(side)), size) for side in map(np.unique, anchors.T - origin)]
    edges = np.unique(np.concatenate([[start - origin, 0], *map(np.ravel, sides)]))
    in_first, in_last = (np.searchsorted(gaps.ravel(), edges, side="right") % 2 == 1 for gaps in sides)
    changes = np.flatnonzero(np.diff((in_first & in_last) | (edges < 0), prepend=False))
    return tuple((first, last) for first, last in (edges[changes] + origin).reshape(-1, 2).tolist())
