"""Reach and accuracy under each move, at the default settings, on random pairs that nothing was tuned on.

python benchmarks/moves.py [PART…]            every row of these parts, or of all
python benchmarks/moves.py PART MOVES:M:T…    other rows, such as `optima I+Mpm:7:shortest+2:uncross`

The parts are `optima`, `seeds`, `sample`, `cold`, `sample_seeds` and `spectra`. PAIRS in the environment sets the
number of pairs in a row, SEED draws other pairs, and with VERBOSE=1 each pair gets a line.
Every path is checked by the tests' brute force.
"""

import os
import sys
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count, cycle, islice, product
from pathlib import Path
from typing import Any

import numpy as np
from harness import timed

from toposweep.core import Configuration, TooLarge, evolve, spectrum
from toposweep.core.model.space import Space
from toposweep.core.solvers.problem import Solution
from toposweep.core.warm_up import EXERCISES

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

import naive

Pair = tuple[Configuration, Configuration]
#: The pairs of a row of ensembles take these in turn.
_ENSEMBLES = [{"beta": beta, "energy": name} for beta, name in product((0.25, 1, 0, 2, 0.5), ("parallel", "uncross"))]


def _pairs(M: int) -> Iterator[Pair]:
    return (Space(M, M).random_pair(int(os.environ.get("SEED", 31415)), draw) for draw in count())


def _wanted(M: int) -> int:
    return int(os.environ.get("PAIRS", 30 if M < 20 else 10))


def _solved(pair: Pair, **options: Any) -> tuple[Solution, float]:
    """The answer, and its time."""

    def attempt() -> Solution:
        try:
            return evolve(*pair, **options)
        except TooLarge:
            return Solution("too_large")

    seconds, one = timed(attempt)
    if one.path:
        moves, weights = options["moves"], naive.UNCROSS if options.get("energy") == "uncross" else naive.PARALLEL
        assert naive.checked_energy(one.path, *pair, one.T, moves, moves == "coarse", weights) == one.E
    if os.environ.get("VERBOSE"):
        shown = {name: getattr(one, name) for name in ("T", "E", "log_Z", "log_Z_error", "converged", "method")}
        print(" ", *options.values(), one.status, *filter(None, shown.values()), f"{seconds:.1f} s", flush=True)
    return one, seconds


def _column(solutions: Any, name: str) -> Any:
    """An attribute of some solutions, as floats with NaN for None."""
    return np.array([getattr(one, name) for one in solutions], float)


def _rms(values: Any) -> float:
    return float(np.sqrt(np.nanmean(np.square(values))))


def _with_paths(M: int, turns: list[dict[str, Any]], **options: Any) -> Iterator[tuple[Pair, Any, Solution, float]]:
    """Pairs that are not proved to have no path: each with its options, and the answer and time of `options`."""
    pairs = _pairs(M)
    for turn in islice(cycle(turns), _wanted(M)):
        for pair in pairs:
            one, seconds = _solved(pair, **options | turn)
            if one.status != "no_path":
                yield pair, turn, one, seconds
                break


def optima(M: int, **options: Any) -> str:
    """`exact`, and `search` against it."""
    pairs, _, exact, times = zip(*_with_paths(M, [{}], solver="exact", **options), strict=True)
    found, seconds = zip(*(_solved(pair, solver="search", **options) for pair in pairs), strict=True)
    best, E, converged = _column(exact, "E"), _column(found, "E"), _column(found, "converged") == 1
    is_known, is_same_T = np.isfinite(best), _column(exact, "T") == _column(found, "T")
    is_wrong = is_known & converged & ~(is_same_T & (E - best <= 0.01 * abs(best)))
    return (
        f"exact solves {(is_known & (np.array(times) < 60)).sum()} of {len(pairs)} in a minute, median "
        f"{np.median(times):.2f} s, slowest {max(times):.0f} s; search is optimal on {(is_same_T & (E == best)).sum()} "
        f"of {is_known.sum()}, {converged.sum()} converged, {is_wrong.sum()} of them over 1% off, "
        f"{np.mean(seconds):.1f} s"
    )


def seeds(M: int, **options: Any) -> str:
    """`search` under two seeds."""
    pairs, _, first, times = zip(*_with_paths(M, [{}], solver="search", **options), strict=True)
    second, more = zip(*(_solved(pair, solver="search", seed=1, **options) for pair in pairs), strict=True)
    E, converged = (np.array([_column(first, name), _column(second, name)]) for name in ("E", "converged"))
    excess = 1 - E / np.nanmin(E, axis=0)
    return (
        f"{np.isfinite(E).sum()} of {E.size} paths; seeds within 1% on {(excess.max(axis=0) <= 0.01).sum()} of "
        f"{len(pairs)}, at worst {np.nanmax(excess):.2%}; {np.nansum(converged):.0f} converged, "
        f"{((converged == 1) & (excess > 0.01)).sum()} of them over 1% off; E_lower "
        f"{np.nanmean(1 - E[0] / _column(first, 'E_lower')):.0%} below; mean {np.mean(times + more):.0f} s, "
        f"slowest {max(times + more):.0f} s"
    )


