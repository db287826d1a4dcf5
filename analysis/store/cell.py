"""The record of a cell: its keys with their types, what it was made from, and its id."""

from __future__ import annotations

import hashlib
import json
import re
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from toposweep.core.model.energy import Energy
from toposweep.core.settings import DEFAULTS

#: The keys of a user's own measure start so, and those of single weights so.
PARAMS = "params."
WEIGHTS = "energy."
#: The key `solver`, where a user's measure has been told to find its distances with an unusual one.
DISTANCE_SOLVER = "distance_solver"
#: Stands for all the further keys of rows that have lost their columns. Its value is the text of `settings`.
UNKNOWN_KEYS = "settings"
#: The key `T` as numbers: a fixed length, and the steps beyond the shortest.
LENGTH_KEYS = ("T_fixed", "T_spare")
#: The kinds of pairs that cover a whole space, or all of it from or to one end.
WHOLE_SPACES = ("all", "from", "to")
#: The kind of pairs whose draws are each an estimate of all pairs.
STRATIFIED = "stratified"
#: The keys that say how far a sample grows.
PRECISION_KEYS = ("precision", "precision_of")
BUILT_IN_ENERGIES = ("parallel", "uncross", "zero")


def is_of_the_solver(key: str) -> bool:
    """Whether a key says how a problem is solved, and not which problem it is."""
    return key in ("solver", DISTANCE_SOLVER) or key in DEFAULTS


def identity(*parts: object) -> int:
    """A digest of 64 bits of the parts' texts."""
    text = "|".join(map(str, parts))
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), signed=True)


