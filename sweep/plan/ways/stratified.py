"""`stratified:N`: an estimate of all pairs, from about N sources."""

import re
from dataclasses import dataclass
from typing import Any

from toposweep.analysis.store.cell import PRECISION_KEYS, STRATIFIED
from toposweep.core.errors import InputError, shorten
from toposweep.core.model.space import Space
from toposweep.core.solvers.exact.survey import DRAWS, fewest_sources
from toposweep.core.solvers.problem import Dynamics
from toposweep.sweep.plan.pair_spec import Pairing, PairSpec, Reader, Wish
from toposweep.sweep.plan.pairs import Everything, Pair, Pairs
from toposweep.sweep.plan.samples import Precision, Sample
from toposweep.sweep.plan.ways.whole import space_with_pairs

#: For `stratified` with no number.
_USUAL_SOURCES = 1000
_MOST_SOURCES = 1_000_000
#: From this M on, a survey takes minutes.
_SLOW_LINKS = 8


@dataclass
class Strata(Sample):
    """Each draw is an estimate of all the pairs of a space. The survey and the first `DRAWS` take so many `sources`."""

    space: Space
    sources: int
    kind = STRATIFIED
    most_draws = 16 * DRAWS

    def __post_init__(self) -> None:
        self.sizes = (self.space.most,) * 2
        self.identity = f"stratified:{self.sources} {self.space.least}-{self.space.most} {self.precision}"

    @property
    def size(self) -> int:
        return self.space.size * (self.space.size - 1)

    def pair(self, member: int, seed: int) -> Pair:
        raise NotImplementedError("a draw has many pairs")


@dataclass(frozen=True, eq=False)
class Stratified(PairSpec):
    sources: int = _USUAL_SOURCES
    is_drawn = estimates_all_pairs = True
    keys = PRECISION_KEYS

    @classmethod
    def parse(cls, value: Any, read: Reader, pairing: Pairing) -> PairSpec | None:
        parts = [part.strip() for part in value.split(":")]
        if STRATIFIED not in parts:
            return None
        if parts == [STRATIFIED]:
            return cls(STRATIFIED)
        if parts[0] != STRATIFIED or len(parts) > 2:
            raise InputError(
                f"pairs={shorten(value)}: stratified takes no fixed end, since A:all and all:A solve all the pairs of "
                "one at once; write stratified:1000"
            )
        if not re.fullmatch(r"[0-9][0-9_]{0,17}", parts[1]):
            raise InputError(f"pairs={shorten(value)}: write stratified:N with a whole N, as in stratified:1000")
        sources = int(parts[1].replace("_", ""))
        if sources < DRAWS:
            raise InputError(
                f"pairs={shorten(value)}: too few sources to give an error, which comes from {DRAWS} draws of them; "
                "give stratified:200 or more"
            )
        if sources > _MOST_SOURCES:
            raise InputError(f"pairs={shorten(value)}: it takes up to {_MOST_SOURCES:,} sources; use pairs=all")
        return cls(f"{STRATIFIED}:{sources}", sources=sources)

    def sets(self, wish: Wish) -> list[Pairs]:
        return [Strata(space_with_pairs(wish), self.sources, draws=DRAWS)]

    def under(self, pairs: Pairs, chosen: dict[str, Any], dynamics: Dynamics) -> Pairs:
        """A space that has no more sources than that is solved whole."""
        assert isinstance(pairs, Strata)
        sources = max(self.sources, fewest_sources(dynamics.cap, dynamics.moves, dynamics.energy))
        precision = Precision.of(chosen)
        found: Pairs = Strata(pairs.space, sources, draws=DRAWS, precision=precision)
        if sources >= pairs.space.size:
            found = Everything(pairs.space)
        found.identity += f" {self.label} {precision}"
        return found

    def notes_on(self, pairs: Pairs) -> list[str]:
        if isinstance(pairs, Everything):
            return [f"pairs={self.label} solves all the sources at M={pairs.space.most}, and so is exact there"]
        assert isinstance(pairs, Strata)
        notes = []
        if pairs.sources > self.sources:
            notes.append(
                f"pairs={self.label} takes {pairs.sources:,} sources at M={pairs.space.most}, since fewer would give "
                "errors that are too small"
            )
        if pairs.space.most >= _SLOW_LINKS:
            notes.append("a stratified cell begins with a survey, so its first point comes after about half its time")
        return notes
