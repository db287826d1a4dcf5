"""The runner's cost for each point, against Ray Tune and Hydra's multirun; its speed-up; and its growth.

python benchmarks/runner.py [peers] [start] [stats] [calls] [speedup] [growth] [load] [bucket] [outlook]
"""

import json
import os
import pickle
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any
from urllib.request import urlopen

import numpy as np
from harness import TOPOSWEEP, best_time, timed, watch

from toposweep.core import evolve

TINY = ["M=3", "pairs=random:100"]
_HYDRA = """
import hydra
from toposweep.core import evolve

@hydra.main(version_base=None)
def main(config):
    evolve("x3", "p3", seed=config.seed)

main()
"""
_BARE_RAY = """
import ray
ray.init(include_dashboard=False)
ray.get(ray.remote(lambda: 0).remote())
ray.shutdown()
"""
#: A sweep that keeps the cores busy, and the same work without the runner.
_HEAVY = ["M=40", "measure=distance", "pairs=random:800"]
_BARE = """
import sys
from toposweep.core import distance
from toposweep.core.model.space import Space
for draw in range(int(sys.argv[1]), 800, int(sys.argv[2])):
    distance(*Space(40, 40).random_pair(0, draw))
"""


def sweep(*keys: str) -> float:
    with tempfile.TemporaryDirectory() as out:
        return timed(
            partial(subprocess.run, [*TOPOSWEEP, "run", *keys, f"out={out}"], capture_output=True, check=True)
        )[0]


def tune(points: int) -> float:
    """With its quickest settings: reused actors, and no loggers."""
    from ray import tune

    def trial(config: dict[str, Any]) -> dict[str, Any]:
        return {"E": evolve("x3", "p3", seed=config["seed"]).E}

    with tempfile.TemporaryDirectory() as folder:
        tuner = tune.Tuner(
            trial,
            param_space={"seed": tune.grid_search(range(points))},
            tune_config=tune.TuneConfig(reuse_actors=True),
            run_config=tune.RunConfig(storage_path=folder, verbose=0),
        )
        return timed(tuner.fit)[0]


def multirun(points: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.py").write_text(_HYDRA)
        command = [sys.executable, "job.py", "-m", f"+seed=range({points})"]
        return timed(lambda: subprocess.run(command, cwd=folder, capture_output=True, check=True))[0]


def peers() -> None:
    """Each cost is the difference between a long run and a short one, so that no start-up counts."""
    from toposweep.sweep.cluster.connection import connect

    def cost(*keys: str) -> float:
        sweep(*TINY, *keys)
        return (sweep(*TINY, *keys, "seed=range(1001)") - sweep(*TINY, *keys)) / 100_000

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "mine.py").write_text("def size(point):\n    return {'size': point.source.M}\n")
        ours, own = cost(), cost(f"measure={folder}/mine.py:size")
    hydra = (multirun(210) - multirun(10)) / 200
    os.environ["TUNE_DISABLE_AUTO_CALLBACK_LOGGERS"] = "1"
    with connect(None, None, None, lambda: False):
        tune(2)
        ray_tune = (tune(310) - tune(10)) / 300
    print(
        f"a point: {ours * 1e3:.3f} ms; of a user's trivial function {own * 1e3:.3f} ms; Ray Tune "
        f"{ray_tune * 1e3:.0f} ms ({ray_tune / ours:.0f}x), multirun {hydra * 1e3:.0f} ms ({hydra / ours:.0f}x)"
    )


def start() -> None:
    """The smallest sweep, beside a program that starts Ray with no dashboard, runs one empty task, and ends."""
    bare = partial(subprocess.run, [sys.executable, "-c", _BARE_RAY], capture_output=True, check=True)
    sweep("M=3")
    ours, theirs = np.median([(sweep("M=3"), timed(bare)[0]) for _ in range(7)], axis=0)
    print(f"M=3: {ours:.2f} s, and a bare Ray {theirs:.2f} s: {ours / theirs:.2f}x")


def stats() -> None:
    """The statistics of Table I, as a command and as a call, beside a program that only imports pandas."""
    from toposweep.analysis import statistics

    with tempfile.TemporaryDirectory() as out:
        subprocess.run([*TOPOSWEEP, "run", "experiment=table1", f"out={out}"], capture_output=True, check=True)
        command, bare = (
            best_time(partial(subprocess.run, arguments, capture_output=True, check=True), 7)
            for arguments in ([*TOPOSWEEP, "stats", out], [sys.executable, "-c", "import pandas"])
        )
        call = best_time(partial(statistics, out), 7)
    print(f"stats: {command:.2f} s, {command / bare:.1f}x the import of pandas; statistics(): {call:.3f} s")


def calls() -> None:
    """Two small sweeps from one Python process."""
    from toposweep.sweep import run

    with tempfile.TemporaryDirectory() as out:
        first, second = (timed(partial(run, M=M, pairs="random:100", out=out))[0] for M in (4, 5))
    print(f"run() from Python: {first:.1f} s, and then {second:.1f} s")


def _bare(processes: int) -> float:
    start = time.perf_counter()
    for process in [subprocess.Popen([sys.executable, "-c", _BARE, str(k), str(processes)]) for k in range(processes)]:
        assert process.wait() == 0
    return time.perf_counter() - start


