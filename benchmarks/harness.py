"""What the benchmarks share: timing, and the memory of a command with all its processes."""

import contextlib
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import psutil

from toposweep.core import Configuration, evolve
from toposweep.core.model.space import Space

TOPOSWEEP = [sys.executable, "-m", "toposweep.sweep"]


def best_time(action: Callable[[], Any], repeats: int = 3) -> float:
    """The least of several times, after a first call that compiles."""
    action()
    return min(timed(action)[0] for _ in range(repeats))


def timed(action: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = action()
    return time.perf_counter() - start, result


def peak_gigabytes() -> float:
    """Of this process so far."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def random_pairs(M: int, count: int, **reachable: Any) -> Iterator[tuple[Configuration, Configuration]]:
    """The pairs of `random:N` with seed 0; with options for `evolve`, just those that have such a path."""
    draw = 0
    while count:
        pair = Space(M, M).random_pair(0, draw)
        draw += 1
        if not reachable or evolve(*pair, solver="exact", **reachable).status == "ok":
            count -= 1
            yield pair


@dataclass
class Usage:
    seconds: float
    #: Peaks in GB: of the first process, and of all together, with shared pages counted once.
    driver: float
    total: float
    output: str


def watch(command: list[str], folder: str | None = None) -> Usage:
    driver = total = 0.0
    start = time.perf_counter()
    with tempfile.TemporaryFile("w+") as output:
        process = psutil.Popen(command, stdout=output, stderr=subprocess.STDOUT, cwd=folder)
        while process.poll() is None:
            used = 0
            with contextlib.suppress(psutil.Error):
                driver = max(driver, process.memory_info().rss)
                for member in [process, *process.children(recursive=True)]:
                    with contextlib.suppress(psutil.Error):
                        used += member.memory_full_info().pss
            total = max(total, used)
            with contextlib.suppress(psutil.TimeoutExpired):
                process.wait(0.5)
        seconds = time.perf_counter() - start
        output.seek(0)
        text = output.read()
    if process.wait():
        raise RuntimeError(f"{' '.join(command)} failed:\n{text}")
    return Usage(seconds, driver / 1e9, total / 1e9, text)
