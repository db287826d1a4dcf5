"""What runs in a Ray task. It touches no file: results go back encoded, and only the driver writes."""

import contextlib
import os
import pickle
import time
import traceback
from collections import defaultdict
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from toposweep.core.compiled import jit
from toposweep.core.errors import OUT_OF_MEMORY, CodeFault, TooLarge
from toposweep.core.graphs.graph import Graph
from toposweep.sweep.cluster import internals
from toposweep.sweep.cluster.batches import Batch, Point, Report, Surroundings
from toposweep.sweep.cluster.sentry import Sentry
from toposweep.sweep.cluster.watchdog import Watchdog
from toposweep.sweep.console.logs import listening
from toposweep.sweep.plan.columns import Repetitive
from toposweep.sweep.plan.measure import Measure
from toposweep.sweep.plan.series import WORKER_BYTES, Series
from toposweep.sweep.store import encoding
from toposweep.sweep.store.commits import Result
from toposweep.sweep.store.encoding.repetitive import RepetitiveWriter
from toposweep.sweep.store.schemas import ARRIVALS, TIMINGS, TIMINGS_FOLDER

#: The folder and the environment in which this worker began. The folder may have been deleted.
_FIRST_FOLDER, _FIRST_ENVIRONMENT = os.sep, dict(os.environ)
with contextlib.suppress(OSError):
    _FIRST_FOLDER = os.getcwd()
#: The variables that any batch has changed.
_changed_variables: set[str] = set()


def serve(job: str, *arguments: Any) -> Any:
    jit.on_compile = _announce_compiling
    return {"run_batch": run_batch, "build_graph": build_graph, "idle": idle}[job](*arguments)  # type: ignore[operator]


def _announce_compiling() -> None:
    import ray

    internals.leave_note(internals.COMPILING, ray.get_runtime_context().get_job_id(), "yes")


def idle() -> None:
    """Nothing, for longer than Ray's monitor of memory waits between its looks."""
    time.sleep(1)


def build_graph(payload: bytes) -> tuple[Any, ...]:
    """The arrays of a whole graph, bare, so that Ray shares them without a copy."""
    graph, rows = pickle.loads(payload).build()
    return *graph, rows


def run_batch(payload: bytes, *graphs: Any) -> Report:
    pa.set_cpu_count(1)
    batch: Batch = pickle.loads(payload)
    if batch.surroundings:
        _move_to(batch.surroundings)
    for space, reply in zip(batch.graphs, graphs, strict=True):
        if (arrays := reply["value"]) is not None:
            space.adopt((Graph(*arrays[:-1]).frozen(), arrays[-1]))
    series = {block: _within(one, batch.memory) for block, one in batch.series.items()}
    lines: list[str] = []
    try:
        with listening(lines.append) if batch.logs else contextlib.nullcontext():
            return replace(_run(batch, series), log=lines)
    except CodeFault as fault:
        return Report(_Output(False).result(), fault=str(fault))


def _move_to(surroundings: Surroundings) -> None:
    """A worker outlives a sweep, and the driver may have changed its folder or its environment since."""
    for folder in (surroundings.folder, _FIRST_FOLDER):
        with contextlib.suppress(OSError):  # another machine may not have it
            os.chdir(folder)
            break
    as_at_first = {name: _FIRST_ENVIRONMENT.get(name) for name in _changed_variables}
    for name, value in (as_at_first | surroundings.variables).items():
        os.environ.pop(name, None)
        os.environ.update({} if value is None else {name: value})
    _changed_variables.update(surroundings.variables)


def _run(batch: Batch, series: dict[int, Series]) -> Report:
    output, failures, begun = _Output(batch.may_replace), [], jit.clock()
    times: dict[tuple[int, float, int], list[float]] = defaultdict(list)
    with Watchdog(batch.timeout, partial(_give_up, batch.name), partial(_post, batch.name)) as watchdog:
        for number, point in enumerate(batch.points):
            started = jit.clock()
            watchdog.start(number)
            try:
                output.add(series[point.block], point)
            except CodeFault:
                raise
            except BaseException as error:  # a measure may raise anything, and no task is ever interrupted
                failures.append((point, *failure_of(error, series[point.block].measure)))
            watchdog.rest()
            times[point[:3]].append(jit.clock() - started)
    seconds: dict[int, tuple[float, int]] = {}
    for (block, beta, seed), spent in times.items():
        output.timings.append((*series[block].axes(beta, seed), series[block].measure.name, len(spent), sum(spent)))
        before = seconds.get(block, (0.0, 0))
        seconds[block] = before[0] + sum(spent), before[1] + len(spent)
    # The time left should count the encoding too.
    result, inside = output.result(), sum(spent for spent, _ in seconds.values()) or 1.0
    scale = (jit.clock() - begun) / inside
    return Report(result, failures, {block: (spent * scale, count) for block, (spent, count) in seconds.items()})


