"""Sweeps from Python. Each program runs in a process of its own, with no `__main__` guard."""

import subprocess
import sys
import textwrap
from pathlib import Path

import nbclient
import nbformat
import pandas as pd
import pytest
from support import ROOT, assert_same, sweep

from toposweep.core import InputError
from toposweep.sweep import dry_run, run, status


def program(folder, text):
    (folder / "program.py").write_text(textwrap.dedent(text))
    done = subprocess.run([sys.executable, "program.py"], cwd=folder, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    return done


@pytest.mark.slow
def test_a_script_with_threads_and_an_interrupt(tmp_path):
    done = program(
        tmp_path,
        """
        import os, pathlib, signal, threading, time
        from concurrent.futures import ThreadPoolExecutor

        import psutil
        from toposweep.sweep import run, shutdown, status

        def state():
            return dict(os.environ), [signal.getsignal(number) for number in signal.valid_signals()], os.getcwd()

        def raylets():
            return [child.pid for child in psutil.Process().children() if child.name() == "raylet"]

        before = state()
        with ThreadPoolExecutor(1) as pool:
            result = pool.submit(run, "moves=I,II", M=[4, 5], pairs="random:20", out="try").result()
        assert (result.out.name, result.computed, result.failed) == ("try", 80, 0) and len(result.load("paths")) == 80
        assert result.statistics()["n"].tolist() == [20] * 4
        (first,) = raylets()

        unit = 3
        def size(point):
            return {"size": unit * point.M * point.params["k"]}
        assert run(measure=size, pairs="x3:p3", params={"k": [1, 2]}, out="own").load()["size"].sum() == 27
        assert run(pairs="x12:p12", T=100, solver="exact", out="refused").failed == 1

        def interrupt():
            while not any(pathlib.Path("long").glob("_ledger/*.journal")):
                time.sleep(0.02)
            os.kill(os.getpid(), signal.SIGINT)
        threading.Thread(target=interrupt).start()
        try:
            run(M=4, pairs="random:2000000", out="long")
        except KeyboardInterrupt:
            assert 0 < status("long")["done"].sum() < 2000000
        else:
            raise SystemExit("the interrupt was lost")

        with ThreadPoolExecutor(2) as pool:
            assert [one.computed for one in pool.map(lambda M: run(M=M, out=f"all{M}"), (3, 4))] == [1, 1]
        assert raylets() == [first] and state() == before
        shutdown()
        assert not raylets() and run(M=2, out="again").computed == 1 and state() == before
        """,
    )
    assert not done.stdout
    sweep(tmp_path / "here", "moves=I,II", "M=4,5", "pairs=random:20")
    assert_same(tmp_path / "here", tmp_path / "try")


@pytest.mark.verify
def test_the_users_own_ray_is_used_and_left_running(tmp_path):
    program(
        tmp_path,
        """
        import os
        from toposweep.sweep.cluster.local.privacy import private_home, private_settings

        with private_home() as home:
            os.environ.update(private_settings(home))
            import ray
            ray.init("local", num_cpus=1, num_gpus=0, resources={"TPU": 0}, include_dashboard=False)
            from toposweep.sweep import run, shutdown

            def node(point):
                return {"node": ray.get_runtime_context().get_node_id()}

            assert run(measure=node, pairs="x3:p3", out="out").load()["node"][0] == ray.nodes()[0]["NodeID"]
            shutdown()
            assert ray.get(ray.remote(lambda: 7).remote()) == 7
            ray.shutdown()
        """,
    )


def test_a_ray_that_was_only_imported_is_private_too(tmp_path):
    program(
        tmp_path,
        """
        import os
        hidden = os.environ.pop("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", None)
        import ray
        os.environ.update({"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": hidden} if hidden else {})
        from toposweep.sweep.cluster.local import privacy

        with privacy.private_home() as home, privacy.environment(privacy.private_settings(home)):
            assert not ray._private.ray_constants.ENABLE_RAY_CLUSTER
        """,
    )


@pytest.mark.verify
def test_the_example_notebook(tmp_path):
    notebook = nbformat.read(ROOT / "docs" / "example.ipynb", 4)
    nbclient.NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())]
    said = "".join(output.get("text", "") for cell in notebook.cells for output in cell.get("outputs", ()))
    assert "█ 800/800 points" in said and any("image/png" in data for data in shown)
    assert len(pd.read_parquet(tmp_path / "results" / "example" / "peak")) == 800


def test_the_dry_run_and_the_status_are_frames(cli):
    keys = {"M": range(3, 5), "pairs": "random:6", "beta": [1, 2], "out": Path("out")}
    assert dry_run(**keys)[["M", "beta", "points", "to_do"]].values.tolist() == [
        [4, [1, 2], 12, 12],
        [3, [1, 2], 12, 12],
    ]
    assert not Path("out").exists()
    sweep("out", "M=3,4", "pairs=random:6", "beta=1,2", size=5, batches=1)
    assert status("out")[["M", "done", "pending"]].values.tolist() == [[3, 2, 10], [4, 3, 9]]
    assert run(**keys, dry_run=True)["to_do"].tolist() == [9, 10]


@pytest.mark.parametrize(
    ("overrides", "keys"),
    [
        (["M"], {}),
        ([3], {}),
        ([], {"m": 3}),
        ([], {"M": []}),
        ([], {"M": "three"}),
        ([], {"measure": lambda point: {}}),
    ],
)
def test_bad_input(cli, overrides, keys):
    with pytest.raises(InputError):
        run(*overrides, **keys)
    assert not list(Path().iterdir())


@pytest.mark.verify
def test_a_result_has_its_own_cells_and_functions_run_in_the_current_folder(tmp_path):
    program(
        tmp_path,
        """
        import os, pathlib
        from toposweep.analysis import statistics
        from toposweep.sweep import run

        for weight in (-1, -2, -1):
            result = run(f"energy.pair.p={weight}", pairs="x3:p3", out="trials")
            assert result.statistics()["mean_E"].tolist() == result.load()["E"].tolist() == [3 * weight]
        assert len(statistics(result.out)) == 2

        def energy(configuration):
            return float(open("weight.txt").read()) * configuration.counts[0]

        for weight in (-1, -5):
            folder = pathlib.Path(f"folder{weight}").absolute()
            folder.mkdir()
            os.chdir(folder)
            (folder / "weight.txt").write_text(str(weight))
            assert run(energy=energy, pairs="x3:p3", out="out").load()["E"].tolist() == [3 * weight]
        """,
    )
