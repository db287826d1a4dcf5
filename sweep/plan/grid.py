"""From a config to its series. The whole grid is checked here, but its points are never listed."""

import hashlib
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from toposweep.core import solvers
from toposweep.core.arrays import Array
from toposweep.core.errors import InputError, Unserved, shorten
from toposweep.core.model.configuration import Configuration
from toposweep.core.model.energy import TEMPERATURE, TURNER, Energy
from toposweep.core.model.space import Space
from toposweep.core.model.structure import Structure
from toposweep.core.moves import MoveSet
from toposweep.core.readers import Input, read_input
from toposweep.core.readers.energies import BUILT_IN, load_energy, names_a_function
from toposweep.core.readers.reading import ReadOptions
from toposweep.core.readers.references import Reference, read_reference
from toposweep.core.settings import DEFAULTS, Settings
from toposweep.core.solvers.problem import TOTAL, Dynamics, Length, refolding_keys
from toposweep.sweep.config.keys import FREE_MOVES, PARAMS, READ_DEFAULTS, WEIGHTS, Values
from toposweep.sweep.config.load import Config, repeats_note
from toposweep.sweep.own.energy import energy_of
from toposweep.sweep.plan import ways
from toposweep.sweep.plan.blocks import MAX_SERIES, Block, Grid
from toposweep.sweep.plan.measure import Measure
from toposweep.sweep.plan.naming import origin
from toposweep.sweep.plan.pair_spec import PairSpec, Reader, Wish
from toposweep.sweep.plan.pairs import MAX_POINTS, Listed, Pairs
from toposweep.sweep.plan.series import Series
from toposweep.sweep.plan.ways.named import Named

_NO_BETA = np.array([math.inf])
#: The keys that bear on some ways to draw pairs, and those ways' sets that the user has named.
_PAIR_KEYS, _GIVEN = [key for way in ways.WAYS for key in way.keys], ("listed", "table")
#: Keys of single measures, each with the value at which it asks for nothing.
_IDLE_VALUES: dict[str, object] = {"objective": TOTAL, "pseudoknots": True}
_IDLE_VALUES |= dict.fromkeys(("reference", "sites", "ends.within", "contacts_table", "shuffles"), 0)


def combinations_of(values: Values, keys: Sequence[str]) -> Iterator[dict[str, Any]]:
    for chosen in product(*(values[key] if isinstance(values[key], list | range) else [values[key]] for key in keys)):
        yield dict(zip(keys, chosen, strict=True))


def _changed(chosen: dict[str, Any], defaults: dict[str, Any]) -> list[str]:
    return [f"{key}={value}" for key, value in chosen.items() if value != defaults[key]]


def expand(config: Config, find: Callable[[Any], Measure], given: tuple[str, str] | None = None) -> Grid:
    """The blocks of a config, the costliest points first.

    `find` gives the measure for a value of the key `measure`, and `given` stands in for `pairs`.
    """
    grid, folders = Grid(notes=list(config.notes)), [config.folder / "energy"] if config.folder else []
    read = cache(read_input)
    pairs = cache(lambda value, options, pairing: ways.parse(value, Reader(read, dict(options)), pairing))
    sources = _Sources(
        cache(find), cache(partial(_energy, tuple(folders))), read, pairs, given, cache(lambda spec: spec.sequences())
    )
    seen: dict[tuple[object, ...], str] = {}
    respelt: set[str] = set()
    points = 0
    warm_grids = [values for values in config.grids if min(values["beta"]) < math.inf and None in values["loops"]]
    for values in config.grids:
        for block in _Expansion(values, grid, sources, warm_grids).blocks():
            series = block.series
            key = (
                series.content,
                series.pairs.extent,
                origin(series.tag, block),
                series.parts,
                _digest(block.betas, block.seeds),
            )
            if key not in seen:
                seen[key] = series.label
                grid.blocks.append(block)
                points += block.size
            elif seen[key] != series.label:
                respelt.add(series.label)
            if points > MAX_POINTS or len(grid.blocks) > MAX_SERIES:
                raise InputError(
                    f"the grid is too large: a sweep takes {MAX_POINTS:,} points, in {MAX_SERIES:,} combinations of "
                    "keys other than beta and seed; split it into several runs"
                )
    grid.notes = list(dict.fromkeys([*grid.notes, *[repeats_note(len(respelt))] * bool(respelt)]))
    if not grid.blocks:
        raise InputError("; ".join(list(grid.skipped)[:3]))
    grid.blocks.sort(key=lambda block: -block.series.seconds)
    return grid


