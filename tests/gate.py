"""A measure that keeps its workers waiting, so that a test can harm a sweep midway however fast the machine is.

It works in the driver's folder. Until the test opens the gate, each worker computes a few batches and then holds one.
"""

import itertools
import os
import time
from pathlib import Path

_BATCH_SIZE = 50
#: The overrides of a sweep with paths and a gate.
KEYS = (f"measure=evolution,{__file__}:gated", f"batch_size={_BATCH_SIZE}")

_passed = itertools.count()


def gated(point):
    if next(_passed) >= 3 * _BATCH_SIZE and not os.path.exists("gate/open"):
        import ray

        os.makedirs(f"gate/held/{ray.get_runtime_context().get_node_id()}", exist_ok=True)
        while not os.path.exists("gate/open"):
            time.sleep(0.05)
    return {"T": point.evolve().T}


def holders():
    """The ids of the nodes that have come to hold a batch."""
    return {path.name for path in Path("gate/held").glob("*")}


def open_up():
    os.makedirs("gate/open")
