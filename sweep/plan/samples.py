"""Pairs that are drawn, and how their sample grows until it has a stated precision."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

from toposweep.core.errors import Unserved, shorten
from toposweep.sweep.plan.pairs import Pairs


class Precision(NamedTuple):
    """The keys `precision` and `precision_of`."""

    relative_error: float
    #: The quantities whose means are to have it. Empty for the measure's usual one.
    names: tuple[str, ...]

    @staticmethod
    def of(chosen: dict[str, Any]) -> Precision | None:
        """What some values of the keys ask for; None if the sample is not to grow."""
        relative_error, names = chosen["precision"], chosen["precision_of"]
        if relative_error is None:
            return None
        return Precision(relative_error, tuple(names.split(",")) if names else ())

    def __str__(self) -> str:
        return f"precision={self.relative_error:g} of {','.join(self.names)}"


def check_names(precision: Precision, averaged: tuple[str, ...] | None, measure: str) -> None:
    """Raise `Unserved` unless the means that are to be precise are among those that `Measure.averaged` gives."""
    if averaged is None:
        if not precision.names:
            raise Unserved(f"precision needs the column of {measure} that it is for, as in precision_of=NAME")
    elif not averaged:
        raise Unserved(f"measure={measure} has no mean with an error, so it takes no precision; give pairs=random:100")
    elif lacking := [name for name in precision.names if name not in averaged]:
        raise Unserved(
            f"precision_of={shorten(lacking[0])} is no mean of these cells, at their beta and with their solver; "
            f"they have {', '.join(averaged)}"
        )


@dataclass(kw_only=True)
class Sample(Pairs):
    """Independent draws, each of which follows from the seed and its number. So more draws begin with the same ones."""

    draws: int
    precision: Precision | None = None

    #: The cap: a sample that grows ends with so many draws.
    most_draws: ClassVar[int]

    def grown(self, least: int) -> Self:
        """The sample at its first stage with so many draws or more, or else at the cap. Each stage doubles them."""
        draws = self.draws
        while draws < min(least, self.most_draws):
            draws = min(2 * draws, self.most_draws)
        grown = replace(self, draws=draws)
        grown.identity = self.identity  # it stays one cell
        return grown


def growing(pairs: Pairs) -> Sample | None:
    """The pairs as a sample, if they are one that grows to a precision."""
    return pairs if isinstance(pairs, Sample) and pairs.precision else None
