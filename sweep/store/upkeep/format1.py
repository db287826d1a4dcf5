"""The migration from format 1, whose entries have no tags.

Its tables get their later columns in `columns.py`. A point gets its tag when a grid next names it, since
only a grid can tell what the series of an id is. Until then it is known by its rows.
"""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from toposweep.analysis.storage.damage import Damaged, checked
from toposweep.core.arrays import Array
from toposweep.core.errors import InputError
from toposweep.core.model.configuration import Configuration
from toposweep.sweep.plan.blocks import Block
from toposweep.sweep.plan.columns import AXES, PAIR
from toposweep.sweep.plan.pairs import Everything, Listed
from toposweep.sweep.plan.series import Series
from toposweep.sweep.plan.tag import Tag
from toposweep.sweep.store.ledger import Entry, with_tags
from toposweep.sweep.store.schemas import LEDGER, TIMINGS_FOLDER
from toposweep.sweep.store.upkeep.renaming import new_names
from toposweep.sweep.store.upkeep.rows import SERIES_AXES, by_series, key_of, read_columns

#: The defaults of format 1. All its code had revision 1.
_DEFAULTS = {
    "bethe.damping": 0.5,
    "bethe.reinforcement": 0.01,
    "bethe.tolerance": 1e-4,
    "bethe.iterations": 200,
    "bethe.rounds": 300,
    "bethe.restarts": 4,
    "bethe.fraction": 0.75,
    "search.effort": 1.0,
    "sample.effort": 1.0,
    "sample.replicas": 24,
}
_CODE = ("measure.", "solver.", "distances.")
#: Its measures: the table with their points, and the prefix of their solvers' revisions.
_MEASURES = {
    "evolution": ("paths", "solver"),
    "distance": ("distances", "distances"),
    "shells": ("shells", ""),
    "commuting": ("commuting", ""),
}


class _Rows:
    """The labels in an entry's tables, read once."""

    def __init__(self, entry: Entry) -> None:
        self._entry = entry
        self._read: dict[str, tuple[pa.Table, dict[tuple[Any, ...], Array]]] = {}

    def of(self, table: str, more: tuple[str, ...] = ()) -> tuple[pa.Table, dict[tuple[Any, ...], Array]]:
        if table not in self._read:
            pieces = []
            for path in self._entry.sound(table):
                with contextlib.suppress(Damaged):  # not yet published, or not checked
                    pieces.append(checked(path, partial(read_columns, path, (*AXES, *PAIR, *more))))
            rows = pa.concat_tables(pieces) if pieces else pa.schema(AXES).empty_table()
            self._read[table] = rows, by_series(rows)
        return self._read[table]


def series_of(entry: Entry) -> list[int]:
    """Those with points that format 1 has made."""
    codes, tags = entry.tags()
    is_old = [not tag or tag.is_migrated for tag in tags]
    return np.unique(entry.points["series"].to_numpy()[np.array(is_old, bool)[codes]]).tolist()  # type: ignore[no-any-return]


def tag_points(entry: Entry, blocks: Mapping[int, Block]) -> bool:
    """Tag the points whose series is in `blocks`, which are by content. Returns whether there were any."""
    if not entry.points["tag"].null_count:
        return False
    (codes, tags), ids, rows = entry.tags(), entry.points["series"].to_numpy(), _Rows(entry)
    untagged, sizes = codes == tags.index(None), entry.points["size"].to_pylist()
    found = [number for number in np.unique(ids[untagged]).tolist() if number in blocks]
    for number in found:
        own, series = untagged & (ids == number), blocks[number].series
        points = entry.points.filter(own)
        codes[own] = len(tags)
        tags.append(_tag(series, points, rows))
        for row in np.flatnonzero(own) if series.measure.sharded else ():
            sizes[row] = series.measure.pairs_in(series, entry.points["member"][row].as_py())
    sized = entry.points.set_column(LEDGER.get_field_index("size"), LEDGER.field("size"), pa.array(sizes, pa.int64()))
    entry.points = with_tags(sized, codes, tags)
    return bool(found)


def as_migrated(tag: Tag) -> Tag:
    """With the revisions and defaults of format 1."""
    then = {key: 1 if key.startswith(_CODE) else _DEFAULTS.get(key) for key in tag.revisions}
    return replace(tag, revisions={key: value for key, value in then.items() if value is not None}, is_migrated=True)


