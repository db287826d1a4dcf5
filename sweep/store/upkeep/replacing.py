"""Taking points out of a commit: in the transaction that stores their new rows, or for good."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa

from toposweep.core.arrays import Array
from toposweep.sweep.plan.columns import PAIR, ROWS
from toposweep.sweep.plan.tag import Tag
from toposweep.sweep.store import encoding
from toposweep.sweep.store.ledger import LOST, Entry, tags_of
from toposweep.sweep.store.schemas import LEDGER, POINT, TIMINGS_FOLDER
from toposweep.sweep.store.transaction import Transaction
from toposweep.sweep.store.upkeep.rows import among, by_series, key_of

#: From some rows of one series, which to drop.
_Choice = Callable[[pa.Table], Array]


def make_way(entry: Entry, arrivals: pa.Table, changes: Transaction) -> None:
    if entry.orphan:
        _in_orphan(entry, arrivals, changes)
        return
    ours, theirs = (
        points.select(POINT).append_column(name, pa.array(np.arange(len(points))))
        for points, name in ((entry.points, "old"), (arrivals, "new"))
    )
    both = ours.join(theirs, POINT, join_type="inner", use_threads=False)
    old, new = both["old"].to_numpy(), both["new"].to_numpy()
    parts, gone = entry.points["parts"].to_numpy(), np.zeros(len(entry.points), np.uint8)
    replaced = parts[old] & arrivals["parts"].to_numpy()[new]
    np.bitwise_or.at(gone, old, replaced)
    if gone.any():
        codes = entry.tags()[0][old]
        remove(
            entry,
            gone,
            lambda tag, table, code: arrivals.take(new[(codes == code) & (replaced & tag.tables[table] > 0)]),
            changes,
        )


def remove(entry: Entry, gone: Array, labels: Callable[[Tag, str, int], pa.Table] | None, changes: Transaction) -> None:
    """Take these parts of its points out of a commit.

    `labels` gives the cells and pairs that go, for a tag, one of its tables and its place among the entry's tags.
    Without it, whole cells go.
    """
    if not gone.any():
        return
    (codes, tags), parts, gone = entry.tags(), entry.points["parts"].to_numpy(), gone.astype(np.uint8)
    drops: dict[str, list[tuple[Tag, _Choice]]] = {}
    for code in np.unique(codes[gone > 0]):
        tag = tags[code]
        assert tag, "a grid tags its points before it computes"
        for table, part in tag.tables.items():
            choices: list[_Choice]
            if not labels:
                choices = [
                    partial(among, others=entry.points.filter((codes == code) & (gone > 0)), columns=_cell_columns(tag))
                ]
            elif not tag.sharded:
                choices = [partial(_of_pairs, tag, labels(tag, table, code))]
            else:
                choices = _of_shards(entry, tag, table, (codes == code) & (parts & part > 0), gone)
            drops.setdefault(table, []).extend((tag, choice) for choice in choices)
    left = entry.points.set_column(LEDGER.get_field_index("parts"), LEDGER.field("parts"), pa.array(parts & ~gone))
    for code in np.unique(codes[gone > 0]):  # the times of a cell go with its last point
        if tag := tags[code]:
            staying = left.filter((codes == code) & (parts & ~gone > 0))
            drops.setdefault(TIMINGS_FOLDER, []).append((tag, partial(_of_other_cells, tag, staying)))
    if (parts & ~gone).any():
        _drop(entry, drops, changes)
    entry.points = left.filter(parts & ~gone > 0)
    _forget_lost_files(entry)
    changes.record(entry)


def _in_orphan(entry: Entry, arrivals: pa.Table, changes: Transaction) -> None:
    """Nothing tells one shard of a cell from another here, so they all go when the first is replaced."""
    codes, tags = tags_of(arrivals)
    parts = arrivals["parts"].to_numpy()
    drops: dict[str, list[tuple[Tag, _Choice]]] = {}
    for code, tag in enumerate(tags):
        for table, part in tag.tables.items() if tag else ():
            points = arrivals.filter((codes == code) & (parts & part > 0))
            drops.setdefault(table, []).append((tag, partial(_of_pairs, tag, points)))  # type: ignore[arg-type]
    _drop(entry, drops, changes)


def _drop(entry: Entry, drops: dict[str, list[tuple[Tag, _Choice]]], changes: Transaction) -> None:
    for name, choices in drops.items():
        for path in entry.sound(name):
            if path in entry.strays:
                continue
            table = changes.read(path)
            series, keep = by_series(table), np.ones(len(table), bool)
            for tag, choose in choices:
                if (rows := series.get(key_of(tag.axes))) is not None:
                    keep[rows[choose(table.take(rows))]] = False
            if not keep.all():
                changes.rewrite(entry, path, table.filter(keep))


def _cell_columns(tag: Tag) -> list[str]:
    return ["beta", "seed"] if tag.has_beta and tag.axes["energy"] is not None else ["seed"]


def _of_pairs(tag: Tag, points: pa.Table, rows: pa.Table) -> Array:
    if tag.axes["M"] is None:
        return among(rows, points.append_column("number", points["draw"]), ["seed", "number"])
    labels = [] if tag.sharded else [name for name in PAIR if name in rows.schema.names]
    return among(rows, points, [*_cell_columns(tag), *labels])


def _of_other_cells(tag: Tag, staying: pa.Table, rows: pa.Table) -> Array:
    return ~among(rows, staying, _cell_columns(tag)) & (np.array(rows["measure"].to_pylist()) == tag.measure)


def _of_shards(entry: Entry, tag: Tag, table: str, held: Array, gone: Array) -> list[_Choice]:
    """A cell's shards lie in the order of the ledger, so their sizes tell where each begins.

    Those with enough rows for a file of their own come first. Where the places cannot be told, all the cell's shards in
    this commit go, and `gone` says so.
    """
    part, files = tag.tables[table], [path for path in entry.files if path.parent.name == table]
    betas, seeds = (entry.points[name].to_numpy() for name in ("beta", "seed"))
    sizes, sound = entry.points["size"].fill_null(0).to_numpy(), entry.sound(table)
    # The size of a shard is that of its rows, not of its histogram.
    are_placed = len(files) == 1 or (part == ROWS and sound == files)
    choices: list[_Choice] = []
    for beta, seed in set(zip(betas[held & (gone & part > 0)], seeds[held & (gone & part > 0)], strict=True)):
        shards = np.flatnonzero(held & (betas == beta) & (seeds == seed))
        if sound and not (are_placed and sizes[shards].all()):
            gone[shards] |= part
        if len(files) > 1:
            shards = shards[np.argsort(sizes[shards] < encoding.OWN_FILE_ROWS, kind="stable")]
        choices.append(_Cut(tag, entry.points.take(shards[:1]), sizes[shards], gone[shards] & part > 0))
    return choices


class _Cut:
    """Chooses the rows of the shards that are going, in one file after another."""

    def __init__(self, tag: Tag, cell: pa.Table, sizes: Array, going: Array) -> None:
        self._tag, self._cell, self._ends, self._going, self._passed = tag, cell, np.cumsum(sizes), going, 0

    def __call__(self, rows: pa.Table) -> Array:
        chosen = among(rows, self._cell, _cell_columns(self._tag))
        if not self._going.all():
            weights = rows["count"].to_numpy()[chosen] if "count" in rows.schema.names else np.ones(chosen.sum(), int)
            chosen, reached = chosen.copy(), self._passed + np.cumsum(weights)
            chosen[np.flatnonzero(chosen)] = self._going[np.searchsorted(self._ends, reached)]
            self._passed += int(weights.sum())
        return chosen


def _forget_lost_files(entry: Entry) -> None:
    """A lost file matters while a point lacks it. Were it put back, it would now hold some rows twice."""
    (codes, tags), parts = entry.tags(), entry.points["parts"].to_numpy()
    for path in list(entry.damaged):
        masks = np.array([tag.tables.get(path.parent.name, 0) if tag else 255 for tag in tags], np.uint8)
        if (masks[codes] & parts).any():
            entry.files[path] = LOST
        else:
            entry.damaged.remove(path)
            del entry.files[path]
