"""All pairs at M = 6 with their rows and at M = 7 without; the report for M = 6; and the time of --help."""

import subprocess
import tempfile
from pathlib import Path

from harness import TOPOSWEEP, best_time, watch

from toposweep.analysis.reading.stores import Stores


def main() -> None:
    print(f"--help: {best_time(lambda: subprocess.run([*TOPOSWEEP, '--help'], capture_output=True, check=True)):.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        watch([*TOPOSWEEP, "run", "M=4", f"out={folder}/warm"])
        for name, keys in (("6", ["M=6"]), ("7", ["M=7", "keep_pairs=false"])):
            out = Path(folder, name)
            used = watch([*TOPOSWEEP, "run", *keys, f"out={out}"])
            disk = sum(path.stat().st_size for path in out.rglob("*.parquet"))
            print(f"{' '.join(keys)}: {used.seconds:.0f} s, {used.total:.2f} GB in all, {disk / 1e6:.0f} MB on disk")
            rows = Stores(out).row_count
            print(f"rows: {rows('paths'):,} in paths, {rows('histogram'):,} in histogram")
            print("\n".join(used.output.splitlines()[-4:]), flush=True)
            report = watch([*TOPOSWEEP, "report", str(out)])
            print(f"report: {report.seconds:.1f} s, {report.total:.2f} GB", flush=True)


if __name__ == "__main__":
    main()
