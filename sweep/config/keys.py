"""The typed schema: every config key, how its values are checked, and whether it sweeps."""

import math
import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from toposweep.analysis.store.cell import PARAMS, WEIGHTS
from toposweep.core import settings
from toposweep.core.errors import InputError, shorten, unknown
from toposweep.core.model.configuration import Configuration
from toposweep.core.model.energy import check_temperature, checked_weight, is_weight_key
from toposweep.core.molecules.readers.formats import format_named
from toposweep.core.molecules.readers.reading import (
    CONTACT_KINDS,
    GAP_KINDS,
    RECORD_KINDS,
    SIZES,
    ReadOptions,
    frames_text,
    size_of,
)
from toposweep.core.molecules.refolding.methods import METHODS
from toposweep.core.molecules.refolding.problem import OBJECTIVES
from toposweep.core.moves import moves_name
from toposweep.core.solvers import MAX_SAMPLES, SOLVERS, solver_name
from toposweep.core.solvers.problem import MAX_T, Length, check_beta

MAX_M = 5000
MAX_ENDS_BETA = 1_000_000
MIN_PRECISION = 1e-5
MAX_AXIS_VALUES = 10_000_000
READ_DEFAULTS = asdict(ReadOptions())
#: The default of a key that depends on other things, until the grid is known.
UNSET = "<default>"
#: Beside the keys of a grid: whether `moves` is at its default, which ends of unequal M change.
FREE_MOVES = "_free_moves"

Check = Callable[[str, Any], Any]
#: Values by their dotted keys. Once checked, a key that sweeps has a sequence.
Values = dict[str, Any]


@dataclass(frozen=True)
class Key:
    check: Check
    sweeps: bool = False
    optional: bool = False
    #: Its value is taken as typed, since Hydra's grammar would turn `007` into 7 and split at commas.
    verbatim: bool = False
    #: Its values are names with commas between them, which stay as typed where they look like numbers, as `1_1` does.
    names: bool = False
    #: Several names are one value, and no sweep.
    takes_several: bool = False


@dataclass(frozen=True, eq=False)
class HeldTable:
    """A value of `pairs` that is a DataFrame or a list of pairs."""

    rows: Any

    def __str__(self) -> str:
        return f"<a table of {len(self.rows):,} pairs>"


def _refusal(key: str, value: Any, wanted: str) -> InputError:
    return InputError(f"{key}={shorten(str(value))} is not allowed; give {wanted}")


def whole_number(least: int, most: int) -> Check:
    def check(key: str, value: Any) -> int:
        if isinstance(value, str) and re.fullmatch(r"-?[0-9]{1,20}", value):
            value = int(value)
        if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= most or value % 1:
            raise _refusal(key, value, f"a whole number from {least:,} to {most:,}")
        return int(value)

    return check


def number(key: str, value: Any) -> float:
    try:
        found = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        found = math.nan
    if not 0 <= found < math.inf:
        raise _refusal(key, value, "a number, 0 or more")
    return float(f"{found:.12g}")


def _positive(key: str, value: Any) -> float:
    if number(key, value) == 0:
        raise _refusal(key, value, "a number above 0, or null")
    return number(key, value)


def _ends_beta(key: str, value: Any) -> float:
    if number(key, value) > MAX_ENDS_BETA:
        raise _refusal(key, value, f"a number from 0 to {MAX_ENDS_BETA:,}")
    return number(key, value)


def _precision(key: str, value: Any) -> float:
    if not 0 < number(key, value) < 1:
        raise _refusal(key, value, "a relative error above 0 and below 1, such as 0.01 for 1%")
    if number(key, value) < MIN_PRECISION:
        raise InputError(
            f"{key}={value} cannot be met within the cap on the draws; give {MIN_PRECISION:g} or more, or pairs=all"
        )
    return number(key, value)


def _means(key: str, value: Any) -> str:
    """Names of means with commas between them, in one spelling."""
    names = {name.strip().removeprefix("mean_") for name in text(key, value).split(",")}
    return ",".join(sorted(names))


def _configurations(key: str, value: Any) -> str:
    """Configurations in any notation, in a list or joined with +. They come back joined with +, in one spelling."""
    texts = [part for one in (value if isinstance(value, list) else [value]) for part in text(key, one).split("+")]
    try:
        return "+".join(sorted({str(Configuration.parse(one.strip())) for one in texts}))
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _name_or_function(key: str, value: Any) -> Any:
    if not callable(value):
        return text(key, value)
    return value if isinstance(value, Hashable) else partial(value)  # such as an instance of a dataclass


def flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise _refusal(key, value, "true or false")
    return value


def text(key: str, value: Any) -> str:
    if isinstance(value, dict | list) or not str(value).strip():
        raise _refusal(key, value, "a name")
    return str(value)


def _one_of(names: Sequence[str]) -> Check:
    def check(key: str, value: Any) -> str:
        if value not in names:
            raise unknown(f"value of {key}", value, names)
        return str(value)

    return check


def _matching(pattern: str, wanted: str) -> Check:
    def check(key: str, value: Any) -> str:
        if not re.fullmatch(pattern, str(value), re.ASCII):
            raise _refusal(key, value, wanted)
        return str(value)

    return check


def _setting(key: str, value: Any) -> float | str:
    if key not in settings.TUNING:
        solver = key.partition(".")[0]
        names = [method.name for methods in (SOLVERS[solver].methods, METHODS.get(solver, ())) for method in methods]
        return _one_of(list(dict.fromkeys(["auto", *names])))(key, text(key, value))
    value = whole_number(0, 10**15)(key, value) if isinstance(settings.DEFAULTS[key], int) else number(key, value)
    settings.Settings.of({key: value})
    return value


def _parameter(key: str, value: Any) -> Any:
    if not isinstance(value, str | int | float) or value != value or (isinstance(value, int) and abs(value) >= 2**63):
        raise _refusal(key, value, "a number, text, true or false")
    return value


_PARAMETER = Key(_parameter, sweeps=True, optional=True)
_WEIGHT = Key(checked_weight, sweeps=True)
_SLURM_NAME = Key(_matching(r"\w[\w.,@+-]*", "letters, digits and . , @ + - only"), optional=True, verbatim=True)

KEYS: dict[str, Key] = {
    "measure": Key(_name_or_function, sweeps=True),
    "M": Key(whole_number(1, MAX_M), sweeps=True),
    "moves": Key(lambda key, value: moves_name(text(key, value)), sweeps=True),
    "pairs": Key(lambda key, value: value if isinstance(value, HeldTable) else text(key, value), sweeps=True),
    "ends.distance": Key(whole_number(1, MAX_T), sweeps=True, optional=True),
    "ends.beta": Key(_ends_beta, sweeps=True, optional=True),
    "precision": Key(_precision, sweeps=True, optional=True),
    "precision_of": Key(_means, sweeps=True, optional=True, takes_several=True),
    "T": Key(lambda key, value: str(Length.parse(value)), sweeps=True),
    "beta": Key(lambda key, value: check_beta(value), sweeps=True),
    "solver": Key(lambda key, value: solver_name(text(key, value)), sweeps=True),
    "energy": Key(_name_or_function, sweeps=True),
    "loops": Key(flag, sweeps=True, optional=True),
    "samples": Key(whole_number(0, MAX_SAMPLES), sweeps=True),
    "avoid": Key(_configurations, sweeps=True, optional=True),
    "seed": Key(whole_number(-(2**63), 2**63 - 1), sweeps=True),
    "max_links": Key(whole_number(1, MAX_M), sweeps=True, optional=True),
    "matched": Key(flag, sweeps=True),
    "objective": Key(_one_of(OBJECTIVES), sweeps=True),
    "pseudoknots": Key(flag, sweeps=True, optional=True),
    "temperature": Key(lambda key, value: check_temperature(value), sweeps=True),
    "contacts": Key(_one_of(CONTACT_KINDS), sweeps=True),
    "chain": Key(text, sweeps=True, optional=True, names=True),
    "region": Key(text, sweeps=True, optional=True, verbatim=True),
    "cutoff": Key(number, sweeps=True),
    "atom_pairs": Key(whole_number(1, 1000), sweeps=True),
    "separation": Key(whole_number(0, 10**6), sweeps=True),
    "hetero": Key(flag, sweeps=True),
    "gaps": Key(_one_of(GAP_KINDS), sweeps=True),
    "assembly": Key(text, sweeps=True, optional=True, names=True),
    "format": Key(lambda key, value: format_named(value).keys[0], sweeps=True, optional=True),
    "hydrogens": Key(flag, sweeps=True),
    **dict.fromkeys(SIZES, Key(size_of, sweeps=True, optional=True)),
    "min_count": Key(number, sweeps=True, optional=True),
    "min_enrichment": Key(number, sweeps=True, optional=True),
    "records": Key(_one_of(RECORD_KINDS), sweeps=True),
    "top": Key(text, sweeps=True, optional=True, verbatim=True),
    "frames": Key(lambda key, value: frames_text(value), sweeps=True, optional=True, verbatim=True),
    "select": Key(text, sweeps=True, optional=True, verbatim=True),
    **{key: Key(_setting, sweeps=key != "exact.memory") for key in settings.DEFAULTS},
    "out": Key(text, optional=True, verbatim=True),
    "keep_pairs": Key(flag),
    "dry_run": Key(flag),
    "recompute": Key(_one_of(("none", "outdated")), optional=True),
    "timeout": Key(_positive, optional=True),
    "batch_size": Key(whole_number(1, 10**6), optional=True),
    "cluster.address": Key(
        _matching(r"auto|local|[\w.\[\]:-]+:[0-9]{1,5}", "auto or HOST:PORT"), optional=True, verbatim=True
    ),
    "cluster.cpus": Key(whole_number(1, 10**6), optional=True),
    "cluster.memory": Key(_positive, optional=True),
    "slurm.nodes": Key(whole_number(1, 10**5)),
    "slurm.time": Key(_matching(r"[0-9][0-9:-]*", "a time as sbatch takes it, such as 1-12:00:00"), verbatim=True),
    "slurm.cpus": Key(whole_number(1, 10**4), optional=True),
    "slurm.memory": Key(_matching(r"[0-9]+[KMGT]?", "a size such as 64G"), optional=True, verbatim=True),
    **dict.fromkeys(("slurm.partition", "slurm.account", "slurm.qos", "slurm.name"), _SLURM_NAME),
}


