"""All that toposweep uses of Ray beyond its public interface. A test says when any of it has moved."""

import sys
from typing import Any


def init(import_path: list[str], **options: Any) -> None:
    """`ray.init`, with this import path on the workers. Ray would put the current folder first there."""
    import ray
    from ray.job_config import JobConfig

    class Job(JobConfig):  # type: ignore[misc]
        def _serialize(self) -> Any:
            self._py_driver_sys_path = import_path[::-1]  # workers insert each at the front
            self._cached_pb = None
            return super()._serialize()

    ray.init(job_config=Job(), log_to_driver=False, **options)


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
    """In the head's key-value store."""
    from ray.experimental import internal_kv

    internal_kv._internal_kv_put(key, text, namespace=topic)


def take_note(topic: bytes, key: str) -> str | None:
    from ray.experimental import internal_kv

    note = internal_kv._internal_kv_get(key, namespace=topic)
    if note is not None:
        internal_kv._internal_kv_del(key, namespace=topic)
    return None if note is None else note.decode()
