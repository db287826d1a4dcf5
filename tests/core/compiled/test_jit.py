import inspect
import os
import re
import subprocess
import sys
import time
from importlib import metadata

import numba
import pytest
from numba.core.bytecode import FunctionIdentity
from numba.core.dispatcher import Dispatcher
from packaging.requirements import Requirement
from support import command, copy_of_the_source

from toposweep.core.compiled import cache
from toposweep.core.compiled.intrinsics import bit_count
from toposweep.core.compiled.jit import leaf

PROGRAM = """
from toposweep.core import Configuration
from toposweep.core.compiled.rows import endpoints
print(endpoints(Configuration.parse("p3").row(5)), sum(endpoints.stats.cache_misses.values()))
"""


def start(cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "TMPDIR": str(cache.parent)}
    return subprocess.Popen([sys.executable, "-c", PROGRAM], env=environment, stdout=subprocess.PIPE, text=True)


@pytest.mark.verify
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


def test_the_parts_of_numba_that_the_cache_rests_on():
    @leaf
    def twice(x):
        return 2 * x

    advice = f"Numba {numba.__version__} has changed what core/compiled/ rests on; mend that before its bound is raised"
    assert "self._cache.load_overload(sig, self.targetctx)" in inspect.getsource(Dispatcher.compile), advice
    assert "self._cache.save_overload(sig, cres)" in inspect.getsource(Dispatcher.compile), advice
    assert "next(cls._unique_ids)" in inspect.getsource(FunctionIdentity), advice
    assert twice(3) == 6 and hasattr(bit_count, "_defn"), advice
    (compiled,) = twice.overloads.values()
    assert hasattr(compiled, "_reduce") and hasattr(type(compiled), "_rebuild"), advice
    assert cache.load(twice, *twice.overloads).entry_point(4) == 8, advice
    (wanted,) = (one for one in map(Requirement, metadata.requires("toposweep")) if one.name == "numba")
    assert "<" in {bound.operator for bound in wanted.specifier}


