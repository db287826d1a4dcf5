"""`pairs=all`."""

from typing import Any

from toposweep.core.errors import Unserved
from toposweep.core.model.space import Space
from toposweep.sweep.plan.pair_spec import Pairing, PairSpec, Reader, Wish
from toposweep.sweep.plan.pairs import EachSource, Everything, NoPairs, Pairs


def space_with_pairs(wish: Wish) -> Space:
    if (space := wish.space_of(wish.M)).most == 1:
        raise Unserved("M=1 has one configuration, and so no pair; use M=2 or more")
    return space


class Whole(PairSpec):
    @classmethod
    def parse(cls, value: Any, read: Reader, pairing: Pairing) -> PairSpec | None:
        return cls("all") if value in ("all", "all:all") else None

    def sets(self, wish: Wish) -> list[Pairs]:
        if wish.pairing == "space":
            return [NoPairs(wish.space_of(wish.M))]
        if wish.pairing == "sources":
            return [EachSource(wish.space_of(wish.M))]
        return [Everything(space_with_pairs(wish))]