def _ask_alike(values: Values, other: Values, length: Length) -> bool:
    """Whether another grid has paths of this length too, and shares moves and pairs with a grid."""
    if other is values:
        return True
    shares_keys = all(any(value in other[key] for value in values[key]) for key in ("moves", "pairs"))
    return shares_keys and any(Length.parse(T) == length for T in other["T"])


def _digest(betas: Array, seeds: Array) -> bytes:
    return hashlib.sha1(betas.tobytes() + b"|" + seeds.tobytes()).digest()


def _energy(folders: tuple[Path, ...], value: Any) -> Energy:
    return energy_of(value) if names_a_function(value) else load_energy(value, folders)


@dataclass(frozen=True)
class _Sources:
    """Each gives the same object for the same name, so that nothing is read twice."""

    measure: Callable[[Any], Measure]
    energy: Callable[[Any], Energy]
    read: Callable[..., Input]
    pairs: Callable[..., PairSpec]
    given: tuple[str, str] | None
    sequences: Callable[[PairSpec], str]


@dataclass
class _Expansion:
    """One grid. Each measure loops over only the keys that bear on it."""

    values: Values
    grid: Grid
    sources: _Sources
    #: The grids of the sweep that have a finite β, and leave `loops` to its default.
    warm_grids: list[Values]

    def blocks(self) -> Iterator[Block]:
        values = self.values
        for name in values["energy"]:
            self.sources.energy(name)
        measures = list(map(self.sources.measure, values["measure"]))
        self.grid.notes += [note for measure in measures for note in measure.notes]
        params = [key for key in values if key.startswith(PARAMS)]
        if params and not any("params" in measure.keys for measure in measures):
            self.grid.notes.append(f"{params[0]} has no effect: parameters go to a measure of your own")
        draws = any("samples" in measure.keys for measure in measures) and min(values["beta"]) < math.inf
        if any(values["samples"]) and not draws:
            raise InputError("samples draws paths from an ensemble, which needs measure=evolution and a finite beta")
        for key, idle in _IDLE_VALUES.items():
            if set(values[key]) - {None, idle} and not any(key in measure.keys for measure in measures):
                self.grid.notes.append(f"{key} has no effect on measure={measures[0].name}")
        energies = map(self.sources.energy, values["energy"])
        if values["temperature"] != [TEMPERATURE] and not any(energy.is_turner for energy in energies):
            self.grid.notes.append("temperature has no effect: it is that of energy=turner; the ensemble's is beta")
        self.grid.main_table = self.grid.main_table or next(iter(measures[0].tables))
        for measure in measures:
            if measure.pairing == "none":
                yield _only_point(measure)
            else:
                yield from self._blocks(measure, sorted(params) if "params" in measure.keys else [])

    def _blocks(self, measure: Measure, params: list[str]) -> Iterator[Block]:
        values = self.values
        seeds = np.unique(np.fromiter(values["seed"], np.int64, len(values["seed"])))
        betas = np.array(sorted(values["beta"])) if "beta" in measure.keys else _NO_BETA
        kinds = [part for part in (betas[betas == math.inf], betas[betas < math.inf]) if len(part)]
        keys = [*(key for key in measure.keys if key not in ("beta", "params")), *params]
        weights = sorted(key for key in values if key.startswith(WEIGHTS))
        swept, specs = [key for key in DEFAULTS if isinstance(values[key], list)], list(self._specs(measure))
        sets = sum(len(values["M"]) if spec.uses_M else 1 for spec, _ in specs)
        counted = ("moves", "max_links", *keys, *_PAIR_KEYS, *weights, *swept)
        if sets * math.prod(len(values[key]) for key in counted) > MAX_SERIES:
            several = ", ".join(key for key in ("M", "pairs", *counted) if len(values[key]) > 1)
            raise InputError(
                f"the grid is too large: it has over {MAX_SERIES:,} combinations of {several or 'files'}; split it"
            )
        for key in _PAIR_KEYS:
            if values[key] != [None] and specs and not any(key in spec.keys for spec, _ in specs):
                raise InputError(f"{key} is for pairs that are drawn; give pairs=random:100 or pairs=x6:random:100")
        tunings = [(Settings.of(some), _changed(some, DEFAULTS)) for some in combinations_of(values, list(DEFAULTS))]
        refolds = values[FREE_MOVES] and "objective" in keys and self._asks_for_direct_paths()
        move_names = ["direct"] if refolds else values["moves"]
        for (spec, read), name, max_links in product(specs, move_names, values["max_links"]):
            asked = MoveSet.parse(name)
            has_energy = "energy" in keys or ("ends.beta" in spec.keys and any(values["ends.beta"]))
            bearing = list(dict.fromkeys([*keys, *spec.keys, *["energy", *weights] * has_energy]))
            for pairs in self._pair_sets(measure, spec, asked, max_links):
                moves = measure.moves(asked, values[FREE_MOVES] and not refolds, pairs)
                if moves != asked and not pairs.is_mixed:
                    self.grid.notes.append(f"ends of unequal M take moves={moves.name}, since no moves= was given")
                for chosen, some, tuning in product(combinations_of(values, bearing), kinds, tunings):
                    finite = bool(some[0] < math.inf)
                    make = partial(self._series, measure.suited_to(pairs), spec, read, pairs, moves, max_links)
                    try:
                        series = make(chosen, finite, *tuning)
                        former = series.measure.former_choice(series) if series.asked == "auto" else None
                        earlier = former and (make(chosen | {"solver": former[0]}, finite, *tuning), former[1])
                    except Unserved as reason:
                        self._skip(spec, reason, pairs.size if pairs.kind in _GIVEN else 1)
                    else:
                        yield Block(series, some, seeds, spec, earlier, moves != asked and not pairs.is_mixed)

    def _asks_for_direct_paths(self) -> bool:
        energies = map(self.sources.energy, self.values["energy"])
        choices = product(energies, self.values["objective"], self.values["pseudoknots"])
        return any(refolding_keys(*chosen) for chosen in choices)

    def _skip(self, spec: PairSpec, reason: Unserved, count: int = 1) -> None:
        where = "" if spec.uses_M or self.sources.given else f"pairs={shorten(spec.label)}: "
        self.grid.skipped[f"{where}{reason}"] += count

    def _specs(self, measure: Measure) -> Iterator[tuple[PairSpec, Reader]]:
        """Each with what has read it."""
        for chosen in combinations_of(self.values, list(READ_DEFAULTS)):
            read = Reader(self.sources.read, chosen)
            if self.sources.given:
                ends = tuple(read(text) for text in self.sources.given)
                for end in ends:
                    end.single()
                specs: list[PairSpec] = [Named(":".join(self.sources.given), ends)]
            else:
                pairing = "ordered" if measure.pairing == "unordered" else measure.pairing  # they are read alike
                specs = [self.sources.pairs(value, tuple(chosen.items()), pairing) for value in self.values["pairs"]]
            for spec, is_matched in product(specs, self.values["matched"]):
                if is_matched and (measure.pairing not in ("ordered", "unordered") or spec.matched() is spec):
                    self.grid.notes.append(
                        f"matched has no effect on measure={measure.name} pairs={shorten(spec.label)}"
                    )
                elif is_matched:
                    spec = spec.matched()
                self.grid.notes += spec.notes
                try:
                    yield from ((one, read) for one in (spec.one_by_one() if measure.pairing == "records" else [spec]))
                except Unserved as reason:
                    self._skip(spec, reason)

    def _pair_sets(self, measure: Measure, spec: PairSpec, moves: MoveSet, max_links: int | None) -> Iterator[Pairs]:
        def space_of(M: int) -> Space:
            return moves.space(M if spec.uses_M else solvers.link_cap((M, M), moves, max_links))

        uses_sites = measure.uses_sites or moves.needs_sites or bool(self.sources.given)
        for M in self.values["M"] if spec.uses_M else [0]:
            try:
                yield from spec.sets(Wish(measure.pairing, uses_sites, space_of, M))
            except Unserved as reason:
                self._skip(spec, reason)

    def _series(
        self, measure: Measure, spec: PairSpec, read: Reader, pairs: Pairs, moves: MoveSet,
        max_links: int | None, chosen: dict[str, Any], finite: bool, settings: Settings, changed: list[str],
    ) -> Series:  # fmt: skip
        M, named = max(pairs.sizes), self.sources.energy(chosen.get("energy", "parallel"))
        weights = {key.removeprefix(WEIGHTS): value for key, value in chosen.items() if key.startswith(WEIGHTS)}
        energy, loops = named.changed(weights).at(chosen.get("temperature", TEMPERATURE)), chosen.get("loops")
        length, objective = Length.parse(chosen.get("T", "shortest")), chosen.get("objective", TOTAL)
        if loops is None:
            loops = self._default_loops(measure, moves, length, finite)
        dynamics = Dynamics(M, M, moves, energy, length, loops, settings, objective, chosen.get("pseudoknots"))
        if energy.is_turner and read.options["contacts"] == "stems":
            raise Unserved("energy=turner scores base pairs, not stems; leave out contacts=stems")
        if read.options["downsample"] and not (pairs.is_sampled or spec.uses_M):
            raise Unserved(
                "downsample draws from records, as in pairs=FILE or pairs=A:B, and these pairs are of another kind"
            )
        if pairs.kind in _GIVEN:
            dynamics = replace(dynamics, cap=measure.cap(pairs, dynamics, max_links))
        pairs, asked = spec.under(pairs, chosen, dynamics), chosen.get("solver", "auto")
        reference, digests = self._reference(chosen.get("reference"), spec, read.options)
        solver = measure.choose("search" if reference else asked, dynamics, finite, pairs)
        params = {key.removeprefix(PARAMS): value for key, value in chosen.items() if key.startswith(PARAMS)}
        tuning = [item for item in changed if measure.bears(item.partition("=")[0], solver)]
        tuning += measure.tuning(asked, dynamics)
        samples = chosen.get("samples", 0) * finite
        tuning += [f"samples={samples}"] * bool(samples)
        sequences = self.sources.sequences(spec) if energy.is_turner else ""
        tuning += [f"{PARAMS}{key}={value!r}" for key, value in params.items()]
        # Weights that are keys stand in `settings`, so that `inputs` changes only with an edit.
        digests = [*spec.inputs, *digests, *[named.identity] * (named != _built_in(named.name))]
        digests += filter(None, [measure.code, sequences])
        reading = spec.reading(read) + [f"reference={chosen.get('reference')}"] * bool(reference)
        labels = [*reading, *[f"max_links={dynamics.cap}"] * (dynamics.cap != M)]
        labels += [f"{key}={chosen[key]}" for key in (*spec.keys, "ends.within") if chosen.get(key) is not None]
        labels += [f"objective={dynamics.objective}"] * dynamics.seeks_barrier
        labels += ["pseudoknots=false"] * (dynamics.pseudoknots is False and not energy.is_turner)
        labels += [f"temperature={energy.temperature}"] * (energy.temperature not in (None, TEMPERATURE))
        labels += [f"shuffles={chosen.get('shuffles')}"] * bool(chosen.get("shuffles"))
        labels += [f"energy={named.name}"] * ("energy" in chosen and "energy" not in measure.keys)
        labels += [f"{WEIGHTS}{key}={value}" for key, value in weights.items() if energy != named]
        series = Series(
            measure,
            solver,
            dynamics,
            finite,
            pairs,
            spec.label,
            " ".join([*labels, *tuning]),
            hashlib.sha256(" ".join(digests).encode()).hexdigest()[:8] if digests else "",
            " ".join(tuning),
            bool(chosen.get("sites", self.values["keep_pairs"])),
            asked,
            params,
            spec.digests[0],
            spec.digests[1],
            samples,
            reference,
            reading=" ".join(reading),
            within=chosen.get("ends.within") or 0,
            contacts_table=chosen.get("contacts_table", False),
            shuffles=chosen.get("shuffles", 0),
            sequences=sequences,
        )
        for label in (series.label, series.settings, energy.name, *map(str, params.values())):
            if re.search("[\ud800-\udfff]", label):
                raise InputError(f"{shorten(label, 200)!a} is not UTF-8, so no table can hold it; rename it")
        measure.check(series)
        return series

    def _default_loops(self, measure: Measure, moves: MoveSet, length: Length, finite: bool) -> bool:
        """β = ∞ is the limit of the finite β of its sweep, so it takes their ensemble wherever the two differ."""
        usual, in_the_warm = solvers.default_loops(moves, finite), solvers.default_loops(moves, True)
        if usual == in_the_warm or "beta" not in measure.keys or not solvers.can_loop(length):
            return usual
        if not any(_ask_alike(self.values, warm, length) for warm in self.warm_grids):
            return usual
        self.grid.notes.append("beta=inf takes loops=true, as the finite beta do; loops=false gives simple paths")
        return in_the_warm

    def _reference(
        self, name: str | None, spec: PairSpec, options: dict[str, Any]
    ) -> tuple[Reference | None, list[str]]:
        """Also the digests of what was read for it."""
        if name is None or not spec.ends[0]:
            return None, []
        reference, used, notes = read_reference(name, spec.ends[0], ReadOptions(**options), self.sources.read)
        self.grid.notes += notes
        return reference, [found.digest for found in used]


def _only_point(measure: Measure) -> Block:
    """Of a measure that no key bears on."""
    dynamics = Dynamics(3, 3, MoveSet.parse("II"), Energy(), Length(), False)
    anything = Structure.of(Configuration.parse("s3"))
    pairs = Listed((3, 3), "", [(anything, anything)], False)
    series = Series(measure, "exact", dynamics, False, pairs, "all", "", "", "", False)
    return Block(series, _NO_BETA, np.zeros(1, np.int64), PairSpec("all"))


@cache
def _built_in(name: str) -> Energy | None:
    if name == TURNER:
        return Energy(temperature=TEMPERATURE)
    return load_energy(name) if name in (path.stem for path in BUILT_IN.glob("*.yaml")) else None
