"""A grid as a store knows it. Nothing is written here, so a dry run sees what a run would."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from toposweep.core.errors import shorten
from toposweep.sweep.plan import naming
from toposweep.sweep.plan.blocks import Block, Grid
from toposweep.sweep.store.holdings import Holdings
from toposweep.sweep.store.ledger import Entry
from toposweep.sweep.store.upkeep import format1

_KEPT = (
    "solver=auto now takes solver=exact for cells that this store began with solver=search. They go on with search; "
    "give solver=exact to add their g and Δ"
)


def match(grid: Grid, entries: list[Entry], revisions: Mapping[str, float]) -> tuple[Grid, list[Entry]]:
    """The grid under the store's ids and labels, with its notes on that alone; and the entries that got new tags."""
    grid = _as_begun(grid, entries)
    kept = grid.notes
    by_content = {block.series.content: block for block in grid.blocks[::-1]}
    retagged = [entry for entry in entries if format1.tag_points(entry, by_content)]
    holdings = Holdings(entries, revisions)
    extents = defaultdict(set)
    for _, tag in holdings.tags:
        extents[tag.content].add(tag.extent)
    blocks, notes = naming.named([_continuing(block, extents) for block in grid.blocks], holdings.tags)
    notes += [*kept, *_repeated_work(blocks, holdings), *_earlier_inputs(blocks, holdings)]
    return replace(grid, blocks=blocks, notes=list(dict.fromkeys(notes))), retagged


def _as_begun(grid: Grid, entries: list[Entry]) -> Grid:
    """A sweep that format 1 began goes on with the defaults that it had then. The notes say where that matters."""
    begun = {series for entry in entries for series in format1.series_of(entry)}
    stored = {series for entry in entries if begun for series in np.unique(entry.points["series"].to_numpy()).tolist()}
    olds = {(block.series.measure.name, block.spec.label) for block in grid.blocks if block.series.content in begun}
    blocks, notes = [], []
    for block in grid.blocks:
        series, is_new = block.series, block.series.content not in stored
        if is_new and block.former and block.former.content in begun:
            blocks.append(replace(block, series=block.former))
            notes.append(_KEPT)
        elif is_new and block.was_skipped and (series.measure.name, block.spec.label) in olds:
            notes.append("this store was begun without the pairs of unequal M, and goes on so; moves=II+Mpm adds them")
        else:
            blocks.append(block)
    return replace(grid, blocks=blocks, notes=notes)


def _continuing(block: Block, extents: dict[int, set[str]]) -> Block:
    """A trajectory that begins like a stored one, but goes on otherwise, is another series with other `inputs`."""
    series = block.series
    while series.pairs.extent and not all(map(series.pairs.continues, extents[series.content])):
        pairs = replace(series.pairs, identity=f"{series.pairs.identity}'")  # type: ignore[type-var]
        series = replace(series, pairs=pairs, inputs=hashlib.sha256(series.inputs.encode()).hexdigest()[:8])
    extents[series.content].add(series.pairs.extent)
    return block if series is block.series else replace(block, series=series)


def _repeated_work(blocks: list[Block], holdings: Holdings) -> Iterator[str]:
    by_series = defaultdict(list)
    for block in blocks:
        if block.series.measure.ignores_seed(block.series) and not block.spec.draws:
            by_series[block.series.id].append(block)
    for number, same in by_series.items():
        betas, stored = holdings.cells(number)
        for block in same:
            others = [other.seeds for other in same if np.intersect1d(other.betas, block.betas).size]
            seeds = np.unique(
                np.concatenate([*others, stored if np.intersect1d(betas, block.betas).size else stored[:0]])
            )
            if len(seeds) > 1 and np.setdiff1d(block.seeds, stored).size:
                yield (
                    f"the seed does not change pairs={shorten(block.series.label)} with solver={block.series.solver}, "
                    f"so its {len(seeds):,} seeds repeat identical work; pooled statistics count each pair once"
                )


def _earlier_inputs(blocks: list[Block], holdings: Holdings) -> Iterator[str]:
    present = defaultdict(set)
    for block in blocks:
        axes = block.series.tag.axes
        present[block.series.measure.name, axes["pairs"], axes["energy"], axes["settings"]].add(axes["inputs"])
    for _, tag in holdings.tags:
        now = present.get((tag.measure, tag.axes["pairs"], tag.axes["energy"], tag.axes["settings"]))
        if now and tag.axes["inputs"] not in now:
            yield (
                f"the store also holds {tag.measure} for pairs={shorten(tag.axes['pairs'])} from files or code that "
                f"have changed since; the present ones have inputs={', '.join(sorted(now))}"
            )
