"""Stored points are known to be outdated only if a solver's revision rises with its answers."""

import pytest

from toposweep.core import Settings, distance, evolve
from toposweep.core.revisions import REVISIONS

QUICK = Settings.of({"search.effort": 0.02, "sample.effort": 0.02})
RANDOM = "ABCDEFAGHBIJCKLGDMEHNIFJKNLM", "ABCADEFGBHIEJKCLFMGDNHMIKJNL"


def answers(name):
    if name.startswith("distances."):
        pair = ("x4p4", "p3x5") if name == "distances.exact" else RANDOM
        found = distance(*pair, solver=name.partition(".")[2], settings=QUICK)
        return [found.D_II, found.D_II_lower, found.D_III, found.D_III_lower]
    name = name.removeprefix("solver.")
    cases = {
        "exact": [("x4", "p4", "II", 8, "inf"), ("x4", "p2x2", "coarse", 5, 1)],
        "bethe": [("x4", "p4", "coarse", 6, "inf"), ("x4", "p4", "coarse", 6, 1)],
        "search": [(*RANDOM, "II", "shortest+2", "inf"), (*RANDOM, "coarse", 14, "inf"), (*RANDOM, "I", 14, "inf")],
        "sample": [
            ("x4", "p4", "II", 8, 1),
            ("x4p4", "p3x5", "II", "shortest+2", 1),
            ("x4p4", "p3x5", "coarse", 14, 1),
            (*RANDOM, "II", "shortest+2", 1),
            (*RANDOM, "coarse", 14, 1),
        ],
    }
    found = (
        evolve(a, b, moves=moves, T=T, beta=beta, solver=name, settings=QUICK) for a, b, moves, T, beta in cases[name]
    )
    return [round(value, 4) for one in found for value in (one.E, one.log_Z or one.g or one.E_lower or 0)]


#: If an answer has changed, raise the revision in `core/revisions.py`, and enter both here.
KNOWN = {
    "solver.exact": (1, [-24.0, 368, -6.5221, 8.8254]),
    "solver.bethe": (2, [-24.0, -24.0, -21.5385, 0]),
    "solver.search": (4, [-255.0, -269.0, -350.0, -412.0, -693.0, -988.0]),
    "solver.sample": (
        5,
        [-25.3269, 32.392, -135.3168, 151.825, -122.8052, 147.0064, -249.2577, 267.2418, -348.259, 363.9311],
    ),
    "distances.exact": (1, [16, 16, 7, 7]),
    "distances.search": (2, [19, 19, 18, 10]),
    "distances.bethe": (1, [None, None, 21, 10]),
}


@pytest.mark.parametrize("name", [name for name in REVISIONS if not name.startswith(("kinetics.", "work.", "readers"))])
def test_answers_go_with_the_revision(name):
    revision, known = KNOWN[name]
    assert (REVISIONS[name], answers(name)) == (revision, pytest.approx(known, abs=2e-4))
