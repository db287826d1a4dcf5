"""Turner's nearest-neighbour model of RNA, as ViennaRNA has it by default. Energies are in units of 0.01 kcal/mol."""

import atexit
import os
import pickle
import re
import subprocess
import sys
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from toposweep.core.errors import InputError, TooLarge, shorten
from toposweep.core.extras import extra
from toposweep.core.model.notation import Contact, bracket_pairs, contact_name
from toposweep.core.model.structure import Structure
from toposweep.core.molecules import vienna

#: ViennaRNA counts positions in 16 bits, and the table of interior loops grows as the square of the pairs.
MAX_BASES, MAX_PAIRS = 10_000, 4000
_PAIRS = ("AU", "UA", "GC", "CG", "GU", "UG")
_SMALLEST_HAIRPIN = 3
#: What an alignment writes for a gap.
GAPS = "-._~"
#: Pseudouridine, dihydrouridine and inosine, whose codes all databases share; and the T of DNA.
_PARENTS = str.maketrans("PΨDIT", "UUUAU")
#: IUPAC's codes for a base that is one of several. Beside modified bases, they are the codes of others.
_AMBIGUOUS = "RYKMSWBHVX"


def library(purpose: str = "energy=turner") -> Any:
    """ViennaRNA. Raises `InputError`, with how to install it, if it is missing."""
    return extra("RNA", "rna", purpose)


def parent_bases(letters: str) -> str:
    """A sequence as ACGU without its gaps. A modified base counts as its parent, and any other letter as N."""
    return re.sub("[^ACGU]", "N", re.sub(f"[{GAPS}]", "", letters.upper().translate(_PARENTS)))


def has_modified_bases(letters: str) -> bool:
    """Whether a sequence has codes other than those of the four bases and of an unknown one."""
    return bool(re.search(f"[^{GAPS}ACGUTN{_AMBIGUOUS}]", letters.upper()))


def can_pair(one: str, other: str) -> bool:
    """Whether two bases make a Watson–Crick or a wobble pair."""
    return (one + other).upper().translate(_PARENTS) in _PAIRS


def sequence_of(source: Structure, target: Structure) -> str:
    """The `parent_bases` of two folds of one RNA. Refuses folds that the model cannot score."""
    names = " and ".join(dict.fromkeys(shorten(end.name) for end in (source, target)))
    letters = source.sequence or target.sequence
    if not letters:
        raise InputError(f"energy=turner needs a sequence, and {names} have none; give the folds in a file with one")
    if any(end.molecule.kind != "rna" for end in (source, target)):
        raise InputError(f"energy=turner scores base pairs, and {names} are not both secondary structures")
    if set(letters) & set(GAPS):
        raise InputError(f"the sequence of {names} has gaps, which energy=turner would score as bases; remove them")
    if len(letters) > MAX_BASES or len({*source.contacts, *target.contacts}) > MAX_PAIRS:
        raise InputError(f"energy=turner reaches {MAX_BASES:,} bases, and {MAX_PAIRS:,} pairs in both folds together")
    if has_modified_bases(letters) and (unknown := re.search("[^ACGUN]", letters.upper().translate(_PARENTS))):
        raise InputError(
            f"energy=turner does not know the parent of the base {unknown[0]!r} at {unknown.start() + 1} of {names}; "
            "write it as A, C, G or U"
        )
    bases = parent_bases(letters)
    for end in (source, target):
        if fault := _fault(end.contacts, bases, int(end.sites[0])):
            raise InputError(f"energy=turner cannot score {shorten(end.name)}: {fault}")
    return bases


def _fault(pairs: Sequence[Contact], bases: str, first: int) -> str | None:
    if len({site for pair in pairs for site in pair}) < 2 * len(pairs):
        return "a base has two partners"
    for pair in pairs[::-1]:
        i, j = map(int, pair)
        if j - i <= _SMALLEST_HAIRPIN:
            return f"the pair {contact_name(pair)} closes a hairpin loop of {j - i - 1} bases, and the least is 3"
        if not can_pair(*(letters := (bases[i - first], bases[j - first]))):
            return f"the pair {contact_name(pair)} is {'·'.join(letters)}, and the model has only A·U, G·C and G·U"
    return None


class _Server:
    """The process that runs `vienna.py`. It ends with `end`, or with the process that started it."""

    def __init__(self) -> None:
        theirs, self._lifeline = os.pipe()
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", vienna.__file__, str(theirs)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            pass_fds=[theirs],
            start_new_session=True,
        )
        os.close(theirs)
        self._send(sys.path)

    def _send(self, message: object) -> None:
        pickle.dump(message, self._process.stdin)
        self._process.stdin.flush()

    def ask(self, question: tuple[Any, ...]) -> Any:
        self._send(question)
        return pickle.load(self._process.stdout)

    def end(self) -> None:
        os.close(self._lifeline)
        self._process.kill()
        self._process.communicate()


#: The servers that wait for a question, by the process that started them, since a fork must not share its parent's.
_idle: dict[int, list[_Server]] = defaultdict(list)


@atexit.register
def _end_servers() -> None:
    for server in _idle.pop(os.getpid(), []):
        server.end()


class LoopEnergies(NamedTuple):
    """Those in which one base pair takes part."""

    #: Of the loop that it closes: as a hairpin; and as a multiloop less its branches, where unpaired bases are free.
    hairpin: int
    multiloop: int
    #: What it adds, with its two dangling neighbours, as a branch of a multiloop, and of the exterior loop.
    in_multiloop: int
    in_exterior: int
    #: Of the interior loop that it closes around each of some other pairs.
    interior: list[int]


class Turner:
    """The model for one sequence at one temperature in °C, whatever this process has set in ViennaRNA.

    Bases count from 1.
    """

    def __init__(self, bases: str, temperature: float) -> None:
        library()
        self._bases, self._temperature = bases, temperature

    def _ask(self, method: str, *arguments: Any) -> Any:
        idle = _idle[os.getpid()]
        try:
            server = idle.pop()
        except IndexError:
            server = _Server()
        try:
            answer = server.ask((self._bases, self._temperature, method, arguments))
        except (EOFError, BrokenPipeError):
            server.end()
            raise TooLarge("ViennaRNA's process has died, most likely for lack of memory") from None
        except BaseException:  # after an interrupt it would go on searching
            server.end()
            raise
        idle.append(server)
        return answer

    def folds(self, dot_brackets: Sequence[str]) -> list[int]:
        """The energy of each fold."""
        return list(self._ask("folds", list(dot_brackets)))

    def best_folds(self, sequences: Sequence[str]) -> list[str]:
        """The fold of lowest free energy of each of some other sequences, whose strands are joined by `&`."""
        return list(self._ask("best_folds", list(sequences)))

    def loops(self, pair: tuple[int, int], inner: list[tuple[int, int]]) -> LoopEnergies:
        """The loops of a pair. `inner` are the pairs inside it with which it may close an interior loop."""
        return LoopEnergies(*self._ask("loops", pair, inner))

    def findpath(self, source: str, target: str, width: int, below: int) -> list[Contact] | None:
        """The pairs that ViennaRNA's findpath changes, in turn; None unless its path stays `below` an energy."""
        folds = [set(bracket_pairs(fold)) for fold in self._ask("findpath", source, target, width, int(below))]
        return [(before ^ after).pop() for before, after in pairwise(folds)] or None
