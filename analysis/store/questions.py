"""Which cells answer the same question: the same keys and names, whatever the named files and code then held."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any

from toposweep.analysis.store.cell import BUILT_IN_ENERGIES, Cell, Spelling
from toposweep.analysis.store.plan import Request
from toposweep.core.molecules.readers.reading import ReadOptions
from toposweep.core.revisions import READERS


def real(label: str) -> str:
    """A value of `pairs` or `energy` with its files' real paths, so that `./a.ct` is `a.ct`."""
    return _real(label, os.getcwd())


@lru_cache(maxsize=1 << 12)
def _real(label: str, folder: str) -> str:
    paths = (os.path.expanduser(part.strip()) for part in re.split("([:@])", label))
    return "".join(os.path.realpath(path) if re.search(r"[./]\w", path) else path for path in paths)


def is_gone(label: str) -> bool:
    """Whether a value of `pairs` or `energy` names a file that is no longer there."""
    if label in BUILT_IN_ENERGIES:
        return False
    return any(os.path.isabs(part) and not os.path.exists(part) for part in re.split("[:@]", real(label)))


def _reading(cell: Cell) -> dict[str, Any]:
    """The keys by which a cell's files were read, but for those whose values have since become the default.

    The default of `cutoff` goes by the kind of contact, so that key always stays.
    """
    return {
        key: value for key, value in cell.reading.items() if getattr(ReadOptions, key, ...) != value or key == "cutoff"
    }


def named_files(cell: Cell) -> tuple[str, str, str]:
    """The files that a cell's pairs and energy name, and how they are read. The topology, like a file, may move."""
    reading = {
        key: value for key, value in _reading(cell).items() if key != "top" and (cell.of_files or cell.pair_table)
    }
    return real(cell.pairs) if cell.of_files else "", real(cell.energy or ""), repr(sorted(reading.items()))


def _question(cell: Cell, spelling: Spelling) -> tuple[object, ...]:
    """All of a question but M, the moves and the solver, which may follow from a file's contents."""
    keys = _reading(cell) | {key: value for key, value in cell.rules.items() if key != "max_links"}
    if "reference" in keys:
        keys["reference"] = real(keys["reference"])
    keys.pop("top", None)
    keys |= {key: float(f"{weight:.12g}") for key, weight in spelling.weights.items()}
    names = real(spelling.pairs), real(spelling.energy or "")
    return cell.measure, cell.is_users, *names, cell.T_rule, cell.loops, frozenset(keys.items())


def _are_rivals(new: Cell, old: Cell) -> bool:
    """Whether two cells that agree in `_question` agree in the rest of it too."""
    if new.id == old.id:
        return False
    is_edited = new.inputs != old.inputs
    # The default of the moves follows from whether the ends are records of files, too.
    has_other_default = {new.moves, old.moves} == {"II", "II+Mpm"} and "moves" in {*new.by_default} & {*old.by_default}
    if new.M != old.M and not (is_edited and new.of_files):
        return False
    # A record that earlier readers have made may not know its sizes. One of its M that has come since replaces it.
    is_reread = has_other_default and READERS in new.revisions.keys() - old.revisions.keys()
    if new.sizes != old.sizes and new.sizes and old.sizes and not ((is_edited or is_reread) and new.of_files):
        return False
    for key in ("moves", "solver"):
        follows = (is_edited or has_other_default) and key in new.by_default and key in old.by_default
        if getattr(new, key) != getattr(old, key) and not follows:
            return False
    if new.solver == old.solver and new.tuning != old.tuning:
        return False
    if new.moves == old.moves and "max_links" in (*new.changed, *old.changed):
        # A cap that no larger M has lifted is the one that was asked for.
        caps = [cell.value("max_links") or cell.M for cell in (new, old)]
        asked = max(cell.rules.get("max_links", 0) for cell in (new, old))
        return caps == [max(asked, cell.M or 0) for cell in (new, old)]
    return True


class Questions:
    """Some cells by the questions that they answer."""

    def __init__(self, cells: Iterable[Cell]) -> None:
        self._cells: dict[object, list[Cell]] = defaultdict(list)
        for cell in cells:
            for spelling in cell.spellings:
                self._cells[_question(cell, spelling)].append(cell)

    def with_rivals(self, request: Request) -> Request:
        """A request that supersedes the others that answer its question."""
        return replace(request, supersedes=tuple(sorted({*request.supersedes, *self.rivals_of(request.cell)})))

    def rivals_of(self, cell: Cell) -> set[int]:
        """The ids of the others that answer a cell's question, as it was last asked."""
        candidates = self._cells.get(_question(cell, cell.spellings[0]), ())
        return {other.id for other in candidates if _are_rivals(cell, other)}
