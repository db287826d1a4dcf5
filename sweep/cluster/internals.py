"""All that toposweep uses of Ray beyond its public interface. A test says when any of it has moved."""

import sys
from functools import cache
from typing import Any

#: Topics of notes. Under the name of its batch, a worker that is about to be ended says which point ran over.
TIMEOUTS = b"toposweep-timeouts"
#: Under the id of the job, a worker says that it has begun to compile.
COMPILING = b"toposweep-compiling"


def init(import_path: list[str], **options: Any) -> None:
    """`ray.init`, with this import path on the workers. Ray would put the current folder first there."""
    import ray
    from ray.job_config import JobConfig

    class Job(JobConfig):  # type: ignore[misc]
        def _serialize(self) -> Any:
            self._py_driver_sys_path = import_path[::-1]  # workers insert each at the front
            self._cached_pb = None
            return super()._serialize()

    _keep_off_standard_output()
    ray.init(job_config=Job(), log_to_driver=False, **options)


@cache
def _keep_off_standard_output() -> None:
    """Ray prints its news of nodes and workers there. That of a dead worker only guesses what `failures` will say."""
    from ray._private import worker

    show = worker.print_to_stdstream

    def to_standard_error(data: dict[str, Any], ignore_prefix: bool) -> None:
        if data.get("pid") != "raylet":
            show(data, ignore_prefix)
        elif not any(line.startswith("A worker died") for line in data["lines"]):
            show(data | {"is_err": True}, ignore_prefix)

    worker.print_to_stdstream = to_standard_error


def shutdown() -> None:
    """`ray.shutdown`, less the second that it waits for a private Ray's processes, which hold nothing, to end alone."""
    ray = sys.modules["ray"]
    if node := ray._private.worker._global_node:
        kill = node.kill_all_processes
        node.kill_all_processes = lambda **options: kill(**options | {"allow_graceful": False})
    ray.shutdown()


def session() -> object:
    """What tells this connection to Ray from a later one; None if there is none."""
    ray = sys.modules.get("ray")
    return ray._private.worker.global_worker.core_worker if ray and ray.is_initialized() else None


def reread_environment() -> None:
    """Ray reads these switches when it is imported, which the user may have done long ago."""
    from ray import _raylet
    from ray._private import ray_constants

    ray_constants.ENABLE_RAY_CLUSTER = ray_constants.env_bool(
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", sys.platform == "linux"
    )
    ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = ray_constants.env_bool("RAY_ENABLE_UV_RUN_RUNTIME_ENV", True)
    _raylet.Config.initialize("")
    _raylet.AuthenticationTokenLoader.instance().reset_cache()


def leave_note(topic: bytes, key: str, text: str = "") -> None:
    """Put a note into the head's key-value store."""
    from ray.experimental import internal_kv

    internal_kv._internal_kv_put(key, text, namespace=topic)


def leave_note_at(address: str, topic: bytes, key: str, text: str) -> None:
    """The same from a process that is not connected to Ray."""
    from ray._raylet import GcsClient

    GcsClient(address=address).internal_kv_put(key.encode(), text.encode(), True, topic, timeout=20)


def take_note(topic: bytes, key: str) -> str | None:
    from ray.experimental import internal_kv

    note = internal_kv._internal_kv_get(key, namespace=topic)
    if note is not None:
        internal_kv._internal_kv_del(key, namespace=topic)
    return None if note is None else note.decode()
