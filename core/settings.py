"""The solvers' settings. Each field is the config key `section.field`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

from toposweep.core.errors import InputError, unknown

#: In a stratified histogram, the large values of g that agree in so many binary digits share a row.
BINNED_DIGITS = 8


def _within(default: float, least: float, most: float) -> Any:
    return field(default=default, metadata={"range": (least, most)})


@dataclass(frozen=True)
class _Section:
    def __post_init__(self) -> None:
        for item in (item for item in fields(self) if item.metadata):
            least, most = item.metadata["range"]
            value = getattr(self, item.name)
            if not (math.isfinite(value) and least <= value <= most):
                key = f"{type(self).__name__.lower()}.{item.name}"
                raise InputError(f"{key}={value} is out of range; give a value from {least:g} to {most:g}")


@dataclass(frozen=True)
class Exact(_Section):
    #: GB for one point. It decides whether there is an answer, never what the answer is.
    memory: float = _within(3.5, 0.001, 4096)
    #: The name of one of the solver's methods in `solvers/methods.py`, which is then the only one that is tried.
    method: str = "auto"


@dataclass(frozen=True)
class Bethe(_Section):
    #: The share of the old message that each update keeps.
    damping: float = _within(0.5, 0, 0.99)
    #: How much the reinforcement grows in each round.
    reinforcement: float = _within(0.01, 1e-5, 1)
    #: Messages have converged when none changes by more than this.
    tolerance: float = _within(1e-4, 1e-15, 0.1)
    #: The most iterations of one set of cavity equations.
    iterations: int = _within(200, 1, 1e6)
    #: The most rounds of reinforcement in one attempt.
    rounds: int = _within(300, 1, 1e6)
    #: Further attempts, if reinforcement ends in no valid answer or a set of equations does not converge.
    restarts: int = _within(4, 0, 1000)
    #: At finite β, the power with which a message counts. With 1 the equations are as the paper prints them.
    fraction: float = _within(0.75, 0.1, 1)


@dataclass(frozen=True)
class Search(_Section):
    #: Time grows about in proportion.
    effort: float = _within(1.0, 0.001, 1000)
    method: str = "auto"


@dataclass(frozen=True)
class Sample(_Section):
    #: Scales the number of particles. Errors fall as its square root.
    effort: float = _within(1.0, 0.001, 1000)
    #: Independent runs, from whose spread the errors come.
    replicas: int = _within(24, 2, 10000)
    method: str = "auto"
    #: For kinetics: the hops after which a run is cut. With 0 they follow from M and the moves.
    hops: int = _within(0, 0, 1e12)


@dataclass(frozen=True)
class Settings:
    exact: Exact = Exact()
    bethe: Bethe = Bethe()
    search: Search = Search()
    sample: Sample = Sample()

    def method_of(self, solver: str) -> str:
        """The method that is forced on a solver, or `auto`."""
        return getattr(getattr(self, solver, None), "method", "auto")

    @staticmethod
    def of(values: Mapping[str, Any]) -> Settings:
        """The defaults, changed by a mapping such as `{"search.effort": 4}`."""
        settings = Settings()
        for key, value in values.items():
            if key not in DEFAULTS:
                raise unknown("setting", key, DEFAULTS)
            section, name = key.split(".")
            settings = replace(settings, **{section: replace(getattr(settings, section), **{name: value})})
        return settings


DEFAULTS = {
    f"{section}.{name}": value for section, values in asdict(Settings()).items() for name, value in values.items()
}
#: Those that are numbers. Which method `auto` stands for is part of a solver's revision.
TUNING: dict[str, float] = {key: value for key, value in DEFAULTS.items() if not key.endswith(".method")}
