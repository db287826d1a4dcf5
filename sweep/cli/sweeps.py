"""The commands `run`, `status`, `slurm` and `compile`."""

import os
import shlex
import time
from argparse import Namespace

from toposweep.analysis.store.outdated import outdated_note
from toposweep.analysis.store.places import locate
from toposweep.core.errors import InputError
from toposweep.core.wording import counted
from toposweep.sweep import driver, preview
from toposweep.sweep.cli.options import configured
from toposweep.sweep.cluster import connection
from toposweep.sweep.cluster.slurm import mark_stalled, script
from toposweep.sweep.console import terminal
from toposweep.sweep.console.failures import causes
from toposweep.sweep.console.progress import time_left
from toposweep.sweep.console.terminal import printable
from toposweep.sweep.writer.status import Status, read_status


def run(options: Namespace) -> int:
    mark_stalled(True)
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
    except connection.HeadLost as error:
        terminal.tell(f"toposweep: {error}. Once a cluster is up, resume with: {shlex.join(options.resume)}")
        os._exit(1)  # Ray would wait for its head
    finally:
        if not connection.is_starting():
            connection.shutdown()
    print_summary(locate(config["out"]))
    return 1 if result.failed or result.left or result.imprecise else 0


def status(options: Namespace) -> int:
    found = read_status(locate(options.folder))
    remarks = list(found.damage)
    if found.outdated:
        remarks.append(
            f"{outdated_note(found.outdated.total(), found.why_outdated)}; run their sweep again to replace them"
        )
    if options.json:
        print(terminal.to_json(found.counts | ({"driver": found.driver} if found.driver else {})))
        for line in remarks:
            terminal.tell(line)
    else:
        print(", ".join(f"{count:,} {name}" for name, count in found.counts.items()))
        if found.superseded:
            remarks.append(
                f"{counted(found.superseded, 'superseded point')} aside, which drop --superseded would clear"
            )
        for line in (*_on_the_driver(found), *remarks, *causes(found.failures)):
            print(printable(line))
    return 0


def _on_the_driver(found: Status) -> list[str]:
    if not (driver := found.driver):
        return ["no driver is running; the sweep's own command goes on with it"] if found.counts["pending"] else []
    who = f"the driver (process {driver['pid']} on {driver['host']})"
    if not driver["alive"]:
        silence = terminal.duration(driver["silent_seconds"])
        return [f"{who} is not alive: its last sign was {silence} ago; the sweep's own command goes on with it"]
    if driver["nodes"] is None:
        return [f"{who} is alive, and is starting"]
    left = time_left(driver["seconds_left"], driver["stalled_seconds"])
    nodes = f"{counted(driver['nodes'], 'node')} at work, with {counted(driver['cores'], 'core')}"
    return [f"{who} is alive: {driver['points_per_second']:,.4g} points a second, {left}; {nodes}"]


def slurm(options: Namespace) -> int:
    if config := configured(options):
        driver.plan(config)
        print(script(config, options.arguments), end="")
    return 0


def compile(options: Namespace) -> int:
    from toposweep.core.compiled import cache
    from toposweep.core.warm_up import EXERCISES

    for name, exercise in EXERCISES.items():
        started = time.monotonic()
        exercise()
        terminal.tell(f"{name}: {terminal.duration(time.monotonic() - started)}")
    if not (folder := cache.cache_folder()):
        raise InputError(
            f"the kernels cannot be kept in {cache.cache_root()}; set NUMBA_CACHE_DIR to a writable folder"
        )
    print(folder)
    return 0