def failure_of(error: BaseException, measure: Measure) -> tuple[str, str]:
    """The kind and the message of a row of `failures`."""
    if isinstance(error, TooLarge):
        return "too_large", str(error)
    if isinstance(error, MemoryError):
        return "too_large", OUT_OF_MEMORY
    frames = traceback.extract_tb(error.__traceback__)
    frame = ([frame for frame in frames if measure.owns(frame.filename)] or frames)[-1]
    text = "its message cannot be printed"
    with contextlib.suppress(BaseException):
        text = str(error)[:2000]
    return "error", f"{type(error).__name__}: {text} ({Path(frame.filename).name}, line {frame.lineno})"


def _within(series: Series, memory: float) -> Series:
    """On a node too small for the exact solver's budget, the solver refuses sooner, and the node lives."""
    settings = series.dynamics.settings
    room = max(memory - WORKER_BYTES, 1e7) / 1e9
    if series.memory <= memory or settings.exact.memory <= room:
        return series
    settings = replace(settings, exact=replace(settings.exact, memory=room))
    return replace(series, dynamics=replace(series.dynamics, settings=settings))


def _give_up(batch: str, number: int) -> None:
    try:
        internals.leave_note(internals.TIMEOUTS, batch, str(number))
    finally:
        os._exit(1)


def _post(batch: str, deadline: float, number: int) -> None:
    _sentry().post(deadline, number, batch)


@cache
def _sentry() -> Sentry:
    import ray

    return Sentry(ray.get_runtime_context().gcs_address)


class _Output:
    """The results of a batch. A point adds to them only once it has succeeded."""

    def __init__(self, may_replace: bool) -> None:
        self._may_replace = may_replace
        self._rows: dict[str, tuple[Measure, list[Any]]] = {}
        self._tables: dict[str, list[pa.Table]] = defaultdict(list)
        self._files: list[tuple[str, Any]] = []
        self._done: list[tuple[Any, ...]] = []
        self.timings: list[tuple[Any, ...]] = []

    def add(self, series: Series, point: Point) -> None:
        small: list[tuple[str, Any]] = []
        writers: dict[str, tuple[pa.BufferOutputStream, Any]] = {}
        sizes: dict[str, int] = defaultdict(int)
        for name, rows in series.measure.compute(series, *point[1:]):
            if series.measure.sharded and not isinstance(rows, list):
                is_plain = isinstance(rows, Repetitive) or "count" not in rows.schema.names
                sizes[name] += len(rows) if is_plain else pc.sum(rows["count"]).as_py()  # type: ignore[index]
            if isinstance(rows, list) or (name not in writers and len(rows) < encoding.OWN_FILE_ROWS):
                small.append((name, rows.to_table() if isinstance(rows, Repetitive) else rows))
                continue
            if name not in writers:
                sink = pa.BufferOutputStream()
                kind = RepetitiveWriter if isinstance(rows, Repetitive) else encoding.parquet_writer
                writers[name] = sink, kind(sink, rows.schema)
            writers[name][1].write_table(rows)
        for name, (sink, writer) in writers.items():
            writer.close()
            self._files.append((name, sink.getvalue().to_pybytes()))
        for name, rows in small:
            if isinstance(rows, list):
                self._rows.setdefault(name, (series.measure, []))[1].extend(rows)
            else:
                self._tables[name].append(rows.cast(series.measure.tables[name]))
        labelled = self._may_replace and not series.measure.sharded
        label = series.pairs.label(point.member, point.seed) if labelled else (None,) * 5
        self._done.append((series.id, *point[1:], series.tag.text, max(sizes.values(), default=None), *label))

    def result(self) -> Result:
        for name, (measure, rows) in self._rows.items():
            if rows:
                self._tables[name].append(measure.tabulate(name, rows))
        if self.timings:
            self._tables[TIMINGS_FOLDER].append(encoding.from_rows(TIMINGS, self.timings))
        streams = {name: encoding.to_stream(pa.concat_tables(tables)) for name, tables in self._tables.items()}
        return Result(encoding.to_stream(encoding.from_rows(ARRIVALS, self._done)), streams, self._files)
