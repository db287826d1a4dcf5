"""Which series are the same, and what they are called.

Series of equal content are one if they differ only in spelling, or if a file has moved. Files that the user names side
by side, and records under other names, each get rows of their own.
"""

import os
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from toposweep.core.errors import shorten
from toposweep.sweep.plan.blocks import Block
from toposweep.sweep.plan.series import Series, identity
from toposweep.sweep.plan.tag import Tag


class Origin(NamedTuple):
    """What the user named: the files of the pairs and of the energy, and the options that bear on the reading."""

    pairs: str
    energy: str
    reading: tuple[str, ...]


def real(label: str) -> str:
    """A label with its files' real paths, so that `./a.ct` is `a.ct`."""
    return _real(label, os.getcwd())


@lru_cache(maxsize=1 << 12)
def _real(label: str, folder: str) -> str:
    paths = (os.path.expanduser(part.strip()) for part in re.split("([:@])", label))
    return "".join(os.path.realpath(path) if re.search(r"[./]\w", path) else path for path in paths)


def origin(tag: Tag, block: Block) -> Origin:
    """`block` tells which options bear on these files."""
    options = block.spec.options
    # A selection has spaces in it. The topology, like the file itself, may move.
    items = re.split(r" (?=[\w.]+=)", tag.axes["settings"])
    reading = tuple(item for item in items if item.partition("=")[0] in {*options, "reference"} - {"top"})
    return Origin(real(tag.axes["pairs"]) if tag.files else "", real(tag.axes["energy"] or ""), reading)


def named(blocks: list[Block], stored: Iterable[tuple[int, Tag]]) -> tuple[list[Block], list[str]]:
    """The blocks under the ids and labels that they have in a store, or will have; and notes on those that differ."""
    known: dict[int, dict[int, Tag]] = defaultdict(dict)
    for number, tag in stored:
        known[tag.content].setdefault(number, tag)
    origins = [origin(block.series.tag, block) for block in blocks]
    in_grid = {label for one in origins for label in one[:2]}
    claims: dict[int, Origin] = {}
    result, notes = [], []
    for block, ours in zip(blocks, origins, strict=True):
        series = block.series
        theirs = {number: origin(tag, block) for number, tag in known[series.content].items()}
        same = [number for number, other in theirs.items() if other == ours]
        moved = [
            number
            for number, other in theirs.items()
            if (other.reading, known[series.content][number].names) == (ours.reading, series.names)
            and all(old == new or old not in in_grid for old, new in zip(other[:2], ours[:2], strict=True))
            and claims.get(number, ours) == ours
        ]
        if same or moved:
            number = (same or moved)[0]
            series = _labelled(series, number, known[series.content][number])
        elif theirs:
            series = replace(series, alias=identity(series.content, series.label, series.settings, ours.energy))
        known[series.content].setdefault(series.id, series.tag)
        claims.setdefault(series.id, ours)
        for key in ("pairs", "energy"):
            if (old := series.tag.axes[key]) != (new := block.series.tag.axes[key]):
                notes.append(
                    f"{key}={shorten(new, 200)} is the same as {shorten(old, 200)}, and is stored under that name"
                )
        result.append(block if series is block.series else replace(block, series=series))
    return result, notes


def _labelled(series: Series, number: int, tag: Tag) -> Series:
    if number == series.id and tag.axes == series.tag.axes:
        return series
    d, axes = series.dynamics, tag.axes
    dynamics = replace(d, energy=replace(d.energy, name=axes["energy"] or d.energy.name))
    return replace(
        series, alias=number, dynamics=dynamics, label=axes["pairs"], settings=axes["settings"], inputs=axes["inputs"]
    )