#: The defaults of the keys that single measures have added to `KEYS`.
MEASURE_DEFAULTS: Values = {}
#: Their families of keys, by what the names of each begin with, such as `drive.`.
FAMILIES: dict[str, Key] = {}


def add_key(name: str, key: Key, default: Any) -> None:
    """Make a measure's own key known. Several measures may have one key, if they agree on its default.

    A name such as `drive.*` stands for all the keys that begin so and are not listed. Its check sees which one it is.
    """
    if name.endswith(".*"):
        FAMILIES[name.removesuffix("*")] = key
        return
    if name in KEYS and MEASURE_DEFAULTS.get(name, UNSET) != default:
        raise ValueError(f"the key {name} is taken")
    KEYS[name], MEASURE_DEFAULTS[name] = key, default


def flatten(mapping: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in mapping.items():
        if isinstance(value, dict) and f"{prefix}{key}" not in KEYS:
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def family_of(key: str) -> str | None:
    return next((start for start in FAMILIES if key.startswith(start)), None)


def schema_of(key: str) -> Key:
    if key.startswith(PARAMS):
        if not re.fullmatch(r"[A-Za-z]\w*", key.removeprefix(PARAMS), re.ASCII):
            raise InputError(f"{key}: a parameter becomes a column, so name it with letters, digits and _ alone")
        return _PARAMETER
    if key.startswith(WEIGHTS):
        if not is_weight_key(key.removeprefix(WEIGHTS)):
            raise InputError(
                f"{shorten(key)} is no weight; write energy.pair.p, energy.pair.x.2, energy.length.1, "
                "energy.extension or energy.transition.x_to_p, with p, s or x, and distances from 1"
            )
        return _WEIGHT
    if key not in KEYS and (family := family_of(key)):
        return FAMILIES[family]
    if key not in KEYS:
        sections = [name for name in KEYS if name.rpartition(".")[2] == key]
        if sections:
            raise InputError(f"unknown key {key!r}; did you mean {' or '.join(map(repr, sections))}?")
        raise unknown("key", key, [*KEYS, "experiment"])
    return KEYS[key]


def checked(key: str, value: Any) -> Any:
    """The normalised value; for a key that sweeps, the sequence of its distinct values."""
    schema = schema_of(key)
    values = value if isinstance(value, list | range) else [value]
    if schema.takes_several and len(values) > 1:
        values = [",".join(map(str, values))]
    if not values or (len(values) > 1 and not schema.sweeps):
        raise InputError(f"{key} needs a value" if not values else f"{key} cannot be swept; give it one value")
    if isinstance(values, range) and key == "seed":
        schema.check(key, values[0]), schema.check(key, values[-1])
        return values
    if not schema.optional and None in values:
        raise InputError(f"{key} needs a value, not null")
    distinct = list(dict.fromkeys(None if item is None else schema.check(key, item) for item in values))
    return distinct if schema.sweeps else distinct[0]
