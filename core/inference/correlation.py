"""How long a series of observations remembers, and so into which blocks it must be cut to give honest errors.

Frames of a trajectory resemble their neighbours, so n of them tell less than n independent records. Sums over blocks
that are much longer than the memory are independent again, and their spread gives the errors (batch means).
"""

import math

import numpy as np

from toposweep.core.arrays import Floats

#: The deviations by which the correlation of neighbours must exceed chance: in the mean over all independent
#: directions of the data, or in a single one. Together they take about 1 in 100 independent series for correlated.
_MEAN_THRESHOLD, _SINGLE_THRESHOLD = 3.0, 4.0
#: The fewest values whose neighbours are compared.
_FEWEST_VALUES = 8
#: A block is so many autocorrelation times long, which leaves out about a tenth of the variance.
_TIMES_A_BLOCK = 6
#: Errors need so many blocks, and a series of so many autocorrelation times. In a shorter one that time comes out far
#: too low, since the series' own mean has absorbed the slow part. All three are tuned on Metropolis chains at M = 6.
_FEWEST_BLOCKS, _FEWEST_TIMES = 4, 7


def block_length(scores: Floats, counts: Floats) -> int | None:
    """The observations in a block: 1 if they seem independent, and None if they are too few for their memory.

    Both arrays are [observation, quantity], in the order of the observations. The slowest of the `scores` counts, and
    the typical one of the `counts`, since those that are rare have autocorrelation times that are mostly noise.
    """
    fitted, others = _standardised(scores), _standardised(counts)
    every = np.hstack([fitted, others])
    reach = _longest_correlated_span(every) if every.size else 0
    if not reach:
        return 1
    times = [_autocorrelation_time(values) for values in every.T]
    time = max([*times[: fitted.shape[1]], float(np.median(times))])
    if len(every) < _FEWEST_TIMES * time:
        return None
    return min(max(math.ceil(_TIMES_A_BLOCK * time), reach), len(every) // _FEWEST_BLOCKS)


def _standardised(series: Floats) -> Floats:
    """The quantities that vary, each with the mean 0 and the deviation 1."""
    centred = series - series.mean(axis=0)
    spread = centred.std(axis=0)
    varies = spread > 1e-9 * spread.max(initial=1)
    return centred[:, varies] / spread[varies]  # type: ignore[no-any-return]


def _longest_correlated_span(series: Floats) -> int:
    """The largest of 1, 2, 4, … for which the means over spans of that length resemble their neighbours; or else 0.

    Means over long spans show a weak and slow memory, which the noise of single observations hides.
    """
    variances, directions = np.linalg.eigh(series.T @ series / len(series))
    is_independent = variances > 1e-6
    whitened = series @ directions[:, is_independent] / np.sqrt(variances[is_independent])
    means, span, longest = np.hstack([whitened, series]), 1, 0
    while len(means) >= _FEWEST_VALUES:
        count, means = len(means), means - means.mean(axis=0)
        correlation = (means[1:] * means[:-1]).sum(axis=0) / np.maximum((means**2).sum(axis=0), 1e-300)
        excess = (correlation + 1 / count) * math.sqrt(count)
        # The coincidence of two rare counts is no evidence, so a quantity counts only if many values carry its spread.
        carriers = (means**2).sum(axis=0) ** 2 / np.maximum((means**4).sum(axis=0), 1e-300)
        is_spread = carriers >= math.sqrt(count) / 2
        together = excess[: whitened.shape[1]][is_spread[: whitened.shape[1]]]
        in_the_mean = together.sum() / math.sqrt(max(len(together), 1))
        if in_the_mean > _MEAN_THRESHOLD or (excess[is_spread] > _SINGLE_THRESHOLD).any():
            longest = span
        means, span = means[: count // 2 * 2].reshape(count // 2, 2, -1).mean(axis=1), 2 * span
    return longest


def _autocorrelation_time(values: Floats) -> float:
    """τ = 1 + 2 Σ ρ(k), of centred values: so many of them tell as much as one that is independent.

    The sum ends where ρ(2m) + ρ(2m + 1) first fails to be positive (Geyer, Statistical Science 7, 473, 1992).
    """
    size = 1 << (2 * len(values)).bit_length()
    covariance = np.fft.irfft(np.abs(np.fft.rfft(values, size)) ** 2, size)[: len(values) // 2 * 2]
    rho = covariance / covariance[0]
    is_over = np.append(rho[::2] + rho[1::2] <= 0, True)
    return max(1 + 2 * float(rho[1 : 2 * int(is_over.argmax())].sum()), 1.0)
