"""From a config to its series. The whole grid is checked here, but its points are never listed."""

import hashlib
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np

from toposweep.core import distances, solvers
from toposweep.core.arrays import Array
from toposweep.core.errors import InputError, Unserved, shorten
from toposweep.core.graphs.graph import WholeSpace
from toposweep.core.model.configuration import Configuration
from toposweep.core.model.energy import Energy
from toposweep.core.model.space import Space
from toposweep.core.model.structure import Structure
from toposweep.core.moves import MoveSet
from toposweep.core.readers import Input, read_input
from toposweep.core.readers.energies import BUILT_IN, load_energy
from toposweep.core.readers.reading import ReadOptions
from toposweep.core.settings import DEFAULTS, Settings
from toposweep.core.solvers.problem import Dynamics, Length
from toposweep.sweep.config.compose import Config, Values
from toposweep.sweep.config.keys import READ_DEFAULTS
from toposweep.sweep.plan.pair_syntax import PairSpec
from toposweep.sweep.plan.pairs import Everything, Listed, Pairs
from toposweep.sweep.plan.series import Series
from toposweep.sweep.store.ledger import Wanted

MAX_POINTS = 200_000_000
MAX_SERIES = 200_000
_MOST_STEPS_IN_A_GRAPH = 4e8
_NO_BETA = np.array([math.inf])


@dataclass(frozen=True)
class Block:
    """The points of a series for some values of β and seed. Point p is (β, seed, member) in C order."""

    series: Series
    betas: Array
    seeds: Array

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.betas), len(self.seeds), self.series.members

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def wanted(self) -> Wanted:
        return Wanted(self.series.id, self.betas, self.seeds, self.series.members, self.series.parts)


@dataclass
class Grid:
    blocks: list[Block] = field(default_factory=list)
    #: How many combinations were skipped, for each reason.
    skipped: Counter[str] = field(default_factory=Counter)
    #: What the readers left out.
    notes: list[str] = field(default_factory=list)


def combinations_of(values: Values, keys: Sequence[str]) -> Iterator[dict[str, Any]]:
    for chosen in product(*(values[key] if isinstance(values[key], list) else [values[key]] for key in keys)):
        yield dict(zip(keys, chosen, strict=True))


def _changed(chosen: dict[str, Any], defaults: dict[str, Any]) -> list[str]:
    return [f"{key}={value}" for key, value in chosen.items() if value != defaults[key]]


def expand(config: Config, given: tuple[str, str] | None = None) -> Grid:
    """The blocks of a config, the costliest points first. `given` stands in for `pairs`."""
    grid, folders = Grid(), [config.folder / "energy"] if config.folder else []
    energy = cache(lambda name: load_energy(name, folders))
    read = cache(read_input)
    seen: set[tuple[int, int, bytes]] = set()
    points = 0
    for values in config.grids:
        for block in _Expansion(values, grid, energy, read, given).blocks():
            key = block.series.id, block.series.parts, _digest(block.betas, block.seeds)
            if key not in seen:
                seen.add(key)
                grid.blocks.append(block)
                points += block.size
            if points > MAX_POINTS or len(grid.blocks) > MAX_SERIES:
                raise InputError(
                    f"the grid is too large: a sweep takes {MAX_POINTS:,} points, in {MAX_SERIES:,} combinations of "
                    "keys other than beta and seed; split it into several runs"
                )
    grid.notes = list(dict.fromkeys(grid.notes))
    if not grid.blocks:
        raise InputError("; ".join(list(grid.skipped)[:3]))
    grid.blocks.sort(key=lambda block: -block.series.seconds)
    return grid


def _digest(betas: Array, seeds: Array) -> bytes:
    return hashlib.sha1(betas.tobytes() + b"|" + seeds.tobytes()).digest()


