"""What a tube needs of a Markov chain of paths."""

from abc import ABC, abstractmethod

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.compiled.rows import relation_counts
from toposweep.core.moves.coarse import coarse_units
from toposweep.core.solvers.problem import Problem

#: The grades of softness. In the last, the bath is that of the ensemble.
GRADES = 5


class Chains(ABC):
    """A path is given as [t, endpoint], and several as [k, t, endpoint]."""

    #: About how long a sweep takes, and the configurations that a tube may keep for each time.
    seconds: float
    width: int

    def __init__(self, problem: Problem, T: int, state: Array) -> None:
        self.problem, self.T, self.state = problem, T, state

    @abstractmethod
    def stay(self, path: Array, idle: int, sweeps: int, most: int) -> Array:
        """The valid paths among `most` looks at a chain in the bath of the ensemble, after `idle` sweeps."""

    @abstractmethod
    def wander(self, path: Array, softness: int, sweeps: int, most: int) -> Array:
        """The same while the bath goes soft and hard by turns, which finds more paths, by no known weights."""

    def means(self, paths: Array) -> Array:
        """[k, …], laid out as those of a `Replica`."""
        d = self.problem.dynamics
        counts = relation_counts(paths.reshape(-1, paths.shape[2])).reshape(len(paths), 3 * self.T + 3)
        return np.column_stack([counts, coarse_units(paths, d.energy.weights(d.cap))]).astype(float)
