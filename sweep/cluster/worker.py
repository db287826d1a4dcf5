"""What runs in a Ray task. It touches no file: results go back encoded, and only the driver writes."""

import os
import pickle
import traceback
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from toposweep.core.compiled.jit import clock
from toposweep.core.errors import OUT_OF_MEMORY, TooLarge
from toposweep.core.graphs.graph import Graph
from toposweep.core.settings import Exact
from toposweep.sweep.cluster.batches import Batch, Point, Report, Result
from toposweep.sweep.cluster.watchdog import Watchdog
from toposweep.sweep.measures.evolution import Rows, point_rows
from toposweep.sweep.measures.whole_space import shard_tables
from toposweep.sweep.plan.series import WORKER_BYTES, Series
from toposweep.sweep.store import encoding
from toposweep.sweep.store.schemas import LEDGER, TABLES

#: In Ray's key-value store, where a task that is about to end itself says which point ran over.
TIMEOUTS = b"toposweep-timeouts"


def build_graph(payload: bytes) -> tuple[Any, ...]:
    """The arrays of a whole graph, bare, so that Ray shares them without a copy."""
    graph, rows = pickle.loads(payload).build()
    return *graph, rows


def run_batch(payload: bytes, *graphs: Any) -> Report:
    pa.set_cpu_count(1)
    batch: Batch = pickle.loads(payload)
    for space, reply in zip(batch.graphs, graphs, strict=True):
        if (arrays := reply["value"]) is not None:
            space.adopt((Graph(*arrays[:-1]).frozen(), arrays[-1]))
    series = {block: _within(one, batch.memory) for block, one in batch.series.items()}
    output, failures = _Output(), []
    times: dict[tuple[int, float, int], list[float]] = defaultdict(list)
    with Watchdog(batch.timeout, lambda number: _give_up(batch.name, number)) as watchdog:
        for number, point in enumerate(batch.points):
            started = clock()
            watchdog.start(number)
            try:
                output.add(series[point.block], point)
            except Exception as error:
                failures.append((point, *failure_of(error)))
            watchdog.rest()
            times[point[:3]].append(clock() - started)
    seconds: dict[int, tuple[float, int]] = {}
    for (block, beta, seed), spent in times.items():
        output.rows["_timings"].append((*series[block].axes(beta, seed), series[block].measure, len(spent), sum(spent)))
        before = seconds.get(block, (0.0, 0))
        seconds[block] = before[0] + sum(spent), before[1] + len(spent)
    return Report(output.result(), failures, seconds)


def failure_of(error: Exception) -> tuple[str, str]:
    """The kind and the message of a row of `failures`."""
    if isinstance(error, TooLarge):
        return "too_large", str(error)
    if isinstance(error, MemoryError):
        return "too_large", OUT_OF_MEMORY
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return "error", f"{type(error).__name__}: {error} ({Path(frame.filename).name}, line {frame.lineno})"


def _within(series: Series, memory: float) -> Series:
    """On a node too small for the exact solver's budget, the solver refuses sooner, and the node lives."""
    settings = series.dynamics.settings
    room = max(memory - WORKER_BYTES, 1e7) / 1e9
    if series.memory <= memory or settings.exact.memory <= room:
        return series
    return replace(series, dynamics=replace(series.dynamics, settings=replace(settings, exact=Exact(room))))


def _give_up(batch: str, number: int) -> None:
    from ray.experimental import internal_kv

    try:
        internal_kv._internal_kv_put(batch, str(number), namespace=TIMEOUTS)
    finally:
        os._exit(1)


class _Output:
    """The results of a batch. A point adds to them only once it has succeeded."""

    def __init__(self) -> None:
        self.rows: Rows = defaultdict(list)
        self.tables: dict[str, list[pa.Table]] = defaultdict(list)
        self.files: list[tuple[str, Any]] = []
        self.done: list[tuple[int, float, int, int, int]] = []

    def add(self, series: Series, point: Point) -> None:
        if series.one_pass:
            self._add_shard(series, point)
        else:
            for name, rows in point_rows(series, *point[1:]).items():
                self.rows[name] += rows
        self.done.append((series.id, *point[1:]))

    def _add_shard(self, series: Series, point: Point) -> None:
        small: list[tuple[str, pa.Table]] = []
        writers: dict[str, tuple[pa.BufferOutputStream, Any]] = {}
        for name, table in shard_tables(series, *point[1:]):
            if name not in writers and len(table) < encoding.OWN_FILE_ROWS:
                small.append((name, table.cast(TABLES[name])))
                continue
            if name not in writers:
                sink = pa.BufferOutputStream()
                writers[name] = sink, encoding.parquet_writer(sink, table.schema)
            writers[name][1].write_table(table)
        for name, (sink, writer) in writers.items():
            writer.close()
            self.files.append((name, sink.getvalue().to_pybytes()))
        for name, table in small:
            self.tables[name].append(table)

    def result(self) -> Result:
        for name, rows in self.rows.items():
            if rows:
                self.tables[name].append(encoding.from_rows(name, rows))
        ledger = (
            pa.table(list(map(list, zip(*self.done, strict=True))), schema=LEDGER)
            if self.done
            else LEDGER.empty_table()
        )
        streams = {name: encoding.to_stream(pa.concat_tables(tables)) for name, tables in self.tables.items()}
        return Result(encoding.to_stream(ledger), streams, self.files)
