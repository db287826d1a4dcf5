"""A series: the points that differ only in β, seed and member, which is a pair or a shard of pairs."""

import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from toposweep.core.compiled.intrinsics import LANES
from toposweep.core.graphs.graph import WholeSpace
from toposweep.core.solvers import SOLVERS
from toposweep.core.solvers.exact.all_pairs import incoming_space
from toposweep.core.solvers.problem import Dynamics, Length
from toposweep.sweep.plan.pairs import Everything, Pairs
from toposweep.sweep.store.schemas import MAIN, ROWS

#: An interpreter with Numba, Arrow and Ray, before it holds any problem.
WORKER_BYTES = 3.5e8


@dataclass(frozen=True)
class Series:
    measure: str
    solver: str
    dynamics: Dynamics
    finite: bool
    pairs: Pairs
    #: The columns `pairs`, `settings` and `inputs`.
    label: str
    settings: str
    inputs: str
    #: The settings that change the answers of the solver used.
    tuning: str
    keep_pairs: bool

    @cached_property
    def id(self) -> int:
        """What the ledger knows the series by. Everything here is part of the format."""
        d = self.dynamics
        parts = [self.measure, self.solver, d.M, d.cap, d.moves.name, self.pairs.identity, self.tuning]
        if self.measure == "evolution":
            parts += [d.energy.identity, d.length, d.loops]
        return int.from_bytes(hashlib.blake2b("|".join(map(str, parts)).encode(), digest_size=8).digest(), signed=True)

    def axes(self, beta: float, seed: int) -> tuple[object, ...]:
        """The values of `schemas.AXES`."""
        d = self.dynamics
        rule: tuple[object, ...] = (None, None, self.solver, None, None)
        if self.measure == "evolution":
            rule = (str(d.length), beta, self.solver, d.energy.name, d.loops)
        return d.M, d.moves.name, self.label, *rule, seed, self.settings, self.inputs

    def needed_for(self, members: Iterable[int]) -> "Series":
        """The series with only those pairs that a task must be sent for these members."""
        pairs = self.pairs.needed_for(members)
        return self if pairs is self.pairs else replace(self, pairs=pairs)

    @cached_property
    def sharded(self) -> bool:
        return self.measure == "evolution" and isinstance(self.pairs, Everything)

    @cached_property
    def one_pass(self) -> bool:
        """Whether one pass from each source gives all its pairs."""
        fits = self.solver == "exact" and not self.finite and self.dynamics.length == Length()
        return self.sharded and fits

    @cached_property
    def members(self) -> int:
        """The number of shards, or of pairs. Stored shards are known by their numbers, so it is part of the format."""
        if not isinstance(self.pairs, Everything) or not self.sharded:
            return self.pairs.size
        if not self.one_pass:
            return -(-self.pairs.size // (1000 if self.solver == "exact" else 20))
        if self.pairs.source or self.pairs.target:
            return 1
        shards = max(min(math.ceil(self.pairs.size / 2e6), 128), math.ceil(self.pairs.size / 1e9))
        return min(shards, max(1, self.pairs.space.size // (2 * LANES)))

    @property
    def parts(self) -> int:
        return MAIN | ROWS if self.sharded and self.keep_pairs else MAIN

    @property
    def tables(self) -> list[str]:
        if self.sharded:
            return ["histogram", "paths"] if self.keep_pairs else ["histogram"]
        return {
            "evolution": ["paths", "steps"],
            "distance": ["distances"],
        }.get(self.measure, [self.measure])

    @cached_property
    def graph(self) -> WholeSpace | None:
        """The whole graph that its points use."""
        d = self.dynamics
        if self.measure != "evolution":
            return WholeSpace(d.cap, d.moves, d.energy) if self.measure == "shells" else None
        if self.one_pass:
            return incoming_space(d.cap, d.moves, d.energy.reversed() if self.backwards else d.energy)
        return SOLVERS[self.solver].graph(d)

    @property
    def backwards(self) -> bool:
        """`all:A` is `A:all` in reversed time."""
        return isinstance(self.pairs, Everything) and self.pairs.target is not None

    @cached_property
    def seconds(self) -> float:
        """A rough time for one point."""
        d, pairs = self.dynamics, self.pairs.size / self.members
        if self.measure in ("distance", "commuting"):
            return 1e-3 + min(2.5e-5 * d.M**2.5, 10) * d.settings.search.effort * (d.M > 7)
        if self.graph and self.measure == "shells":
            return 2e-4 + 5e-9 * self.graph.edges
        if self.one_pass:
            return 2e-3 + pairs * (1e-8 + 7e-10 * d.moves.typical_steps(d.cap) + 3e-7 * self.keep_pairs)
        return pairs * SOLVERS[self.solver].seconds(d, self.finite)

    @cached_property
    def memory(self) -> float:
        """The bytes that a task declares."""
        d = self.dynamics
        if self.measure == "distance":
            return WORKER_BYTES + 50 * d.M**2
        if self.graph and self.measure == "shells":
            return WORKER_BYTES + self.graph.bytes
        if self.graph and self.one_pass:
            rows = 2e8 + 8 * self.pairs.size / self.members if self.keep_pairs else 1e8
            return WORKER_BYTES + self.graph.bytes + 900 * self.graph.nodes + rows
        return WORKER_BYTES + SOLVERS[self.solver].memory(d)

    @cached_property
    def disk(self) -> float:
        """About how many bytes one point stores."""
        d, pairs = self.dynamics, self.pairs.size / self.members
        if self.sharded:
            return 3 * min(pairs, 3 * pairs**0.65) + 3 * pairs * self.keep_pairs
        if self.measure != "evolution":
            return 30 + 8 * d.M
        steps = d.length.at(d.M * d.M // 4 if d.moves.name == "II" else d.M) + 1
        return 30 + steps * (50 if self.finite else 6 + d.M)