def speedup() -> None:
    """Whole commands, with their start-up. The machine's speed drifts, so each time is the lesser of two."""
    brief = (*_HEAVY[:2], "pairs=random:4", "batch_size=1")
    sweep(*brief)
    rounds = [[(_bare(cores), sweep(*_HEAVY, f"cluster.cpus={cores}")) for cores in (1, 2)] for _ in range(2)]
    one, two = np.min(rounds, axis=0)
    theirs, ours = one / two
    print(
        f"two cores: bare processes {theirs:.2f}x, the sweep {ours:.2f}x ({ours / theirs:.0%}); "
        f"the sweep takes {one[1]:.0f} s on one core, and one of four points {sweep(*brief):.0f} s"
    )


def growth() -> None:
    for seeds in (1000, 10_000):
        with tempfile.TemporaryDirectory() as out:
            first, again = (watch([*TOPOSWEEP, "run", *TINY, f"seed=range({seeds})", f"out={out}"]) for _ in range(2))
            files = sum(path.is_file() for path in Path(out).rglob("*"))
            status = json.loads(
                subprocess.run([*TOPOSWEEP, "status", out, "--json"], capture_output=True, check=True).stdout
            )
            assert status["done"] == 100 * seeds and "Ray is up" not in again.output
        print(
            f"{100 * seeds:,} points: {first.seconds:.0f} s, driver "
            f"{first.driver:.2f} GB, {files} files; again {again.seconds:.1f} s",
            flush=True,
        )


def load() -> None:
    """One shard of all pairs at M = 8, and what it takes the driver to store it."""
    from toposweep.sweep import driver
    from toposweep.sweep.cluster import worker
    from toposweep.sweep.cluster.batches import Batch, Point
    from toposweep.sweep.config.load import load_config
    from toposweep.sweep.writer.intake import Intake
    from toposweep.sweep.writer.run_record import RunRecord
    from toposweep.sweep.writer.store import open_store

    with tempfile.TemporaryDirectory() as out:
        config = load_config(["M=8", "keep_pairs=false", f"out={out}"])
        root, grid = driver.plan(config)
        with open_store(root, print) as store:
            beginning, _ = driver.take_on(config, grid, store.contents)
            store.write(beginning.contents)
            intake, work = Intake(store, RunRecord.of(root, config, grid, ""), beginning.today), grid.blocks[0].work
            batch = Batch(
                name="",
                work={0: work},
                points=[Point(0, float("inf"), 0, work.members // 2, 1)],
                graphs=[],
                timeout=None,
                memory=1e12,
                layouts={"histogram": intake.layout("histogram")},
            )
            report = worker.run_batch(pickle.dumps(batch))
            storing, _ = timed(lambda: intake.add(report.result))
    size = sum(len(file.data) for file in report.result.files)
    print(
        f"M=8: {work.members:,} shards; one takes {report.seconds[0][0]:.0f} s with its graph, "
        f"returns {size / 1e6:.1f} MB, and is stored in {storing * 1e3:.0f} ms"
    )


def bucket() -> None:
    """A million tiny points on a disk and in a MinIO on this machine, whose own counters give the requests."""
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
    from servers import minio

    keys = [*TOPOSWEEP, "run", *TINY, "seed=range(10000)"]
    with tempfile.TemporaryDirectory() as folder, minio(folder):
        disk, objects = (watch([*keys, f"out={out}"]).seconds for out in (f"{folder}/o", "s3://sweeps/o"))
        with urlopen(f"{os.environ['AWS_ENDPOINT_URL']}/minio/v2/metrics/cluster") as page:
            lines = [line.split() for line in page if line.startswith(b"minio_s3_requests_total")]
    requests = sum(float(line[-1]) for line in lines)
    print(f"disk {disk:.0f} s, bucket {objects:.0f} s: {objects / disk:.2f}x; {requests:.0f} requests")


def outlook() -> None:
    """The time left that `status` would show on a mixed grid, against the true one."""
    from toposweep.analysis.store.places import locate
    from toposweep.sweep.writer.backends import backend_of

    grids = (
        "grids=[{M:[4,8,11],pairs:'random:300'},{M:[12,30],measure:distance,pairs:'random:150'},"
        "{M:6,moves:coarse,T:7,beta:[1,inf],pairs:'random:150'},{M:3,pairs:'random:60000'}]"
    )
    with tempfile.TemporaryDirectory() as out:
        driver = subprocess.Popen([*TOPOSWEEP, "run", grids, f"out={out}"], stdout=subprocess.DEVNULL)
        seen: dict[str, tuple[float, float | None]] = {}
        while driver.poll() is None:
            time.sleep(0.1)
            if (beat := backend_of(locate(out)).last_beat()) and "left" in beat.facts:
                seen.setdefault(json.dumps(beat.facts), (time.monotonic(), beat.facts["seconds_left"]))
                end = time.monotonic()
    times, guesses = np.array(list(seen.values()), np.float64).T
    share = (times - times[0]) / (end - times[0])
    ratios = (guesses / (end - times))[(share >= 0.2) & (share <= 0.8)]
    print(f"{end - times[0]:.0f} s: from 20% to 80% done, {ratios.min():.2f} to {ratios.max():.2f} of the truth")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (peers, start, stats, calls, speedup, growth, load, bucket, outlook)}
    for name in sys.argv[1:] or parts:
        parts[name]()
