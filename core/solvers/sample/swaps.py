"""The ensemble under II: summed exactly in a tube where few configurations carry it, and else by strata."""

from toposweep.core.arrays import Array
from toposweep.core.solvers.problem import Problem
from toposweep.core.solvers.sample import strata, tubes
from toposweep.core.solvers.sample.pooling import Estimate
from toposweep.core.solvers.sample.word_chains import WordChains
from toposweep.core.solvers.words.rewriting import spelled
from toposweep.core.solvers.words.screening import Words

_ANCHORS = 8


def estimate(problem: Problem, T: int, known: Array, seconds: float) -> Estimate | None:
    words = Words(problem, T, known, problem.stream())
    if words.inversions(known[None])[0] > T:
        return None

    def anchors(keep: int, seconds: float) -> Array:
        return spelled(words.screened(words.candidates(seconds / 10), keep, seconds)[1], problem.source.row())

    chains, groups = WordChains(words), tubes.groups_of(problem)
    if not words.course.loop and tubes.suits(chains, anchors(1, 0.02 * seconds), 0.06 * seconds):
        starts = [anchors(_ANCHORS, 0.5 * seconds / groups) for _ in range(groups)]
        if found := tubes.estimate(chains, starts, 0.42 * seconds):
            return found
    return strata.estimate(words, 0.9 * seconds)
