"""A series: the points that differ only in β, seed and member, which is a pair or a shard of pairs."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from toposweep.core.graphs.graph import WholeSpace
from toposweep.core.readers.references import Reference
from toposweep.core.settings import TUNING
from toposweep.core.solvers.problem import Dynamics, Request
from toposweep.sweep.plan.columns import AXES, CONTACTS, MAIN, ROWS
from toposweep.sweep.plan.measure import SHARED_CORRECTIONS, Measure
from toposweep.sweep.plan.pairs import Pairs
from toposweep.sweep.plan.tag import Tag

#: An interpreter with Numba, Arrow and Ray, before it holds any problem.
WORKER_BYTES = 3.5e8


def identity(*parts: object) -> int:
    return int.from_bytes(hashlib.blake2b("|".join(map(str, parts)).encode(), digest_size=8).digest(), signed=True)


@dataclass(frozen=True)
class Series:
    measure: Measure
    solver: str
    dynamics: Dynamics
    finite: bool
    pairs: Pairs
    #: The columns `pairs`, `settings` and `inputs`.
    label: str
    settings: str
    inputs: str
    #: The settings and parameters that change its answers, where they are not at their defaults.
    tuning: str
    keep_pairs: bool
    #: The key `solver`, and the parameters of a user's measure.
    asked: str = "auto"
    params: dict[str, Any] = field(default_factory=dict)
    #: Digests of the contacts and of the names in its files.
    files: str = ""
    names: str = ""
    #: How many paths each point draws from its ensemble.
    samples: int = 0
    reference: Reference | None = None
    #: Its id, where another series has the same content under other names.
    alias: int | None = None
    #: The items of `settings` that say how its files were read.
    reading: str = ""
    #: The key `ends.within`.
    within: int = 0
    #: The keys of these names.
    contacts_table: bool = False
    shuffles: int = 0
    #: A digest of its records' sequences, where the energy depends on them.
    sequences: str = ""

    @cached_property
    def content(self) -> int:
        """What it computes, whatever that is called. Everything here is part of the format."""
        parts = [
            self.measure.name,
            self.solver,
            *self.sizes,
            self.dynamics.moves.name,
            self.pairs.identity,
            self.tuning,
        ]
        return identity(*parts, *self.rules, *filter(None, [self.measure.code]))

    @property
    def sizes(self) -> tuple[int | None, int | None]:
        """M and the most links on the way, unless they differ from member to member."""
        return (None, None) if self.pairs.is_mixed else (self.dynamics.M, self.dynamics.cap)

    @property
    def rules(self) -> list[object]:
        """What defines its problems beside the sizes, the moves and the pairs. It is part of the format too."""
        d = self.dynamics
        known = {"energy": d.energy.identity, "T": d.length, "loops": d.loops, "ends.within": self.within}
        rules: list[object] = [value for key, value in known.items() if key in self.measure.keys]
        rules += [*[d.objective] * d.seeks_barrier, *["no pseudoknots"] * (not d.admits_pseudoknots)]
        rules += filter(None, [self.sequences, self.shuffles])
        if self.reference:
            rules += [[(i + 0, j + 0) for i, j in one.contacts] for one in self.reference.structures]
        return rules

    @property
    def id(self) -> int:
        """What the ledger knows the series by."""
        return self.content if self.alias is None else self.alias

    @property
    def uses_seed(self) -> bool:
        return self.pairs.is_sampled or self.measure.uses_seed(self)

    @property
    def runs_users_code(self) -> bool:
        """Whether its measure or its energy is a function of the user's, which may read files and variables."""
        return bool(self.measure.code or self.dynamics.energy.function)

    @property
    def request(self) -> Request:
        return Request(self.dynamics, self.finite, self.pairs.structures())

    def axes(self, beta: float, seed: int) -> tuple[Any, ...]:
        """The values of `columns.AXES`."""
        d = self.dynamics
        known = {"T": str(d.length), "beta": beta, "solver": self.solver, "energy": d.energy.name, "loops": d.loops}
        rule = (value if key in ("solver", *self.measure.keys) else None for key, value in known.items())
        return None if self.pairs.is_mixed else d.M, d.moves.name, self.label, *rule, seed, self.settings, self.inputs

    @cached_property
    def tag(self) -> Tag:
        given = {item.partition("=")[0] for item in self.tuning.split()}
        defaults = {key: value for key, value in TUNING.items() if self.measure.bears(key, self.solver)}
        revisions = self.measure.revisions(self.solver) | {key: defaults[key] for key in defaults.keys() - given}
        axes = {name: value for name, value in zip(AXES, self.axes(0, 0), strict=True) if name not in ("beta", "seed")}
        tag = Tag(self.content, self.measure.name, axes, self.measure.parts(self), self.measure.sharded, revisions)
        tag = replace(tag, extent=self.pairs.extent, has_beta="beta" in self.measure.keys)
        if self.files:
            tag = replace(
                tag, files=self.files, names=self.names, pairing=self.measure.pairing, sizes=[*self.pairs.sizes]
            )
        corrections = {
            name: 1 for name, concerns in {**self.measure.corrections, **SHARED_CORRECTIONS}.items() if concerns(tag)
        }
        return replace(tag, revisions=revisions | corrections) if corrections else tag

    def needed_for(self, members: Iterable[int]) -> "Series":
        """The series with only those pairs that a task must be sent for these members."""
        pairs = self.pairs.needed_for(members)
        if pairs is self.pairs:
            return self
        part = replace(self, pairs=pairs)
        part.__dict__["tag"] = self.tag
        return part

    @cached_property
    def tables(self) -> dict[str, int]:
        """The tables that this run writes, each with its part."""
        is_wanted = {MAIN: True, ROWS: self.keep_pairs, CONTACTS: self.contacts_table}
        return {name: part for name, part in self.measure.parts(self).items() if is_wanted[part]}

    @property
    def parts(self) -> int:
        return sum(set(self.tables.values()))

    @cached_property
    def members(self) -> int:
        return self.measure.members(self)

    @cached_property
    def graph(self) -> WholeSpace | None:
        return self.measure.graph(self)

    @cached_property
    def seconds(self) -> float:
        return self.measure.seconds(self)

    @cached_property
    def memory(self) -> float:
        """The bytes that a task declares."""
        return WORKER_BYTES + self.measure.memory(self)

    @cached_property
    def disk(self) -> float:
        return self.measure.disk(self)