def as_one_number(value: Any) -> Any:
    """A whole float as an integer, so that 1.0 and 1 are spelt alike. Anything else as it is."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return value


class Spelling(NamedTuple):
    """The names by which a run has asked for a cell, and the keys `energy.*` that it gave."""

    pairs: str
    energy: str | None
    weights: dict[str, float]


@dataclass(frozen=True, eq=False, kw_only=True)
class Cell:
    """All that is known of a cell but its β and its seed. Cells that differ in only those share one record."""

    #: A digest of its labels, which `identified` gives it. Each of its rows has it in the column `_cell`.
    id: int = 0
    #: A digest of what it computes, whatever that is called. It finds a cell whose file has moved.
    content: int = 0
    measure: str
    #: Whether the measure is a function of the user's.
    is_users: bool = False

    #: The axes. M is None where it differs from record to record, and the others where the measure has no such key.
    M: int | None
    moves: str
    pairs: str
    T_rule: str | None
    solver: str
    energy: str | None
    loops: bool | None
    #: The changed keys as text, for people. Nothing reads it back.
    settings: str
    #: A digest of the user's files, weights and code.
    inputs: str
    has_beta: bool

    #: The further keys that bear on it, with their values, at their defaults too.
    keys: dict[str, Any] = field(default_factory=dict)
    #: The names of those that are not at their defaults, and of those that say how its files are read.
    changed: tuple[str, ...] = ()
    reading_keys: tuple[str, ...] = ()
    #: Those of `moves` and `solver` that were left to their defaults, and so follow from the sizes of its pairs.
    by_default: tuple[str, ...] = ()
    spellings: tuple[Spelling, ...] = ()
    #: All the weights of its energy, as `Energy.from_weights` takes them.
    weights: dict[str, Any] | None = None

    #: `all`; `from` or `to` one fixed end; `random`; `stratified`; `listed`; or `table`.
    pairs_kind: str
    #: The words of the ends that all its pairs share.
    fixed_source: str | None = None
    fixed_target: str | None = None
    #: The M of the sources and of the targets, where a file or a table has a record for each such combination.
    sizes: tuple[int, ...] | None = None
    #: The id of its table of pairs.
    pair_table: str | None = None
    #: Whether the sites of the contacts tell its pairs apart, and not only their order.
    has_sites: bool = False
    #: Whether its pairs are records of files.
    of_files: bool = False
    #: For those: digests of the contacts and of the names of the records, and how the measure pairs them.
    files: str = ""
    names: str = ""
    pairing: str = ""
    #: For the frames of a trajectory: their number, and a digest of them all.
    extent: str = ""
    #: The files that the user's code has opened, each with a digest of its bytes; None for one that was not there.
    opened: dict[str, str | None] = field(default_factory=dict)

    #: Whether a pair's answer can differ from seed to seed.
    uses_seed: bool
    #: Whether a point is many pairs.
    is_sharded: bool = False
    #: The tables that have been asked for, each with the part of a point that it holds.
    tables: dict[str, int]
    #: The revisions of the code, the defaults and the installed packages that its answers depend on.
    revisions: dict[str, Any] = field(default_factory=dict)
    #: What else makes its answers outdated, in words.
    faults: tuple[str, ...] = ()

    def identified(self) -> Cell:
        """The record with the id that its labels give it. How that is made is part of the format."""
        axes = [value for name, value in self.axes.items() if name != "settings"]
        keys = sorted((key, repr(as_one_number(self.keys[key]))) for key in self.changed)
        sizes = list(self.sizes or ())
        return replace(self, id=identity(self.measure, self.is_users, json.dumps([axes, keys, sizes])))

    @cached_property
    def axes(self) -> dict[str, Any]:
        """The values of the columns `format.AXES`, but for β and the seed."""
        names = ("M", "moves", "pairs", "T_rule", "solver", "energy", "loops", "settings", "inputs")
        return {name: getattr(self, name) for name in names}

    @cached_property
    def axes_digest(self) -> int:
        """Equal for the records of one cell whose pairs have several sizes, and so count as one in the statistics."""
        return identity(json.dumps(self.axes))

    @cached_property
    def column_keys(self) -> list[str]:
        """The further keys that its tables must have a column for."""
        names = [*self.changed, *(key for spelling in self.spellings for key in spelling.weights)]
        if self.T_rule not in (None, "shortest"):
            names += [key for key in LENGTH_KEYS if self.value(key) is not None]
        return list(dict.fromkeys(names))

    def value(self, key: str) -> Any:
        """The value of a further key, such as `energy.pair.x`. None if the key does not bear on this cell."""
        if key in self.keys:
            return self.keys[key]
        if key.startswith(WEIGHTS) and self.weights is not None:
            return self._energy.weight(key.removeprefix(WEIGHTS))
        if key == "T_fixed" and self.T_rule is not None and self.T_rule.isdigit():
            return int(self.T_rule)
        if key == "T_spare" and self.T_rule is not None and not self.T_rule.isdigit():
            return int(self.T_rule.removeprefix("shortest") or 0)
        return None

    @cached_property
    def _energy(self) -> Energy:
        return _energy_of(json.dumps(self.weights))

    @cached_property
    def reading(self) -> dict[str, Any]:
        """The changed keys that say how its files were read."""
        return {key: self.keys[key] for key in self.changed if key in self.reading_keys}

    @cached_property
    def tuning(self) -> dict[str, Any]:
        """The changed settings of its solver."""
        return {key: self.keys[key] for key in self.changed if is_of_the_solver(key)}

    @cached_property
    def rules(self) -> dict[str, Any]:
        """The changed keys that define its problem, but for the weights."""
        return {
            key: as_one_number(self.keys[key])
            for key in sorted(self.changed)
            if key not in self.reading and key not in self.tuning and not key.startswith(WEIGHTS)
        }

    @cached_property
    def problem(self) -> int:
        """A digest that is equal for cells that ask the same of a pair at one β, whatever their solver and labels."""
        energy: Any = self.weights
        if energy is None and self.energy is not None:
            energy = [self.energy, self.inputs, {key: self.keys[key] for key in self.keys if key.startswith(WEIGHTS)}]
        rules = {key: value for key, value in self.rules.items() if key not in ("samples", *PRECISION_KEYS)}
        # Pairs that are drawn with a fixed end have another law.
        law = [self.fixed_source, self.fixed_target] if self.pairs_kind == "random" else [None, None]
        # A user's function may read anything of its files, so they are part of its problem, as its code is.
        code = self.inputs if self.is_users else ""
        return identity(self.measure, self.M, self.moves, self.T_rule, self.loops, energy, rules, law, code)

    @cached_property
    def sample(self) -> int:
        """A digest that is equal for cells that differ only in how many draws they take, and so share those."""
        pairs = re.sub(r"\brandom:[0-9]+(?=:|$)", "random", self.pairs)
        axes = self.axes | {"pairs": pairs, "settings": ""}
        keys = sorted((key, repr(as_one_number(self.keys[key]))) for key in self.changed if key not in PRECISION_KEYS)
        ends = [self.pairs_kind, self.fixed_source, self.fixed_target]
        return identity(self.measure, self.is_users, json.dumps([axes, keys, ends]))

    @cached_property
    def origin(self) -> int:
        """A digest of the names of the files and functions that `inputs` is a digest of.

        Cells of one origin with different `inputs` were made from different versions of those.
        """
        energy = None if self.energy in BUILT_IN_ENERGIES else self.energy
        has_only_code = not self.of_files and self.pairs_kind != "table" and (energy is not None or self.is_users)
        reading = sorted(self.reading.items()), self.keys.get(UNKNOWN_KEYS)
        return identity(self.measure, "" if has_only_code else self.pairs, energy, reading)

    @cached_property
    def text(self) -> str:
        """The record as the store keeps it."""
        return json.dumps({item.name: getattr(self, item.name) for item in fields(self)})

    @staticmethod
    @lru_cache(maxsize=1 << 16)
    def parse(text: str) -> Cell:
        """The record that has this `text`."""
        values: dict[str, Any] = json.loads(text)
        values |= {name: tuple(value) for name, value in values.items() if isinstance(value, list)}
        values["spellings"] = tuple(Spelling(*spelling) for spelling in values["spellings"])
        return Cell(**values)


@lru_cache(maxsize=1 << 12)
def _energy_of(weights: str) -> Energy:
    return Energy.from_weights(json.loads(weights))


def with_opened(cell: Cell, opened: dict[str, str | None]) -> Cell:
    """The record with further files that its code has opened.

    A file that was met in two versions gets a digest that no file has, so that the next run computes the cell again.
    """
    merged = dict(cell.opened)
    for path, digest in opened.items():
        merged[path] = digest if merged.get(path, digest) == digest else "several"
    if merged == cell.opened:
        return cell
    return replace(cell, opened=dict(sorted(merged.items())))
