"""The commands `run`, `status`, `slurm` and `compile`."""

import time
from argparse import Namespace
from pathlib import Path

from toposweep.core.errors import InputError
from toposweep.sweep import driver, measures, preview
from toposweep.sweep.cli.options import configured
from toposweep.sweep.cluster import connection
from toposweep.sweep.cluster.slurm import script
from toposweep.sweep.console import terminal
from toposweep.sweep.console.failures import causes
from toposweep.sweep.console.terminal import printable
from toposweep.sweep.store.status import outdated_note, read_status


def run(options: Namespace) -> int:
    if not (config := configured(options)):
        return 0
    if config["dry_run"]:
        root, grid = driver.plan(config)
        print(preview.as_text(root, preview.preview(root, config, grid)))
        return 0
    from toposweep.sweep.api import execute
    from toposweep.sweep.cli.results import print_summary

    options.resume += config.pinned_out()
    try:
        result = execute(config, options.command_line)
    finally:
        if not connection.is_starting():
            connection.shutdown()
    print_summary(Path(config["out"]).expanduser())
    return 1 if result.failed or result.left else 0


def status(options: Namespace) -> int:
    found = read_status(Path(options.folder).expanduser(), measures.revisions())
    remarks = [*found.damage, *[outdated_note(found.outdated.total())] * bool(found.outdated)]
    if options.json:
        print(terminal.to_json(found.counts))
        for line in remarks:
            terminal.tell(line)
    else:
        print(", ".join(f"{count:,} {name}" for name, count in found.counts.items()))
        for line in (*remarks, *causes(found.failures)):
            print(printable(line))
    return 0


def slurm(options: Namespace) -> int:
    if config := configured(options):
        driver.plan(config)
        print(script(config, options.arguments), end="")
    return 0


def compile(options: Namespace) -> int:
    from toposweep.core.compiled import jit
    from toposweep.core.warm_up import EXERCISES

    for name, exercise in EXERCISES.items():
        started = time.monotonic()
        exercise()
        terminal.tell(f"{name}: {terminal.duration(time.monotonic() - started)}")
    if not (folder := jit.cache_folder()):
        raise InputError(f"the kernels cannot be kept in {jit.cache_root()}; set NUMBA_CACHE_DIR to a writable folder")
    print(folder)
    return 0
