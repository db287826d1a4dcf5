"""`random:N`, `A:random:N` and `random:N:A`, with the keys of the ends' law and of the precision."""

import re
from dataclasses import dataclass, replace
from typing import Any

from toposweep.analysis.store.cell import PRECISION_KEYS
from toposweep.core.ends.law import Law
from toposweep.core.errors import InputError, Unserved, shorten
from toposweep.core.model.configuration import Configuration
from toposweep.core.model.energy import Energy
from toposweep.core.model.space import Space
from toposweep.core.solvers.problem import Dynamics
from toposweep.sweep.plan.pair_spec import Pairing, PairSpec, Reader, Wish
from toposweep.sweep.plan.pairs import Label, Pair, Pairs
from toposweep.sweep.plan.samples import Precision, Sample
from toposweep.sweep.plan.ways.whole import space_with_pairs

#: The first stage of a sample that grows. With fewer draws, its error would be too uncertain to stop by.
_FIRST_DRAWS = 100


@dataclass
class Drawn(Sample):
    """Random pairs. Without a `law` they are uniform, their ends differ, and none comes twice until all have come."""

    space: Space
    source: Configuration | None = None
    target: Configuration | None = None
    law: Law | None = None
    kind = "random"
    most_draws = 1_000_000

    def __post_init__(self) -> None:
        self.sizes, fixed = (self.space.most,) * 2, self.source or self.target
        self.identity = f"random:{self.draws} {self.space.least}-{self.space.most}"
        if self.law:
            self.identity += f" {self.law.identity}"
        elif fixed:
            self.identity += f" {self.source}:{self.target}"
        if self.precision:
            self.identity += f" {self.precision}"

    @property
    def fixed_ends(self) -> tuple[Configuration | None, Configuration | None]:
        return self.source, self.target

    @property
    def size(self) -> int:
        return self.draws

    def pair(self, member: int, seed: int) -> Pair:
        if self.law:
            return self.law.draw(seed, member)
        if not (fixed := self.source or self.target):
            return self.space.random_pair(seed, member)
        other = self.space.random_other(fixed, seed, member)
        return self.source or other, self.target or other

    def label_of(self, pair: Pair, member: int) -> Label:
        return str(pair[0]), str(pair[1]), None, None, member


@dataclass(frozen=True, eq=False)
class Random(PairSpec):
    #: None where `precision` alone decides.
    draws: int | None = None
    is_drawn = True
    keys = ("ends.distance", "ends.beta", *PRECISION_KEYS)

    @classmethod
    def parse(cls, value: Any, read: Reader, pairing: Pairing) -> PairSpec | None:
        if not (found := re.fullmatch(r"(?s)(?:(.+):\s*)??random(?::([^:]*)(?::(.+))?)?", value)):
            return None
        source, count, target = (part and part.strip() for part in found.groups())
        if count and target is None and not re.match(r"[-+.0-9]+(e|_|$)", count):  # as in random:x6
            count, target = None, count
        has_count = count is None or re.fullmatch(r"0*[1-9][0-9_]{0,17}", count)
        if not has_count or (source and target) or "all" in (source, target):
            raise InputError(
                f"pairs={shorten(value)}: write random:N with a whole N of 1 or more, as in random:100, "
                "x6:random:100 or random:100:x6"
            )
        try:
            ends = tuple(read(side) if side else None for side in (source, target))
        except InputError as error:
            raise InputError(f"pairs={shorten(value)}: {error}") from None
        if count is None:
            return cls(":".join(filter(None, [source, "random", target])), ends)
        draws = int(count.replace("_", ""))
        return cls(":".join(filter(None, [source, f"random:{draws}", target])), ends, draws)

    def sets(self, wish: Wish) -> list[Pairs]:
        draws = self.draws or _FIRST_DRAWS
        if self.uses_M:
            return [Drawn(space_with_pairs(wish), draws=draws)]
        source, target = (end.single().configuration if end else None for end in self.ends)
        M = max(end.M for end in (source, target) if end)
        if M < 1 or wish.space_of(M).most == 1:
            raise Unserved(f"{self.label} has no pair; the given end needs two links or more")
        if source and wish.pairing == "sources":
            raise Unserved("this measure takes only the sources, which are all the same; give pairs= that one")
        return [Drawn(wish.space_of(M), source, target, draws=draws)]

    def under(self, pairs: Pairs, chosen: dict[str, Any], dynamics: Dynamics) -> Pairs:
        assert isinstance(pairs, Drawn)
        if precision := Precision.of(chosen):
            pairs = replace(pairs, draws=max(pairs.draws, _FIRST_DRAWS), precision=precision)
        elif self.draws is None:
            raise Unserved(
                f"pairs={shorten(self.label)} needs a number of draws, as in random:100, or a precision, as in "
                "precision=0.01"
            )
        distance, beta = chosen["ends.distance"], chosen["ends.beta"]
        if distance is None and beta is None:
            return pairs
        energy = dynamics.energy if beta else Energy()
        law = Law(pairs.space, dynamics.moves, energy, beta or 0.0, distance, pairs.source, pairs.target)
        law.check()
        return replace(pairs, law=law)
