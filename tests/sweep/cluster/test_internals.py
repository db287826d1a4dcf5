"""If one of these fails under a new Ray, mend `sweep/cluster/internals.py` or `local/privacy.py` before allowing it."""

import re
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest
import ray
from support import ROOT

NAMES = [
    "ray._private.worker:global_worker",
    "ray._private.ray_constants:ENABLE_RAY_CLUSTER",
    "ray._private.ray_constants:RAY_ENABLE_UV_RUN_RUNTIME_ENV",
    "ray._private.ray_constants:env_bool",
    "ray._private.worker:print_to_stdstream",
    "ray._raylet:InnerGcsClient.internal_kv_put",
    "ray._raylet:Config.initialize",
    "ray._raylet:AuthenticationTokenLoader.reset_cache",
    "ray.job_config:JobConfig._serialize",
    *(f"ray.experimental.internal_kv:_internal_kv_{verb}" for verb in ("put", "get", "del")),
]
#: What the switches of a private Ray rest on, and where.
TEXTS = [
    ("_private/worker.py", '"pid": "raylet"'),
    ("_private/worker.py", "_global_node.kill_all_processes("),
    ("_private/node.py", "allow_graceful"),
    ("job_config.py", "self._py_driver_sys_path"),
    ("job_config.py", "self._cached_pb"),
    ("_private/services.py", "if not ray_constants.ENABLE_RAY_CLUSTER"),
    ("dashboard/modules/usage_stats/usage_stats_head.py", "~/ray_bootstrap_config.yaml"),
    ("_common/usage/usage_lib.py", "RAY_USAGE_STATS_REPORT_URL"),
]


@pytest.mark.parametrize("name", NAMES)
def test_a_name_is_where_it_was(name):
    module, _, path = name.partition(":")
    found = reduce(lambda value, part: getattr(value, part, None), path.split("."), import_module(module))
    assert found is not None, f"Ray {ray.__version__} has moved {name}"


@pytest.mark.parametrize(("file", "text"), TEXTS)
def test_a_switch_is_still_read(file, text):
    assert text in (Path(ray.__file__).parent / file).read_text(), f"Ray {ray.__version__} has changed {file}"


def test_one_module_has_them_all():
    pattern = re.compile(r"ray\._|from ray import _|ray\.experimental")
    assert [path.name for path in (ROOT / "sweep").rglob("*.py") if pattern.search(path.read_text())] == [
        "internals.py"
    ]
