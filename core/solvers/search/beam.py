"""A stochastic beam for II and `coarse`: the sampler's particles in the cold, guided by their assignments."""

from collections.abc import Iterator

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.moves.path_energy import Path
from toposweep.core.solvers.problem import Problem
from toposweep.core.solvers.sample.guide import Shape
from toposweep.core.solvers.sample.labelled import Labelled

#: β times the largest weight, and the guide, for each run. They differ so that one run finds what another misses.
_RUNS = (
    (1.5, Shape(horizon=1.0)),
    (4.0, Shape(horizon=4.0, sharpness=3.0)),
    (0.8, Shape(horizon=2.0)),
    (2.5, Shape(horizon=0.5, sharpness=2.0, towards=-1.0)),
    (1.0, Shape(horizon=8.0, sharpness=2.0)),
)
_HISTORY_BYTES = 2e8
_PINNED_LINKS = 30


def beam_paths(problem: Problem, T: int, image: Array, seconds: float, state: Array, most: int) -> Iterator[Path]:
    """The best few paths of each run."""
    d = problem.dynamics
    particles = Labelled(problem, T, 1.0, state, image, pinned=d.cap > _PINNED_LINKS)
    size = int(min(seconds / len(_RUNS) / particles.seconds, _HISTORY_BYTES / particles.bytes_a_step) / T)
    # Each step has a cost of its own, whatever the number of particles, so long paths get fewer runs.
    for coldness, shape in _RUNS[: max(2, int(seconds / (T * (1e-4 + 1e-5 * particles.loop))))]:
        particles.beta = d.energy.value(coldness / d.energy.largest)
        run = particles.run(shape, max(size, 8), fresh=False)
        arrived = np.flatnonzero(np.isfinite(run.log_weight))
        _, firsts = np.unique(run.energy[arrived], return_index=True)
        for particle in arrived[firsts[:most]]:
            yield particles.path(run, particle)
