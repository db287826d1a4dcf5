"""The user's own energy function in a sweep. It travels as a measure does, and is known by its code."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from types import ModuleType
from typing import Any

from toposweep.core.model.energy import Energy
from toposweep.core.model.energy_function import EnergyFunction, Function
from toposweep.sweep.user_code import user_modules
from toposweep.sweep.user_code.packing import UserCode


def energy_of(value: Any) -> Energy:
    """The energy that `FILE.py:function`, `module:function` or a function gives."""
    code = UserCode.of(value, "energy")
    name = value if isinstance(value, str) else code.name
    return Energy(name=name, function=PackedEnergy(name, code))


@dataclass
class _Unpacked:
    """What a process keeps of a function from one task to the next."""

    function: Function | None = None
    modules: dict[str, ModuleType] = field(default_factory=dict)
    known: dict[bytes, float] = field(default_factory=dict)


@lru_cache(maxsize=8)
def _unpacked(packing: str) -> _Unpacked:
    return _Unpacked()


class PackedEnergy(EnergyFunction):
    def __init__(self, name: str, code: UserCode) -> None:
        self.name, self.identity, self.code = name, code.digest, code

    def __eq__(self, other: object) -> bool:
        """Each task unpickles a copy of its own, and should find what the last has built for that function."""
        return isinstance(other, PackedEnergy) and other.code.packing == self.code.packing

    def __hash__(self) -> int:
        return hash(self.code.packing)

    @property
    def known(self) -> dict[bytes, float]:
        return _unpacked(self.code.packing).known

    @contextlib.contextmanager
    def loaded(self) -> Iterator[Function]:
        """The function, with its modules in place only meanwhile, since a measure may have others of one name."""
        kept = _unpacked(self.code.packing)
        with user_modules.served(self.code.sources, kept.modules), self.code.watched():
            kept.function = kept.function or self.code.unpacked()
            yield kept.function
