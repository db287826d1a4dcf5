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

from toposweep.core.compiled import jit
from toposweep.core.errors import OUT_OF_MEMORY, CodeFault, TooLarge
from toposweep.sweep.cluster import internals
from toposweep.sweep.cluster.batches import Batch, Report, Surroundings
from toposweep.sweep.cluster.output import Output
from toposweep.sweep.cluster.sentry import Sentry
from toposweep.sweep.cluster.watchdog import Watchdog
from toposweep.sweep.console.logs import listening
from toposweep.sweep.plan.measure import Measure, SharedGraph
from toposweep.sweep.plan.work import WORKER_BYTES, Work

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
    graph: SharedGraph = pickle.loads(payload)
    return graph.to_share()


def run_batch(payload: bytes, *graphs: Any) -> Report:
    pa.set_cpu_count(1)
    batch: Batch = pickle.loads(payload)
    if batch.surroundings:
        _move_to(batch.surroundings)
    for space, reply in zip(batch.graphs, graphs, strict=True):
        if (arrays := reply["value"]) is not None:
            space.adopt(arrays)
    work = {block: _within(one, batch.memory) for block, one in batch.work.items()}
    lines: list[str] = []
    try:
        with listening(lines.append) if batch.logs else contextlib.nullcontext():
            return replace(_run(batch, work), log=lines)
    except CodeFault as fault:
        return Report(Output({}).result(), fault=str(fault))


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


def _run(batch: Batch, work: dict[int, Work]) -> Report:
    output, failures, begun = Output(batch.layouts), [], jit.clock()
    seconds: dict[int, list[float]] = defaultdict(list)
    with Watchdog(batch.timeout, partial(_give_up, batch.name), partial(_post, batch.name)) as watchdog:
        for number, point in enumerate(batch.points):
            started = jit.clock()
            watchdog.start(number)
            try:
                output.add(work[point.block], point)
            except CodeFault:
                raise
            except BaseException as error:  # a measure may raise anything, and no task is ever interrupted
                failures.append((point, *failure_of(error, work[point.block].measure)))
            watchdog.rest()
            seconds[point.block].append(jit.clock() - started)
            output.add_time(work[point.block], point, seconds[point.block][-1])
    # The time left should count the encoding too.
    result, inside = output.result(), sum(map(sum, seconds.values())) or 1.0
    scale = (jit.clock() - begun) / inside
    return Report(result, failures, {block: (scale * sum(spent), len(spent)) for block, spent in seconds.items()})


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


def _within(work: Work, memory: float) -> Work:
    """The work with the exact solver's budget cut to a small node's memory, so that it refuses and the node lives."""
    dynamics = work.series.dynamics
    room = max(memory - WORKER_BYTES, 1e7) / 1e9
    if work.memory <= memory or dynamics.settings.exact.memory <= room:
        return work
    settings = replace(dynamics.settings, exact=replace(dynamics.settings.exact, memory=room))
    return replace(work, series=replace(work.series, dynamics=replace(dynamics, settings=settings)))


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
