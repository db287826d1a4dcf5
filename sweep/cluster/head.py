"""Outliving the head of a joined cluster. Without it Ray's calls never return, so they get a thread of their own."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait

import ray

from toposweep.core.errors import InputError
from toposweep.sweep.cluster.connection import HeadLost, silence_at
from toposweep.sweep.cluster.scheduler import Scheduler

#: The head is dead once its port has failed so many times in a row.
_FAILURES = 4


def run_while_the_head_lives(scheduler: Scheduler, stopped: Callable[[], bool]) -> None:
    address, failures = ray.get_runtime_context().gcs_address, 0
    ended: Future[None] = Future()

    def work() -> None:
        try:
            ended.set_result(scheduler.run(stopped))  # type: ignore[func-returns-value]
        except BaseException as error:
            ended.set_exception(error)

    threading.Thread(target=work, name="toposweep-scheduler", daemon=True).start()
    while failures < _FAILURES:
        wait([ended], 0.5)
        if ended.done() and isinstance(ended.exception(), InputError | None):
            return ended.result()
        failures = failures + 1 if silence_at(address, 5) else 0
        if ended.done() and not failures:
            return ended.result()
        if ended.done():
            time.sleep(0.5)
    scheduler.storing.acquire()  # for good, so that the other thread never writes again
    scheduler.save()
    if stopped():  # scancel ends the head too, which is part of the stop
        return
    raise HeadLost(
        f"the head of the Ray cluster at {address} has died or cannot be reached; all that had arrived is stored"
    )
