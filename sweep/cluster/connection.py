"""Starting a private Ray on this machine, or joining a cluster.

Left to itself, Ray listens on every interface, asks a public resolver for its own address, asks cloud metadata
services where it runs, and reports usage. A local run does none of that. Some of the switches are read when Ray is
imported, so no other module imports it before one of these functions has run.
"""

import contextlib
import logging
import os
import secrets
import site
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from toposweep.core.errors import InputError
from toposweep.sweep.cluster import janitor, limits

#: For every driver, whoever started its Ray.
_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    # Under `uv run`, each worker would install the environment again.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
    # It would take SIGTERM from the driver.
    "RAY_DISABLE_FAILURE_SIGNAL_HANDLER": "1",
}
#: One for the process, since Ray remembers the first token that it reads.
_TOKEN = secrets.token_hex(32)
#: What the driver and Ray's own processes take, before any task.
_OVERHEAD_BYTES = 7e8


def private_settings(home: Path) -> dict[str, str]:
    """The environment of a Ray that stays on loopback and talks to no one. `home` is an empty private folder."""
    # With this file in its HOME, the head does not ask the metadata services.
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    return {
        **_QUIET,
        "HOME": str(home),
        "RAY_TMPDIR": str(home),
        janitor.MARK: str(home),
        # Or a process that sets its title would overwrite its environment, and the mark with it.
        "SPT_NOENV": "1",
        # Despite its name, this keeps Ray on 127.0.0.1 on Linux too.
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        # Ray lowers its workers' priority, which starves them beside any other busy program.
        "RAY_worker_niceness": "0",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": _TOKEN,
        # These would move with HOME.
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"),
        **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"),
    }


@contextlib.contextmanager
def _environment(values: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextlib.contextmanager
def private_home() -> Iterator[Path]:
    """A folder for a Ray. However this process ends, the folder goes, and so do the processes marked with it."""
    # Ray's sockets live inside, and a socket's path holds about a hundred bytes.
    home = tempfile.mkdtemp(prefix="ts", dir=None if len(tempfile.gettempdir()) <= 20 else "/tmp")
    command = [sys.executable, "-P", janitor.__file__, home]
    keeper = subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, start_new_session=True
    )
    try:
        yield Path(home)
    finally:
        keeper.communicate()


def _start(**options: Any) -> None:
    """`ray.init`, less its handler of SIGTERM, which would exit without a word."""
    import ray
    from ray._private import utils

    install, utils.set_sigterm_handler = utils.set_sigterm_handler, lambda sigterm_handler: None
    try:
        ray.init(**options)
    finally:
        utils.set_sigterm_handler = install


@contextlib.contextmanager
def local(cpus: int | None, gigabytes: float | None) -> Iterator[None]:
    memory = min(limits.memory(), (gigabytes or float("inf")) * 1e9)
    shared = int(min(max(memory / 8, 1e8), 8e9))
    own_home = {"HOME": os.path.expanduser("~")}
    with private_home() as home, _environment(private_settings(home)):
        import ray

        try:
            _start(
                address="local",
                num_cpus=cpus or limits.cores(),
                num_gpus=0,
                resources={"TPU": 0},
                _memory=int(max(memory - shared - _OVERHEAD_BYTES, memory / 3)),
                object_store_memory=shared,
                include_dashboard=False,
                log_to_driver=False,
                logging_level=logging.ERROR,
            )
            with _environment(own_home):
                yield
        finally:
            ray.shutdown()


@contextlib.contextmanager
def joined(address: str) -> Iterator[None]:
    if address != "auto":
        host, _, port = address.rpartition(":")
        try:  # Ray itself would retry for minutes
            socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
        except (OSError, OverflowError) as error:
            raise InputError(
                f"no Ray cluster answers at cluster.address={address} ({error}); start its head first"
            ) from None
    with _environment(_QUIET):
        import ray

        try:
            try:
                _start(address=address, log_to_driver=False, logging_level=logging.CRITICAL)
            except Exception as error:
                cause = " ".join(str(error).split())[:300]
                raise InputError(
                    f"cannot join the Ray cluster at cluster.address={address}: {cause} "
                    "(a cluster with token authentication needs its token in RAY_AUTH_TOKEN)"
                ) from None
            yield
        finally:
            ray.shutdown()


def connect(address: str | None, cpus: int | None, gigabytes: float | None) -> contextlib.AbstractContextManager[None]:
    return local(cpus, gigabytes) if address in (None, "local") else joined(str(address))
