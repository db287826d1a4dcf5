"""The measure that a value of the key `measure` names."""

import re
from typing import Any

from toposweep.analysis.store.declarations import import_measures
from toposweep.analysis.store.format import RESERVED
from toposweep.core.errors import InputError, unknown
from toposweep.sweep.measures.function import Function
from toposweep.sweep.plan.measure import MEASURES, Measure
from toposweep.sweep.user_code.packing import UserCode


def find(value: Any) -> Measure:
    """The measure for one of our names, for `FILE.py:function` or `module:function`, or for a function."""
    if isinstance(value, str) and ":" not in value:
        import_measures()
        if value not in MEASURES:
            raise InputError(f"{unknown('value of measure', value, MEASURES)} (or FILE.py:function for your own)")
        return MEASURES[value]
    code = UserCode.of(value)
    if not re.fullmatch(r"[A-Za-z]\w*", code.name, re.ASCII):
        raise InputError(
            f"a measure's table is named after it, and {code.name!r} is no name for one; "
            "define a function whose name starts with a letter"
        )
    if code.name.lower() in RESERVED:
        raise InputError(
            f"a measure's table is named after it, and {code.name!r} is taken by toposweep; rename the function"
        )
    return Function(code)
