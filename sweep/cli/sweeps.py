"""The commands `run`, `status` and `slurm`."""

from argparse import Namespace
from collections import defaultdict
from pathlib import Path
from typing import Any

from toposweep.core.errors import shorten
from toposweep.sweep.cli.options import configured, tell_omissions
from toposweep.sweep.cluster.slurm import script
from toposweep.sweep.console import terminal
from toposweep.sweep.console.terminal import printable, tell
from toposweep.sweep.driver import run as run_sweep
from toposweep.sweep.dry_run import dry_run
from toposweep.sweep.plan.grid import expand
from toposweep.sweep.store.commits import is_store
from toposweep.sweep.store.status import read_status

_CAUSES, _EXAMPLES = 20, 3


def run(options: Namespace) -> int:
    if not (config := configured(options)):
        return 0
    grid, root = expand(config), Path(config["out"]).expanduser()
    is_store(root)
    tell_omissions(grid)
    if config["dry_run"]:
        print(dry_run(root, grid))
        return 0
    summary = run_sweep(root, config, grid, options.command_line)
    if summary.interrupted:
        raise KeyboardInterrupt
    from toposweep.sweep.cli.results import print_summary

    print_summary(root)
    if summary.failed:
        tell(f"{summary.failed:,} points failed; the same command tries them again")
        for line in _causes(read_status(root).failures):
            tell(line)
    if summary.left:
        tell(f"the local Ray kept dying, perhaps for lack of memory, with {summary.left:,} points left; run it again")
    return 1 if summary.failed or summary.left else 0


def _causes(failures: list[dict[str, Any]]) -> list[str]:
    by_cause = defaultdict(list)
    for row in failures:
        by_cause[row["kind"], row["message"]].append(row)
    lines = []
    for (kind, message), rows in sorted(by_cause.items(), key=lambda item: -len(item[1]))[:_CAUSES]:
        lines.append(f"{len(rows):,} × {kind}: {message}")
        for row in rows[:_EXAMPLES]:
            keys = ("M", "moves", "pairs", "T_rule", "beta", "solver", "seed", "draw", "source_name", "target_name")
            lines.append(
                "    " + " ".join(f"{key}={shorten(terminal.cell(row[key]))}" for key in keys if row[key] is not None)
            )
    return lines + ["… the table failures has them all"] * (len(lines) < len(by_cause) + len(failures))


def status(options: Namespace) -> int:
    found = read_status(Path(options.folder).expanduser())
    counts = {"done": found.done, "failed": len(found.failures), "pending": found.pending}
    if options.json:
        print(terminal.to_json(counts))
    else:
        print(", ".join(f"{count:,} {name}" for name, count in counts.items()))
        for line in _causes(found.failures):
            print(printable(line))
    return 0


def slurm(options: Namespace) -> int:
    if config := configured(options):
        tell_omissions(expand(config))
        is_store(Path(config["out"]).expanduser())
        print(script(config, options.arguments), end="")
    return 0
