"""One pair at a time, from Python."""

import math
from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any

from toposweep.core import distances, solvers
from toposweep.core.model.configuration import Configuration
from toposweep.core.model.energy import Energy
from toposweep.core.model.structure import Structure
from toposweep.core.moves import MoveSet
from toposweep.core.readers import read_input
from toposweep.core.readers.energies import load_energy
from toposweep.core.readers.reading import ReadOptions
from toposweep.core.settings import Settings
from toposweep.core.solvers.problem import Dynamics, Length, Problem, Solution, check_beta

End = str | PathLike[str] | Configuration | Structure


def read(spec: str | PathLike[str], **options: Any) -> list[Structure]:
    """The records of a file, or of `FILE@record`. The options are the config keys `contacts`, `chain` and so on.

    What the reader left out is in each record's `notes`.
    """
    return read_input(fspath(spec), ReadOptions(**options)).annotated()


def as_structure(end: End) -> Structure:
    if isinstance(end, Configuration):
        return Structure.of(end)
    return end if isinstance(end, Structure) else read_input(fspath(end), ReadOptions()).single()


def as_configuration(end: End) -> Configuration:
    return end if isinstance(end, Configuration) else as_structure(end).configuration


def evolve(
    source: End,
    target: End,
    *,
    moves: str = "II",
    T: int | str = "shortest",
    beta: float = math.inf,
    solver: str = "auto",
    energy: str | Mapping[str, Any] = "parallel",
    loops: bool | None = None,
    seed: int = 0,
    max_links: int | None = None,
    settings: Settings | None = None,
    samples: int = 0,
) -> Solution:
    """An optimal path, or at finite β the ensemble of paths, from which `samples` paths are drawn.

    `energy` is a name, a file or a mapping of weights.
    """
    a, b = as_configuration(source), as_configuration(target)
    move_set, beta = MoveSet.parse(moves), check_beta(beta)
    dynamics = Dynamics(
        max(a.M, b.M),
        solvers.link_cap((a.M, b.M), move_set, max_links),
        move_set,
        load_energy(energy) if isinstance(energy, str) else Energy.from_weights(energy),
        Length.parse(T),
        solvers.default_loops(move_set, math.isfinite(beta)) if loops is None else loops,
        settings or Settings(),
    )
    chosen = solvers.SOLVERS[solvers.choose(solver, dynamics, math.isfinite(beta), [(a, b)])]
    solvers.check_samples(samples, chosen.name, dynamics, math.isfinite(beta))
    return chosen.solve(Problem(a, b, dynamics, beta, seed, samples))


def distance(
    source: End,
    target: End,
    *,
    moves: str = "II",
    solver: str = "auto",
    seed: int = 0,
    settings: Settings | None = None,
) -> distances.Distances:
    """D_I, D_II and D_III. With unequal M or `moves="II+Mpm"`, D_II counts II+Mpm moves."""
    a, b = as_structure(source), as_structure(target)
    move_set = MoveSet.parse(moves)
    chosen = distances.choose(solvers.solver_name(solver), (a.M, b.M), move_set)
    return distances.measure(a, b, "Mpm" in move_set, chosen, settings or Settings(), seed)
