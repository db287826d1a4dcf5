"""What keeps a Ray on this machine private.

Left to itself, Ray listens on every interface, asks a public resolver for its own address, asks cloud metadata
services where it runs, and reports usage. A local run does none of that.
"""

import contextlib
import os
import secrets
import site
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from toposweep.sweep.cluster import internals
from toposweep.sweep.cluster.local import janitor

#: For every driver, whoever started its Ray.
QUIET = {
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


def private_settings(home: Path) -> dict[str, str]:
    """The environment of a Ray that stays on loopback and talks to no one. `home` is an empty private folder."""
    # With this file in its HOME, the head does not ask the metadata services.
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    return {
        **QUIET,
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


@contextlib.contextmanager
def environment(values: dict[str, str]) -> Iterator[None]:
    """Ray under these variables. Afterwards they are as before, and so are those that Ray has set."""
    before = dict(os.environ)
    os.environ.update(values)
    try:
        internals.reread_environment()
        yield
    finally:
        for name in {*os.environ, *before}:
            if name in values or name.startswith(("RAY_", "PYTHONBREAKPOINT")):
                os.environ.pop(name, None)
                os.environ.update({name: before[name]} if name in before else {})