def _calibration(found: list[Solution], others: list[Solution]) -> str:
    """The differences of converged estimates from other answers, over their joint errors."""
    converged = _column(found, "converged") == 1
    is_judged = converged & (_column(others, "converged") == 1)

    def scores(name: str) -> Any:
        error = np.hypot(_column(found, f"{name}_error"), np.nan_to_num(_column(others, f"{name}_error")))
        return ((_column(found, name) - _column(others, name)) / (error + 1e-9))[is_judged]

    z = scores("log_Z")
    return (
        f"{converged.sum()} of {len(found)} converged; median error of ln Z "
        f"{np.nanmedian(_column(found, 'log_Z_error')):.2g}; over {len(z)} pairs ln Z is off by {_rms(z):.2f} errors "
        f"(rms), at most {abs(z).max(initial=0):.1f}, too low on {(z < -1e-3).sum()} and too high on "
        f"{(z > 1e-3).sum()}; ⟨E⟩ by {_rms(scores('E')):.2f}, and Var(E) by {_rms(scores('var_E')):.2f}"
    )


def sample(M: int, ensembles: list[dict[str, Any]] = _ENSEMBLES, **options: Any) -> str:
    """`sample` against `exact`."""
    pairs, turns, exact, _ = zip(*_with_paths(M, ensembles, solver="exact", **options), strict=True)
    runs = [_solved(pair, solver="sample", **options | turn) for pair, turn in zip(pairs, turns, strict=True)]
    found, seconds = zip(*runs, strict=True)
    return f"{_calibration(list(found), list(exact))}; {np.mean(seconds):.0f} s"


def cold(M: int, **options: Any) -> str:
    """The same for long walks at β = 2, whose best valley a beam may overlook."""
    return sample(M, [{"beta": 2, "T": T} for T in (25, 30, 35, 40, 28, 33)], **options)


def sample_seeds(M: int, **options: Any) -> str:
    """`sample` at β = 1; and where it converges, against another seed."""
    options |= {"solver": "sample", "beta": 1}
    pairs, _, first, times = zip(*_with_paths(M, [{}], **options), strict=True)
    second = [
        _solved(pair, seed=1, **options)[0] if one.converged else one for pair, one in zip(pairs, first, strict=True)
    ]
    return f"{_calibration(list(first), second)}; mean {np.mean(times):.0f} s, slowest {max(times):.0f} s"


def spectra(M: int, **options: Any) -> str:
    """The sampled spectrum against the exact one, or above M = 12 against another seed."""
    within, errors, overlaps, times = [], [], [], []
    for pair in islice(_pairs(M), _wanted(M)):
        seconds, ours = timed(partial(spectrum, *pair, solver="sample", **options))
        other = spectrum(*pair, solver="exact" if M <= 12 else "sample", seed=1, **options)
        if ours.log_count_error is None or ours.overlap is None:
            continue
        _, here, there = np.intersect1d(ours.E, other.E, return_indices=True)
        theirs = 0 if other.log_count_error is None else other.log_count_error[there]
        error = np.hypot(ours.log_count_error[here], theirs)
        is_judged = np.isfinite(error)
        within.append((abs(ours.log_count[here] - other.log_count[there]) <= 2 * error + 1e-9)[is_judged])
        errors.append(ours.log_count_error)
        overlaps.append(ours.overlap)
        times.append(seconds)
        if os.environ.get("VERBOSE"):
            print(
                f"  {within[-1].sum()} of {is_judged.sum()} within, of {len(error)} levels, "
                f"overlap {np.median(ours.overlap):.2f}",
                flush=True,
            )
    overlap = np.concatenate(overlaps)
    return (
        f"{len(within)} pairs; {np.isfinite(np.concatenate(errors)).mean():.0%} of the levels have errors; "
        f"{np.concatenate(within).mean():.0%} of those are within two, "
        f"{min((some.mean() for some in within if len(some) > 20), default=np.nan):.0%} on the worst pair; "
        f"median error {np.nanmedian(np.concatenate(errors)):.2g}; "
        f"median overlap {np.median(overlap):.2f}, under 0.3 on {(overlap < 0.3).mean():.0%}; {np.mean(times):.0f} s"
    )


_RESIZING = ("I+Mpm", "II+Mpm", "I+Mstar", "II+Mstar")
ROWS: dict[Callable[..., str], list[str]] = {
    optima: ["I:14", "II:16", "I+Mpm:12", "II+Mpm:14", "I+Mstar:12", "II+Mstar:12", "coarse:9:9"],
    seeds: [*(f"{moves}:20" for moves in ("I", "II", *_RESIZING)), "coarse:20:20"],
    sample: ["I:13", "II:10:shortest+2", *(f"{moves}:12" for moves in _RESIZING), "coarse:8:8"],
    cold: ["II:8"],
    sample_seeds: ["coarse:20:20"],
    spectra: ["II:10:shortest", "II:20:shortest+2", "coarse:20:20"],
}


def main(arguments: list[str]) -> None:
    for name in ("exact", "search", "sample"):  # so that no time includes compiling
        EXERCISES[name]()
    for part, rows in ROWS.items():
        if part.__name__ in arguments or not arguments:
            for row in [argument for argument in arguments if ":" in argument] or rows:
                options = dict(zip(("moves", "M", "T", "energy"), row.split(":"), strict=False))
                print(f"{part.__name__}, {row}: {part(int(options.pop('M')), **options)}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
