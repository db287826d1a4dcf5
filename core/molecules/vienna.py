"""ViennaRNA in a process of its own, which `turner.py` starts as a script and asks through its standard streams.

ViennaRNA keeps its parameters and its model in global variables, which the user's program may have changed, and it
holds Python's lock while it searches, which nothing can interrupt. A new process has the default model, and can be
ended. It imports nothing of toposweep, so that it starts at once. Energies are in 0.01 kcal/mol; bases count from 1.
"""

import os
import pickle
import signal
import sys
from functools import lru_cache
from typing import Any

Pair = tuple[int, int]


class Model:
    """For one sequence at one temperature in °C. `turner.Turner` describes the methods."""

    def __init__(self, bases: str, temperature: float) -> None:
        import RNA

        self._rna, self._details = RNA, RNA.md(temperature=temperature)
        self._compound = RNA.fold_compound(bases, self._details, RNA.OPTION_EVAL_ONLY)
        self._codes, self._table = list(self._compound.sequence_encoding), RNA.ptable("." * len(bases))
        self._types = self._details.pair

    def folds(self, dot_brackets: list[str]) -> list[int]:
        return [self._compound.eval_structure_pt(self._rna.ptable(fold)) for fold in dot_brackets]

    def best_folds(self, sequences: list[str]) -> list[str]:
        return [self._rna.fold_compound(bases, self._details).mfe()[0] for bases in sequences]

    def loops(self, pair: Pair, inner: list[Pair]) -> tuple[int, int, int, int, list[int]]:
        i, j = pair
        multiloop = self._compound.params.MLclosing + self._branch(j, i)
        interiors = [self._loop(i, pair, other) for other in inner]
        return self._loop(i, pair), multiloop, self._branch(i, j), self._loop(0, pair), interiors

    def findpath(self, source: str, target: str, width: int, below: int) -> list[str]:
        return [step.s for step in self._compound.path_findpath(source, target, width, below)]

    def _loop(self, closing: int, *pairs: Pair) -> int:
        """Of the loop that opens at the base `closing`, or at 0 the exterior one, in the fold with just these pairs."""
        for i, j in pairs:
            self._table[i], self._table[j] = j, i
        energy = int(self._compound.eval_loop_pt(closing, self._table))
        for i, j in pairs:
            self._table[i] = self._table[j] = 0
        return energy

    def _branch(self, i: int, j: int) -> int:
        """What the pair adds to a multiloop that it leaves, with its two dangling neighbours."""
        codes = self._codes
        kind = self._types[codes[i]][codes[j]]
        return int(self._rna.E_MLstem(kind, codes[i - 1], codes[j + 1], self._compound.params))


def _end_with_the_asker(lifeline: int) -> None:
    """Fork a guard that kills this process once the pipe `lifeline` closes, as it does however the asker ends."""
    server = os.getpid()
    if os.fork() == 0:
        os.close(0)
        os.close(1)
        os.read(lifeline, 1)
        if os.getppid() == server:
            os.kill(server, signal.SIGKILL)
        os._exit(0)


def _serve() -> None:
    """Read the asker's import path, and then answer each (bases, temperature, method, arguments)."""
    questions, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever ViennaRNA prints stays out of the answers
    model: Any = lru_cache(maxsize=2)(Model)
    try:
        sys.path[:] = pickle.load(questions)
        while True:
            bases, temperature, method, arguments = pickle.load(questions)
            pickle.dump(getattr(model(bases, temperature), method)(*arguments), answers)
            answers.flush()
    except (EOFError, BrokenPipeError):
        os._exit(0)


if __name__ == "__main__":
    _end_with_the_asker(int(sys.argv[1]))
    _serve()