@pytest.mark.verify
def test_a_kernel_follows_what_it_uses_in_other_files(tmp_path):
    """Each edit leaves the caller's own file as it is."""
    (tmp_path / "caller.py").write_text(
        "from callee import Pair, first, leaf\n"
        "@leaf\n"
        "def call(pair): return first(pair)\n"
        "print(call(Pair(1, 2)), sum(call.stats.cache_misses.values()))\n"
    )
    callee = (
        "from collections import namedtuple\n"
        "from toposweep.core.compiled.jit import leaf\n"
        "Pair, SCALE = namedtuple('Pair', 'a b'), 10\n"
        "@leaf\n"
        "def first(pair):\n"
        "    return SCALE * pair.a\n"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    for old, new, printed in (
        ("", "", "10 1"),
        ("    return", "    'A docstring.'\n    # And a comment.\n    return", "10 0"),
        ("'a b'", "'b a'", "20 1"),
        (", 10", ", 30", "30 1"),
    ):
        (tmp_path / "callee.py").write_text(callee.replace(old, new))
        assert (
            subprocess.check_output([sys.executable, "caller.py"], cwd=tmp_path, env=environment, text=True).strip()
            == printed
        )


ALL_KERNELS = """
import pkgutil, sys
from importlib import import_module
from numba.core.dispatcher import Dispatcher
import toposweep.core
from toposweep.core.compiled.fingerprint import fingerprint, used_by

names = [found.name for found in pkgutil.walk_packages(toposweep.core.__path__, "toposweep.core.")]
values = [value for name in names if ".readers" not in name for value in vars(import_module(name)).values()]
kernels = {
    value: f"{value.py_func.__module__.rpartition('.')[2]}.{value.py_func.__qualname__}"
    for value in values if isinstance(value, Dispatcher)
}
"""


@pytest.mark.verify
def test_an_edit_compiles_only_what_can_depend_on_it(tmp_path):
    package, environment = copy_of_the_source(tmp_path)

    def fingerprints():
        program = ALL_KERNELS + "print(*(f'{name}:{fingerprint(kernel)}' for kernel, name in kernels.items()))"
        return set(subprocess.check_output([sys.executable, "-c", program], env=environment, text=True).split())

    def changed_by(file, old, new):
        path = package / "core" / file
        text = path.read_text()
        path.write_text(text.replace(old, new))
        changed = {entry.partition(":")[0] for entry in fingerprints() - before}
        path.write_text(text)
        return changed

    before = fingerprints()
    for path in (package / "core").rglob("*.py"):
        text = re.sub(r'(?m)^(    """)(?=\w)', r"\1Edited.\n\n    ", path.read_text())
        path.write_text("# A comment.\n" + re.sub(r"(?m)^(?= +(?:for|if) .*:$)", "# Another.\n", text))
    assert len(before) > 200 and fingerprints() == before
    changed = changed_by("compiled/thresholds.py", "_LAZY = 0.1", "_LAZY = 0.2")
    assert {"thresholds.threshold", "sweep.sweep", "population.cool"} <= changed and len(changed) < 15
    changed = changed_by("compiled/intrinsics.py", "builder.ctpop(", "builder.bswap(")
    assert "rows.number" in changed and "viterbi.backward" not in changed


def test_compiling_is_announced_once(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (command("distance", "p2", "x2", env=environment) for _ in range(2))
    assert first.stderr.count("compiling kernels") == 1 and not second.stderr and first.stdout == second.stdout


@pytest.mark.verify
def test_compiling_ahead_reaches_every_kernel():
    """It asks which kernels the process has called, so it does not matter what the cache holds."""
    program = """
from toposweep.core import Settings, distance, evolve, spectrum, warm_up

def unreached():
    reached = [kernel for kernel in kernels if kernel.overloads]
    for kernel in reached:
        reached += {used for used in used_by(kernel.py_func) if isinstance(used, Dispatcher)} - set(reached)
    return sorted(kernels[kernel] for kernel in kernels.keys() - set(reached))

def signatures():
    return {(name, signature) for kernel, name in kernels.items() for signature in kernel.overloads}

for exercise in warm_up.EXERCISES.values():
    assert unreached()
    exercise()
assert not unreached(), unreached()
ahead, quick = signatures(), Settings.of({"search.effort": 0.05, "sample.effort": 0.02})
for moves, T in (("II", "shortest+2"), ("I+Mpm", "shortest"), ("Mstar", "shortest"), ("coarse", 6)):
    for solver, beta in (("exact", 1), ("exact", "inf"), ("search", "inf"), ("sample", 0.5)):
        evolve("x5", "p3x2", moves=moves, T=T, solver=solver, beta=beta, energy="uncross", settings=quick)
for moves in ("II", "coarse"):
    for solver, beta in (("search", "inf"), ("sample", 0), ("sample", 2)):
        options = {"solver": solver, "beta": beta, "samples": int(beta == 2), "settings": quick}
        evolve("x5p5", "p3x7", moves=moves, T="shortest+2", **options)
distance("x9p9", "p7x7")
assert signatures() == ahead, signatures() - ahead
"""
    done = subprocess.run([sys.executable, "-c", ALL_KERNELS + program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


SORTS = """
import numpy as np
from toposweep.core.compiled.jit import kernel

@kernel
def ordered(values):
    return np.sort(values)

@kernel
def order(values):
    return np.argsort(values)
"""


@pytest.mark.verify
def test_kernels_of_different_processes_share_no_symbol(tmp_path):
    """Numba's sort and argsort are closures of one name, which only a count of the compiled functions tells apart."""
    (tmp_path / "sorts.py").write_text(SORTS)

    def run(*names):
        calls = ", ".join(f"sorts.{name}(numpy.array([30, 10, 20]))" for name in names)
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        arguments = [sys.executable, "-c", f"import numpy, sorts; print({calls})"]
        return subprocess.run(arguments, cwd=tmp_path, env=environment, capture_output=True, text=True).stdout

    assert (run("ordered"), run("order")) == ("[10 20 30]\n", "[1 2 0]\n")
    assert run("ordered", "order") == "[10 20 30] [1 2 0]\n"
    numbers = [set(re.findall(rb"_ZN5numba\w*?B\d+v(\d+)B", path.read_bytes())) for path in tmp_path.rglob("*.nbc")]
    assert all(numbers) and len(numbers) == 2 and not numbers[0] & numbers[1]
