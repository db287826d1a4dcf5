import os
import subprocess
import sys

PROGRAM = """
from toposweep.core import Configuration
from toposweep.core.compiled.rows import endpoints
print(endpoints(Configuration.parse("p3").row(5)), sum(endpoints.stats.cache_misses.values()))
"""


def start(cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "TMPDIR": str(cache.parent)}
    return subprocess.Popen([sys.executable, "-c", PROGRAM], env=environment, stdout=subprocess.PIPE, text=True)


def test_one_process_compiles_and_a_damaged_cache_heals(tmp_path):
    assert sorted(process.communicate()[0] for process in [start(tmp_path / "cache") for _ in range(2)]) == [
        "6 0\n",
        "6 1\n",
    ]
    for path in tmp_path.rglob("*.nb?"):
        path.write_bytes(path.read_bytes()[:40])
    assert [start(tmp_path / "cache").communicate()[0] for _ in range(2)] == ["6 1\n", "6 0\n"]


def test_a_cache_that_cannot_be_made(tmp_path):
    (tmp_path / "file").touch()
    assert start(tmp_path / "file").communicate()[0] == "6 1\n"