@dataclass
class _Expansion:
    """One grid. Each measure loops over only the keys that matter to it."""

    values: Values
    grid: Grid
    energy: Callable[[str], Energy]
    read: Callable[..., Input]
    given: tuple[str, str] | None

    def blocks(self) -> Iterator[Block]:
        values = self.values
        seeds = np.unique(np.fromiter(values["seed"], np.int64, len(values["seed"])))
        betas = np.array(sorted(values["beta"]))
        kinds = [part for part in (betas[betas == math.inf], betas[betas < math.inf]) if len(part)]
        tunings = [
            (Settings.of(chosen), _changed(chosen, DEFAULTS)) for chosen in combinations_of(values, list(DEFAULTS))
        ]
        for name in values["energy"]:
            self.energy(name)
        if "commuting" in values["measure"]:
            yield Block(self._commuting(), _NO_BETA, np.zeros(1, np.int64))
        measures = [measure for measure in values["measure"] if measure != "commuting"]
        for measure, (spec, reading), name, max_links in product(
            measures, self._specs(), values["moves"], values["max_links"]
        ):
            moves, evolution = MoveSet.parse(name), measure == "evolution"
            keys = {"evolution": ("solver", "T", "energy", "loops"), "distance": ("solver",), "shells": ()}[measure]
            if math.prod(len(values[key]) for key in keys) * len(tunings) > MAX_SERIES:
                raise InputError(f"the grid has over {MAX_SERIES:,} combinations of {', '.join(keys)}; split it")
            for pairs in self._pair_sets(measure, spec, moves, max_links):
                for chosen, some, tuning in product(
                    combinations_of(values, keys), kinds if evolution else [_NO_BETA], tunings
                ):
                    try:
                        series = self._series(
                            measure, spec, reading, pairs, moves, max_links, chosen, some[0] < math.inf, *tuning
                        )
                    except Unserved as reason:
                        self._skip(spec, reason, pairs.size if isinstance(pairs, Listed) else 1)
                    else:
                        yield Block(series, some, seeds)

    def _commuting(self) -> Series:
        """One point, which no key changes."""
        dynamics = Dynamics(3, 3, MoveSet.parse("II"), Energy(), Length(), False)
        anything = Structure.of(Configuration.parse("s3"))
        pairs = Listed((3, 3), "", [(anything, anything)], False)
        return Series("commuting", "exact", dynamics, False, pairs, "all", "", "", "", False)

    def _skip(self, spec: PairSpec, reason: Unserved, count: int = 1) -> None:
        where = "" if spec.uses_M or self.given else f"pairs={shorten(spec.label)}: "
        self.grid.skipped[f"{where}{reason}"] += count

    def _specs(self) -> Iterator[tuple[PairSpec, list[str]]]:
        for chosen in combinations_of(self.values, list(READ_DEFAULTS)):
            options = ReadOptions(**chosen)
            if self.given:
                ends = tuple(self.read(end, options=options) for end in self.given)
                for end in ends:
                    end.single()
                specs = [PairSpec(":".join(self.given), ends)]
            else:
                specs = [PairSpec.parse(text, partial(self.read, options=options)) for text in self.values["pairs"]]
            for spec in specs:
                self.grid.notes += [note for end in spec.ends if end for note in end.notes]
                stems = options.contacts == "stems" and not spec.uses_M
                yield spec, _changed(chosen, READ_DEFAULTS) if spec.files else ["contacts=stems"] * stems

    def _pair_sets(self, measure: str, spec: PairSpec, moves: MoveSet, max_links: int | None) -> Iterator[Pairs]:
        def space_of(M: int) -> Space:
            return moves.space(M if spec.uses_M else solvers.link_cap((M, M), moves, max_links))

        for M in self.values["M"] if spec.uses_M else [0]:
            try:
                yield from spec.sets(measure, space_of, M)
            except Unserved as reason:
                self._skip(spec, reason)

    def _series(
        self, measure: str, spec: PairSpec, reading: list[str], pairs: Pairs, moves: MoveSet, max_links: int | None,
        chosen: dict[str, Any], finite: bool, settings: Settings, changed: list[str],
    ) -> Series:  # fmt: skip
        M = cap = max(pairs.sizes)
        if isinstance(pairs, Listed) and measure != "distance":
            cap = solvers.link_cap(pairs.sizes, moves, max_links)
        energy, loops = self.energy(chosen.get("energy", "parallel")), chosen.get("loops")
        loops = solvers.default_loops(moves, finite) if loops is None else loops
        dynamics = Dynamics(M, cap, moves, energy, Length.parse(chosen.get("T", "shortest")), loops, settings)
        if measure == "evolution":
            # One pass gives all the shortest paths of a space that pair by pair would be too much for `auto`.
            one_pass = isinstance(pairs, Everything) and not finite and dynamics.length == Length()
            wanted = "exact" if one_pass and chosen["solver"] == "auto" else chosen["solver"]
            solver = solvers.choose(wanted, dynamics, finite, pairs.given())
        else:
            solver = distances.choose(chosen["solver"], pairs.sizes, moves) if measure == "distance" else "exact"
        tuning = [item for item in changed if solver != "exact" and item.startswith(f"{solver}.")]
        digests = [end.digest for end in spec.files] + [energy.identity] * (energy != _built_in(energy.name))
        series = Series(
            measure,
            solver,
            dynamics,
            finite,
            pairs,
            spec.label,
            " ".join([*reading, *[f"max_links={cap}"] * (cap != M), *tuning]),
            hashlib.sha256(" ".join(digests).encode()).hexdigest()[:8] if digests else "",
            " ".join(tuning),
            self.values["keep_pairs"],
        )
        _check_reach(series)
        return series


@cache
def _built_in(name: str) -> Energy | None:
    return load_energy(name) if name in (path.stem for path in BUILT_IN.glob("*.yaml")) else None


def _check_reach(series: Series) -> None:
    d = series.dynamics
    where = f"M={d.cap} moves={d.moves.name}"
    if series.one_pass or series.measure == "shells":
        space = WholeSpace(d.cap, d.moves, d.energy)
        if d.cap > 8 or space.edges > _MOST_STEPS_IN_A_GRAPH:
            what = "measure=shells" if series.measure == "shells" else f"pairs={series.label}"
            advice = "use a smaller M" + " or pairs=random:1000" * series.one_pass
            raise InputError(
                f"{what} needs the whole graph, which is too large at {where}: it reaches M=8 (7 with Mstar); {advice}"
            )
    elif isinstance(series.pairs, Everything) and series.pairs.size > MAX_POINTS:
        raise InputError(
            f"pairs={series.label} at {where} is too large to solve pair by pair, which reaches {MAX_POINTS:,} pairs; "
            "use pairs=random:1000 or a smaller M"
        )
