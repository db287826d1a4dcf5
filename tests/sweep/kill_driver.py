"""Kill a driver again and again, and check that every point ends up in every table exactly once.

python tests/sweep/kill_driver.py [KILLS] [s3]
"""

import contextlib
import random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from servers import minio
from support import TOPOSWEEP, assert_same, command, contents

from toposweep.analysis.store.places import locate


def grid(seeds):
    return ["M=3,4", "moves=I,II", "pairs=x4:all,random:400", f"seed=range({seeds})"]


def is_writing(out):
    return any(out.glob("_staging/*part-*"))


def is_killed(out, seeds, kill, chooser, patience):
    """Start a driver and kill it, unless it has finished first. `patience` scales the wait."""
    arguments = [*TOPOSWEEP, "run", *grid(seeds if kill % 4 != 3 else seeds - 3), f"out={out}"]
    with subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as driver:
        if kill % 3 == 2:  # at any moment, start-up and recovery included
            time.sleep(patience * chooser.uniform(0.5, 5))
        else:
            next((line for line in driver.stderr if "Ray is up" in line), None)
            time.sleep(patience * chooser.uniform(0.5, 3))
            while kill % 3 == 0 and driver.poll() is None and not is_writing(out):
                time.sleep(0.001)
            time.sleep(chooser.uniform(0, 0.03))
        driver.kill()
        assert driver.wait() in (0, -signal.SIGKILL), driver.stderr.read()
    return driver.returncode != 0


def torture(folder, kills, seed=0, place=None):
    """Kill so many running drivers. Returns how many of them left a commit half done."""
    chooser, out, seeds, torn = random.Random(seed), locate(place or folder / "killed"), 8, 0
    for kill in range(kills):
        patience = 1
        while not is_killed(out, seeds, kill, chooser, patience):
            seeds, patience = seeds + 4, patience / 2
        torn += is_writing(out)
        assert not any(table.duplicated().any() for table in contents(out).values()), f"after kill {kill}"
        seeds += 4 * (kill % 3 != 2)
    for place in (out, folder / "calm"):
        done = command("run", *grid(seeds), f"out={place}")
        assert done.returncode == 0, done.stderr
    assert_same(out, folder / "calm")
    assert len(contents(out)["paths"]) == seeds * 2 * (104 + 800)
    return torn


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, minio(scratch) if "s3" in sys.argv else contextlib.nullcontext():
        kills = int(sys.argv[1]) if sys.argv[1:] else 30
        torn = torture(Path(scratch), kills, 0, "s3://sweeps/o" * ("s3" in sys.argv))
    print(f"{kills} kills hit a driver, {torn} of them inside a commit; every point is stored exactly once")
