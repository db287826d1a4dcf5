"""The user's own E(t): a function from a configuration to a number."""

import math
import numbers
import traceback
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.errors import CodeFault, TooLarge, shorten
from toposweep.core.model.configuration import Configuration

#: Weights, and the values of a function, are rounded to so many decimals. Sums of them are then exact, and so are ties.
DECIMALS = 12
MAX_WEIGHT = 10**9
#: A function is called for at most so many configurations in one problem.
MAX_CONFIGURATIONS = 5_000_000

Function = Callable[[Configuration], Any]


class EnergyFunction:
    """It calls the function once for each configuration, and keeps the value."""

    def __init__(self, name: str, function: Function) -> None:
        self.name, self._function = name, function
        #: What random streams and stored points know it by.
        self.identity = name
        self._known: dict[bytes, int] = {}

    @property
    def known(self) -> dict[bytes, int]:
        """By the bytes of a row, as `decimals` gives them."""
        return self._known

    def loaded(self) -> AbstractContextManager[Function]:
        """The function, ready to be called."""
        return nullcontext(self._function)

    def decimals(self, rows: Array) -> list[int]:
        """The value for each row, in units of its last decimal."""
        known, keys = self.known, [row.tobytes().rstrip(b"\xff") for row in rows]
        if len(keys) > MAX_CONFIGURATIONS:
            raise TooLarge(f"energy={self.name} would be called for over {MAX_CONFIGURATIONS:,} configurations")
        if len(known) > MAX_CONFIGURATIONS:
            known.clear()
        if new := {key: k for k, key in enumerate(keys) if key not in known}:
            with self.loaded() as function:
                for key, k in new.items():
                    known[key] = self._value(function, Configuration.from_row(rows[k]))
        return [known[key] for key in keys]

    def values(self, rows: Array) -> Array:
        return np.array([value / 10**DECIMALS for value in self.decimals(rows)])

    def in_units(self, rows: Array, T: int) -> tuple[Fraction, Array]:
        """The largest number of which all the rows' values are whole multiples, and those. T of them can be added."""
        values = self.decimals(rows)
        unit = math.gcd(*values) or 10**DECIMALS
        if max(map(abs, values)) // unit * max(T, 1) >= 1 << 60:
            raise TooLarge(f"the values of energy={self.name} have too many digits to add exactly; round them")
        return Fraction(unit, 10**DECIMALS), np.array([value // unit for value in values], np.int64)

    def _value(self, function: Function, configuration: Configuration) -> int:
        try:
            value = function(configuration)
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)[1:]
            own = [frame for frame in frames if frame.filename == frames[0].filename]
            place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
            raise CodeFault(
                f"energy={self.name} raised {type(error).__name__} for {shorten(str(configuration))}: "
                f"{shorten(str(error), 300)}{place}"
            ) from error
        value = value.item() if isinstance(value, np.generic | np.ndarray) and np.ndim(value) == 0 else value
        if not (isinstance(value, numbers.Real) and abs(value) <= MAX_WEIGHT):  # type: ignore[operator]
            raise CodeFault(
                f"energy={self.name} returned {shorten(repr(value))} for {shorten(str(configuration))}; "
                f"return a number between -{MAX_WEIGHT:,} and {MAX_WEIGHT:,}"
            )
        return round(Decimal(repr(float(value))).scaleb(DECIMALS))
