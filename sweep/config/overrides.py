"""Reading `key=value` in Hydra's grammar, with every kind of sweep turned into a list."""

import re
from decimal import Decimal
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import ChoiceSweep, QuotedString, RangeSweep, Sweep
from hydra.errors import HydraException

from toposweep.core.errors import InputError, shorten
from toposweep.sweep.config.keys import MAX_AXIS_VALUES, schema_of

#: Hydra's config groups. The energies are a folder of configs too, but an axis, so they are looked up by name.
GROUPS = ("experiment", "cluster")


def parse_override(argument: str) -> tuple[str, Any]:
    key, equals, text = argument.partition("=")
    key = key.strip().lstrip("+")
    if not equals:
        raise InputError(f"{shorten(argument)!r} is not of the form key=value; write, for example, M=4,5")
    if re.match(r"hydra[./]", key):
        raise InputError(f"{key} has no effect here: toposweep runs every sweep as one Ray job; use out= and cluster.*")
    if (
        key not in (*GROUPS, "grids")
        and schema_of(key).verbatim
        and text != "null"
        and not text.startswith(("'", '"', "["))
    ):
        return key, text
    return key, parse_value(key, text)


def parse_value(key: str, text: str) -> Any:
    try:
        value = OverridesParser.create().parse_override(f"key={text}")._value
    except HydraException as error:
        # Hydra's grammar has no room for M±, brackets or accents, which are no reason to make a user add quotes.
        if key in ("moves", "pairs", "energy", "chain") and not re.match(r"['\"]|(range|choice|glob)\(", text):
            is_list = re.fullmatch(r"\[[^][()]*\w[^][()]*\]", text)
            return [part.strip() for part in (text[1:-1] if is_list else text).split(",")]
        cause = str(error).split("\n")[0]
        raise InputError(f"cannot read {key}={shorten(text)}: {cause}; write a value, a,b,c or range(a,b)") from None
    return _plain(key, value)


def _plain(key: str, value: Any) -> Any:
    if isinstance(value, QuotedString):
        return value.text
    if isinstance(value, dict):
        return {str(name): _plain(key, item) for name, item in value.items()}
    if isinstance(value, RangeSweep):
        return _range(key, value)
    if isinstance(value, ChoiceSweep | list):
        items = [_plain(key, item) for item in (value.list if isinstance(value, ChoiceSweep) else value)]
        return [one for item in items for one in (item if isinstance(item, list | range) else [item])]
    if isinstance(value, Sweep) or not isinstance(value, str | int | float | None):
        raise InputError(f"{key}: a grid needs listed values; write a,b,c or range(a,b), not an interval or a glob")
    return value


def _range(key: str, sweep: RangeSweep) -> range | list[float]:
    start, stop, step = (Decimal(str(number)) for number in (sweep.start, sweep.stop, sweep.step))
    if not (step and all(number.is_finite() for number in (start, stop, step))):
        raise InputError(f"{key}: a range needs finite ends and a step other than 0")
    count = int(((stop - start) / step).to_integral_value("ROUND_CEILING"))
    if not 0 < count <= MAX_AXIS_VALUES:
        raise InputError(f"{key}: the range has {max(count, 0):,} values; an axis takes from 1 to {MAX_AXIS_VALUES:,}")
    if all(isinstance(number, int) for number in (sweep.start, sweep.stop, sweep.step)):
        return range(int(start), int(stop), int(step))
    return [float(start + k * step) for k in range(count)]
