import os
import shutil
import subprocess
import sys
import time

from support import ROOT, command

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


def test_unused_caches_go(tmp_path):
    folders = [tmp_path / "cache" / name for name in ("kernels-00000000-0.1.0", "kernels-11111111-0.1.0", "mine")]
    for folder, days in zip(folders, (31, 29, 400), strict=True):
        folder.mkdir(parents=True)
        os.utime(folder, (time.time() - days * 86400,) * 2)
    start(tmp_path / "cache").communicate()
    assert [folder.exists() for folder in folders] == [False, True, True]


def test_an_edit_to_a_reader_keeps_the_cache(tmp_path):
    shutil.copytree(ROOT / "core", tmp_path / "toposweep" / "core")
    (tmp_path / "toposweep" / "__init__.py").touch()
    program = [sys.executable, "-c", "from toposweep.core.compiled import jit; print(jit.cache_folder())"]
    environment, folders = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, []
    for edited in ("__init__.py", "readers/rna/folds.py", "compiled/rows.py"):
        with open(tmp_path / "toposweep" / "core" / edited, "a") as file:
            file.write("# edited\n")
        folders.append(subprocess.check_output(program, cwd=tmp_path, env=environment))
    assert folders[0] == folders[1] != folders[2]
    assert not [path for path in (ROOT / "core" / "readers").rglob("*.py") if "compiled.jit" in path.read_text()]


def test_compiling_is_announced_once(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (command("distance", "p2", "x2", env=environment) for _ in range(2))
    assert first.stderr.count("compiling kernels") == 1 and not second.stderr and first.stdout == second.stdout


def test_compiling_ahead_reaches_every_kernel():
    program = """
import sys
from toposweep.sweep.cli import main
from toposweep.core.compiled import jit
from toposweep.core import distance, evolve
assert main(["compile"]) == 0
jit.on_compile = lambda: sys.exit("a kernel was left")
for moves, T in (("II", "shortest+2"), ("I+Mpm", "shortest"), ("Mstar", "shortest"), ("coarse", 6)):
    for solver, beta in (("exact", 1), ("exact", "inf"), ("search", "inf"), ("sample", 0.5)):
        evolve("x5", "p3x2", moves=moves, T=T, solver=solver, beta=beta, energy="uncross")
distance("x9p9", "p7x7")
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