def _tag(series: Series, points: pa.Table, rows: _Rows) -> Tag:
    """With the labels that the rows have: those of the run that stored them."""
    tag = as_migrated(series.tag)
    if not tag.axes["inputs"] and (series.label == "all" or series.label.startswith("random:")):
        return tag
    for name in tag.tables:
        table, groups = rows.of(name)
        fitting = [
            key for key in groups if _fits(dict(zip(SERIES_AXES, key, strict=True)), series, table, groups[key], points)
        ]
        if fitting:
            key = min(fitting, key=lambda key: sum(a != b for a, b in zip(key, key_of(tag.axes), strict=True)))
            tag = replace(tag, axes=dict(zip(SERIES_AXES, key, strict=True)))
            is_listed = tag.files and isinstance(series.pairs, Listed)
            differs = is_listed and new_names(table, groups[key], points, series.pairs.members)  # type: ignore[attr-defined]
            return replace(tag, names="others") if differs else tag
    return tag


def _fits(axes: dict[str, Any], series: Series, table: pa.Table, rows: Array, points: pa.Table) -> bool:
    """Whether rows can be those of a series, under another spelling, path, name of the weights, or options."""

    def tuning(settings: str) -> list[str]:
        return [item for item in settings.split() if item.partition("=")[0] in (*_DEFAULTS, "max_links")]

    ours, pairs = series.tag.axes, series.pairs
    same = ("M", "moves", "T_rule", "solver", "loops", "inputs")
    if any(axes[name] != ours[name] for name in same) or tuning(axes["settings"]) != tuning(ours["settings"]):
        return False
    if axes["energy"] != ours["energy"] and {axes["energy"], ours["energy"]} & {"parallel", "uncross"}:
        return False
    if axes["pairs"] == ours["pairs"] or (series.files and not isinstance(pairs, Listed)):
        return axes["pairs"].startswith("all") == ours["pairs"].startswith("all")  # type: ignore[no-any-return]
    if isinstance(pairs, Everything):
        return [_typed(side) for side in axes["pairs"].split(":")] == [pairs.source, pairs.target] != [None, None]
    if not isinstance(pairs, Listed) or axes["pairs"] == "all" or axes["pairs"].startswith("random:"):
        return False
    ends = [end for end in ("source", "target") if end in table.schema.names]
    if len(ends) > 1 and "all" in axes["pairs"].split(":"):
        return False
    first = pairs.label(points["member"][0].as_py(), 0)[: len(ends)]
    return first in zip(*(table[end].take(rows).to_pylist() for end in ends), strict=True)


def _typed(text: str) -> Configuration | str | None:
    try:
        return None if text.strip() == "all" else Configuration.parse(text)
    except InputError:
        return text


def untagged_outdated(entry: Entry, revisions: Mapping[str, float]) -> int:
    """How many of the points that have no tag yet are outdated."""
    changed = {
        key for key, value in revisions.items() if value != (1 if key.startswith(_CODE) else _DEFAULTS.get(key, value))
    }
    untagged = entry.points["tag"].null_count
    if not changed or not untagged:
        return 0
    tagged, rows, count = {(tag.measure, key_of(tag.axes)) for tag in entry.tags()[1] if tag}, _Rows(entry), 0
    times, timed = rows.of(TIMINGS_FOLDER, ("measure", "points"))
    for measure, (name, prefix) in _MEASURES.items():
        shards = rows.of("histogram")[1] if measure == "evolution" else {}
        table, groups = rows.of(name) if not shards or untagged > len(shards) else (None, {})
        for key in {*groups, *shards}:
            axes = dict(zip(SERIES_AXES, key, strict=True))
            defaults = [one for one in _DEFAULTS if one.startswith(axes["solver"]) and one not in axes["settings"]]
            if (measure, key) in tagged or not changed & {
                f"measure.{measure}",
                f"{prefix}.{axes['solver']}",
                *defaults,
            }:
                continue
            if key in shards or (measure == "evolution" and "all" in axes["pairs"].split(":")):
                tried = times.take(timed[key]).to_pylist() if key in timed else []
                count += sum(row["points"] for row in tried if row["measure"] == measure) or 1
            elif table is not None:
                labels = [label for label in ("beta", "seed", *PAIR) if label in table.schema.names]
                count += len(table.take(groups[key]).group_by(labels, use_threads=False).aggregate([]))
    return min(count, untagged)  # type: ignore[no-any-return]
