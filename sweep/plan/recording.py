"""From one combination of a grid's values to the record of its cells."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

from toposweep.analysis.store.cell import DISTANCE_SOLVER, PARAMS, Cell, Spelling, as_one_number, identity
from toposweep.analysis.store.outdated import PACKAGE
from toposweep.core.model.energy import TEMPERATURE
from toposweep.core.revisions import READERS, revisions_of
from toposweep.core.settings import DEFAULTS, TUNING
from toposweep.sweep.plan.measure import Measure
from toposweep.sweep.plan.pair_spec import PairSpec, Reader
from toposweep.sweep.plan.series import Series
from toposweep.sweep.plan.work import Work, users_code


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """What a series was made from, beyond what its measure needs to compute it."""

    spec: PairSpec
    read: Reader
    #: The values of the keys of the way in which its pairs are drawn.
    pair_keys: dict[str, Any] = field(default_factory=dict)
    #: Whether an energy bears on it; the keys `energy.*` that were given; and whether those change the energy.
    has_energy: bool = False
    weights: dict[str, float] = field(default_factory=dict)
    are_weights_changed: bool = False
    #: Digests of the user's files, weights and code, in an order that is part of the format.
    digests: list[str] = field(default_factory=list)
    #: Those of them that `Measure.read_further` has given.
    further: tuple[str, ...] = ()
    #: A digest of the sequences of its records, where the energy depends on them.
    sequences: str = ""
    #: Those of `moves` and `solver` that were left to their defaults.
    by_default: tuple[str, ...] = ()


class _Keys:
    """The further keys that bear on a cell, in the order of `settings`."""

    def __init__(self) -> None:
        self.values: dict[str, Any] = {}
        self.changed: list[str] = []

    def add(self, key: str, value: Any, is_changed: bool) -> None:
        self.values[key] = value
        if is_changed:
            self.changed.append(key)

    def text(self, start: int = 0) -> str:
        """The changed ones as `key=value`, from this place on."""
        return " ".join(_item(key, self.values[key]) for key in self.changed[start:])


def _item(key: str, value: Any) -> str:
    if key.startswith(PARAMS):
        return f"{key}={as_one_number(value)!r}"
    if key in ("matched", "pseudoknots", "drive.reverse"):
        return f"{key}={str(value).lower()}"
    return f"solver={value}" if key == DISTANCE_SOLVER else f"{key}={value}"


def _avoided(series: Series) -> str:
    return "+".join(sorted(map(str, series.dynamics.avoid)))


def _add_reading_keys(keys: _Keys, measure: Measure, series: Series, source: Provenance) -> None:
    bearing = source.spec.bearing_options(source.read)
    changed = source.read.changed(bearing)
    for key, value in source.read.options.items():
        if key in bearing:
            keys.add(key, float(1 if value is None else value) if key == "min_count" else value, key in changed)
    if source.spec.files and measure.pairing in ("ordered", "unordered"):
        keys.add("matched", source.spec.is_matched, source.spec.is_matched)
    for key, own in measure.own_keys.items():
        if own.names_a_file:
            keys.add(key, series.options[key], series.options[key] != own.default)


def _add_problem_keys(keys: _Keys, measure: Measure, series: Series, source: Provenance) -> None:
    dynamics, energy = series.dynamics, series.dynamics.energy
    if dynamics.moves.resizes and not (series.pairs.is_mixed or series.is_direct):
        keys.add("max_links", dynamics.cap, dynamics.cap != dynamics.M)
    for key, value in source.pair_keys.items():
        keys.add(key, value, value is not None)
    for key, own in measure.own_keys_among(series.options).items():
        if own.makes_cells and not own.names_a_file:
            keys.add(key, series.options[key], own.is_named(series.options[key]))
    if "objective" in measure.keys:
        rules = series.refolding
        keys.add("objective", rules.objective, rules.seeks_barrier)
        keys.add("pseudoknots", rules.admits_pseudoknots, rules.pseudoknots is False and not energy.is_turner)
    if dynamics.avoid:
        keys.add("avoid", _avoided(series), True)
    if energy.is_turner:
        keys.add("temperature", energy.temperature, energy.temperature != TEMPERATURE)
    for key, value in source.weights.items():
        keys.add(key, value, source.are_weights_changed)


def _add_tuning_keys(keys: _Keys, measure: Measure, series: Series) -> None:
    for key, default in DEFAULTS.items():
        if measure.bears(key, series.solver):
            value = reduce(getattr, key.split("."), series.dynamics.settings)
            keys.add(key, value, value != default)
    for key, value in measure.further_settings(series).items():
        keys.add(key, value, True)
    if "samples" in measure.keys:
        keys.add("samples", series.samples, series.samples > 0)
    for name, value in series.params.items():
        keys.add(PARAMS + name, value, True)


def _content(measure: Measure, series: Series, source: Provenance) -> int:
    """A digest of what a series computes, whatever that is called. How it is made is part of the format."""
    dynamics, pairs = series.dynamics, series.pairs
    sizes = (None, None) if pairs.is_mixed else (dynamics.M, dynamics.cap)
    parts: list[object] = [measure.name, series.solver, *sizes, series.moves, pairs.identity, series.tuning]
    shared = {"energy": dynamics.energy.identity, "T": dynamics.length, "loops": dynamics.loops}
    parts += [value for key, value in shared.items() if key in measure.keys]
    if series.refolding.seeks_barrier:
        parts.append(series.objective)
    if not series.refolding.admits_pseudoknots:
        parts.append("no pseudoknots")
    if dynamics.avoid:
        parts.append(f"avoid={_avoided(series)}")
    if source.sequences:
        parts.append(source.sequences)
    for key, own in measure.own_keys_among(series.options).items():
        if own.makes_cells and own.is_named(series.options[key]):
            parts.append(source.digests if own.names_a_file else f"{key}={series.options[key]}")
    if source.further and not any(own.names_a_file and series.options[key] for key, own in measure.own_keys.items()):
        parts.append(source.further)
    if measure.code:
        parts.append(measure.code.digest)
    return identity(*parts)


def work_of(measure: Measure, series: Series, source: Provenance) -> Work:
    """A series with the record of its cells."""
    keys = _Keys()
    _add_reading_keys(keys, measure, series, source)
    reading_keys = tuple(keys.values)
    _add_problem_keys(keys, measure, series, source)
    first_tuning = len(keys.changed)
    _add_tuning_keys(keys, measure, series)
    series = replace(series, tuning=keys.text(first_tuning))

    dynamics, pairs, spec, codes = series.dynamics, series.pairs, source.spec, users_code(measure, series)
    energy = dynamics.energy.name if source.has_energy else None
    revisions = measure.revisions(series.solver)
    revisions |= {key: default for key, default in TUNING.items() if key in keys.values and key not in keys.changed}
    if spec.files or pairs.table_id:
        revisions |= revisions_of(READERS)
    revisions |= {PACKAGE + name: version for code in codes for name, version in code.packages.items()}
    has_records_by_size = pairs.kind == "table" or (pairs.kind == "listed" and spec.files and not pairs.is_mixed)
    fixed_source, fixed_target = pairs.fixed_ends
    cell = Cell(
        content=_content(measure, series, source),
        measure=measure.name,
        is_users=measure.code is not None,
        M=None if pairs.is_mixed else dynamics.M,
        moves=series.moves,
        pairs=spec.label,
        T_rule=str(dynamics.length) if "T" in measure.keys else None,
        solver=series.solver,
        energy=energy,
        loops=dynamics.loops if "loops" in measure.keys else None,
        settings=keys.text(),
        inputs=hashlib.sha256(" ".join(source.digests).encode()).hexdigest()[:8] if source.digests else "",
        has_beta="beta" in measure.keys,
        keys=keys.values,
        changed=tuple(keys.changed),
        reading_keys=reading_keys,
        by_default=source.by_default,
        spellings=(Spelling(spec.label, energy, source.weights),),
        weights=dynamics.energy.as_weights() if source.has_energy and dynamics.energy.has_weights else None,
        pairs_kind=pairs.kind,
        fixed_source=None if fixed_source is None else str(fixed_source),
        fixed_target=None if fixed_target is None else str(fixed_target),
        sizes=tuple(pairs.sizes) if has_records_by_size else None,
        pair_table=pairs.table_id,
        has_sites=pairs.has_sites,
        of_files=bool(spec.files),
        files=spec.digests[0],
        names=spec.digests[1],
        pairing=measure.pairing if spec.files else "",
        extent=pairs.extent,
        opened={path: digest for code in codes for path, digest in code.opened.items()},
        uses_seed=pairs.is_sampled or measure.uses_seed(series),
        is_sharded=measure.is_sharded,
        tables=measure.tables(series),
        revisions=revisions,
    ).identified()
    return Work(measure, replace(series, axes=cell.axes), cell)
