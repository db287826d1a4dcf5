"""Rounding parts no levels, so scaling an energy never changes g."""

import math

import numpy as np
import pytest
from support import sweep

from toposweep.analysis import statistics
from toposweep.core import Settings, evolve, spectrum
from toposweep.core.model.energy import Energy
from toposweep.core.model.space import Space

PAIRS = [Space(5, 5).random_pair(3, k) for k in range(6)]
SCALES = [1 / 3, 1 / 7, 0.1, math.pi, math.sqrt(2) * 1e-7, 1e5 / 9]


def weights(scale):
    return {"pair": {"p": -scale, "s": -3 * scale}, "length": {1: 2 * scale}}


def test_a_third():
    found = evolve("AABCCDBEDE", "ABACBDDECE", T="shortest+2", energy={"pair": {"p": -1 / 3, "s": -1}})
    assert (found.g, found.gap) == (16, pytest.approx(2 / 3))


@pytest.mark.parametrize("scale", SCALES)
def test_scaled_weights_and_functions(scale):
    for pair in PAIRS:
        whole = evolve(*pair, T="shortest+2", energy=weights(1))
        function = lambda c: scale * (2 * sum(j - i == 1 for i, j in c.links) - c.counts[0] - 3 * c.counts[1])  # noqa: E731
        for energy in (weights(scale), function):
            found = evolve(*pair, T="shortest+2", energy=energy)
            assert (found.g, found.E, found.gap) == pytest.approx((whole.g, scale * whole.E, scale * whole.gap))


def test_weights_with_no_common_unit():
    """ln 2 + ln 3 = ln 6, and 1009 + 1599 = 2608 has the same ties among sums as small as these."""
    logs = {"pair": {"p": -math.log(2), "s": -math.log(3)}, "length": {1: math.log(6)}}
    whole = {"pair": {"p": -1009, "s": -1599}, "length": {1: 2608}}
    function = lambda c: math.log(6 ** sum(j - i == 1 for i, j in c.links) / 2 ** c.counts[0] / 3 ** c.counts[1])  # noqa: E731
    for pair in PAIRS:
        wanted = spectrum(*pair, T="shortest+2", energy=whole)
        for energy in (logs, function):
            assert evolve(*pair, T="shortest+2", energy=energy).g == wanted.count[0]
            assert sorted(spectrum(*pair, T="shortest+2", energy=energy).count) == sorted(wanted.count)
    sampled = spectrum(
        *pair, T="shortest+2", energy=logs, solver="sample", settings=Settings.of({"sample.effort": 0.1})
    )
    assert np.diff(sampled.E).min() > 1e-6


def test_a_small_difference_that_is_meant_stays():
    found = evolve("AABCCDBEDE", "ABACBDDECE", T="shortest+2", energy={"pair": {"p": -0.333333, "s": -1}})
    assert found.g == 10 and found.gap < 1e-5
    assert Energy.from_weights({"pair": {"p": 0.1 + 0.2}}) == Energy.from_weights({"pair": {"p": 0.3}})


def test_all_pairs_and_direct_paths(tmp_path):
    (tmp_path / "mine.py").write_text("def energy(c): return -c.counts[0] / 15")
    sweep(tmp_path / "out", "M=4", f"energy=parallel,{tmp_path}/mine.py:energy")
    sweep(tmp_path / "out", "M=4", "energy.pair.p=-0.3333333333333333")
    assert statistics(tmp_path / "out")["mean_g"].round(9).nunique() == 1
    ends = "((..))(...)((..)).....", ".((....))...(.)((...))"
    assert len({evolve(*ends, moves="direct", energy=weights(scale)).g for scale in (1, *SCALES)}) == 1
