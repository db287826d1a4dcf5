"""Which stretches of a contact map have no data, such as centromeres and the short arms of acrocentric chromosomes.

In a deep map that is every bin without a read. In a sparse one most bins are empty by chance, and could as well have
had a contact. So a run of empty bins is a gap only where chance would make few runs that long.
"""

import numpy as np

from toposweep.core.arrays import Array

#: Runs of some length or more are gaps if chance accounts for at most this share of them. It was tuned on noise, at
#: depths from a hundredth of a read to a hundred reads a bin, with up to a third of the bins masked.
_BY_CHANCE = 0.2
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
    expected = len(runs) * _chance_of_empty(runs, depths) ** lengths.astype(float)
    shortest = lengths[expected <= _BY_CHANCE * at_least].min(initial=size + 1)
    return np.column_stack([starts, ends])[runs >= shortest]
