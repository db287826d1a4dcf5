"""The rows of one shard of all pairs at M = 6, written by our own Parquet writer and by Arrow's."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow as pa
from harness import best_time

from toposweep.analysis.store import parquet
from toposweep.analysis.store.columns import Layout
from toposweep.analysis.store.format import POINT, ROWS
from toposweep.sweep.config.load import load_config
from toposweep.sweep.measures.choice import find
from toposweep.sweep.plan.grid import expand
from toposweep.sweep.plan.repetitive_rows import Repetitive
from toposweep.sweep.writer.repetitive import RepetitiveWriter


def written(open_writer: Callable[..., Any], pieces: list[Any]) -> int:
    """The size of the file."""
    sink = pa.BufferOutputStream()
    writer = open_writer(sink, pieces[0].schema)
    for piece in pieces:
        writer.write_table(piece)
    writer.close()
    return int(sink.tell())


def main() -> None:
    """Arrow gets its tables ready-made."""
    pa.set_cpu_count(1)
    work = expand(load_config(["M=6"]), find).blocks[0].work
    shard = work.measure.compute(work.series, float("inf"), 0, work.members // 2, ROWS)
    layout = Layout.of(work.measure.columns("paths"), [work.cell])
    constants = layout.labels(work.cell) | dict(zip(POINT, (work.cell.id, float("inf"), 0, 0), strict=True))
    pieces = [
        Repetitive(layout.schema, len(rows), constants | rows.columns)
        for _, rows in shard
        if isinstance(rows, Repetitive)
    ]
    ours = partial(written, RepetitiveWriter, pieces)
    theirs = partial(written, parquet.writer, [piece.to_table() for piece in pieces])
    seconds, peer = best_time(ours), best_time(theirs)
    print(
        f"{sum(map(len, pieces)):,} rows: {seconds:.3f} s and {ours() / 1e6:.1f} MB; "
        f"Arrow {peer:.3f} s and {theirs() / 1e6:.1f} MB: {peer / seconds:.1f}x"
    )


if __name__ == "__main__":
    main()
