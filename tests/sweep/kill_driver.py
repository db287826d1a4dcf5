"""Kill a driver again and again, and check that every point ends up in every table exactly once.

python tests/sweep/kill_driver.py [KILLS] [s3]
"""

import contextlib
import random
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


def torture(folder, kills, seed=0, place=None):
    """Returns how many kills hit a running driver, and how many of those left a commit half done."""
    chooser, out, seeds, hits, torn = random.Random(seed), locate(place or folder / "killed"), 8, 0, 0
    for kill in range(kills):
        arguments = [*TOPOSWEEP, "run", *grid(seeds if kill % 4 != 3 else seeds - 3), f"out={out}"]
        driver = subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
        if kill % 3 == 2:  # at any moment, start-up and recovery included
            time.sleep(chooser.uniform(0.5, 5))
        else:
            next((line for line in driver.stderr if "Ray is up" in line), None)
            time.sleep(chooser.uniform(0.5, 3))
            while kill % 3 == 0 and driver.poll() is None and not is_writing(out):
                time.sleep(0.001)
            time.sleep(chooser.uniform(0, 0.03))
        hits += driver.poll() is None
        driver.kill()
        driver.wait()
        driver.stderr.close()
        torn += is_writing(out)
        assert not any(table.duplicated().any() for table in contents(out).values()), f"after kill {kill}"
        seeds += 4 * (kill % 3 != 2)
    for place in (out, folder / "calm"):
        done = command("run", *grid(seeds), f"out={place}")
        assert done.returncode == 0, done.stderr
    assert_same(out, folder / "calm")
    assert len(contents(out)["paths"]) == seeds * 2 * (104 + 800)
    return hits, torn


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, minio(scratch) if "s3" in sys.argv else contextlib.nullcontext():
        counts = torture(
            Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 30, 0, "s3://sweeps/o" * ("s3" in sys.argv)
        )
    print("{} kills hit a driver, {} of them inside a commit; every point is stored exactly once".format(*counts))
