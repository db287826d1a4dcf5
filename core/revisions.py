"""The revision of each solver, for paths, distances, kinetics and work.

Raise one whenever an answer of that solver changes, so that stored points are known to be outdated. They stand here,
and not beside the solvers, so that reading a store need not import Numba.
"""

#: The revision of the readers of files. A run knows a file by what it reads from it, so it computes nothing again for
#: this alone. But until a run has read their files anew, points of another revision may be outdated.
READERS = "readers"

REVISIONS = {
    READERS: 2,
    "solver.exact": 1,
    "solver.bethe": 2,
    "solver.search": 4,
    "solver.sample": 5,
    "distances.exact": 1,
    "distances.bethe": 1,
    "distances.search": 2,
    "kinetics.exact": 1,
    "kinetics.sample": 3,
    "work.exact": 1,
    "work.sample": 1,
}


def revisions_of(*keys: str) -> dict[str, int]:
    """Those of these keys that have a revision, each with it."""
    return {key: REVISIONS[key] for key in keys if key in REVISIONS}
