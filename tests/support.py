"""What several test files need: the reference tables, and ways to run the product."""

import contextlib
import dataclasses
import io
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pandas as pd

from toposweep.analysis.store.places import locate
from toposweep.core.errors import CodeFault
from toposweep.core.solvers import SOLVERS
from toposweep.sweep import measures
from toposweep.sweep.cli import main
from toposweep.sweep.cluster import worker
from toposweep.sweep.cluster.backlog import Backlog
from toposweep.sweep.cluster.batches import Batch
from toposweep.sweep.config.load import load_config
from toposweep.sweep.user_code import user_code, user_modules
from toposweep.sweep.plan.grid import expand
from toposweep.sweep.writer.commits import open_store
from toposweep.sweep.writer.failures import Failures
from toposweep.sweep.writer.run_record import RunRecord
from toposweep.sweep.writer.status import read_status

ROOT = Path(__file__).resolve().parent.parent
MOLECULES = ROOT.parent / "shared" / "molecules"
TOPOSWEEP = [sys.executable, "-m", "toposweep.sweep"]
MOVE_SETS = ["I", "II", "Mpm", "Mstar", "I+II", "I+Mpm", "II+Mpm", "I+Mstar", "II+Mstar", "I+II+Mpm+Mstar", "coarse"]


def reference(name):
    return pd.read_csv(ROOT / "tests" / "reference" / f"{name}.tsv", sep="\t")


def rows(name):
    """The rows of a reference table, with None for what is empty."""
    table = reference(name)
    return table.astype(object).where(table.notna(), None).to_dict("records")


def command(*arguments, **options):
    """The command line in a process of its own, which starts a private Ray if it needs one."""
    return subprocess.run([*TOPOSWEEP, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options)


def command_on_a_kept_ray(arguments, folder, environment):
    """For the fixture `on_ray`. Returns the status, and what was printed."""
    os.chdir(folder)
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.dict(os.environ, environment),
        mock.patch("toposweep.sweep.cluster.connection.shutdown"),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        return main(list(map(str, arguments))), out.getvalue(), err.getvalue()


def copy_of_the_source(folder):
    """To edit. Returns the package, and an environment in which Python finds it first."""
    for name in ("conf", "core", "sweep", "analysis"):
        shutil.copytree(ROOT / name, folder / "toposweep" / name, copy_function=shutil.copy2)
    return folder / "toposweep", os.environ | {"PYTHONPATH": f"{folder}:{ROOT / 'tests'}"}


def blocks(*overrides, **options):
    return expand(load_config(overrides, **options), measures.find).blocks


def _as_a_worker(batch):
    """A worker keeps a user's modules, but this process must get its own back."""
    before = dict(sys.modules)
    try:
        return worker.run_batch(pickle.dumps(batch))
    finally:
        user_modules.serve({})
        user_code._ready.clear()
        sys.modules.update(before)


def sweep(out, *overrides, size=500, batches=None, flush=True, **keys):
    """A sweep through the real grid, worker and store, in this process and without Ray. Returns the points computed."""
    config, computed = load_config([*overrides, f"out={out}"], keywords=keys), 0
    grid = expand(config, measures.find)
    with open_store(root := locate(out), measures.revisions(), [].append) as store:
        grid, holdings = store.prepare(grid)
        backlog = Backlog(grid.blocks, holdings, config["recompute"] == "outdated")
        failures = Failures(root, holdings, [].append)
        store.begin(grid, holdings)
        RunRecord(root, config, grid, " ".join(["toposweep run", *overrides]))
        while batches != 0 and (points := backlog.take(1, size)):
            series = {
                block: grid.blocks[block].series.needed_for(point.member for point in points if point.block == block)
                for block in {point.block for point in points}
            }
            report = _as_a_worker(Batch("test", series, points, [], None, 1e12, store.may_replace))
            if report.fault:
                raise CodeFault(report.fault)
            store.add(report.result)
            for point, kind, message in report.failures:
                failures.add(series[point.block], *point[1:4], kind, message)
            computed, batches = computed + len(points), batches and batches - 1
        if flush:
            store.flush()
            failures.save()
    return computed


def raise_revision(monkeypatch, *solvers):
    for name in solvers:
        monkeypatch.setitem(SOLVERS, name, dataclasses.replace(SOLVERS[name], revision=99))


def counts(out):
    """As `status --json` gives them."""
    return read_status(locate(out), measures.revisions()).counts


def contents(out):
    """Every result table by plain pandas, in a fixed order."""
    found = {}
    for name in sorted({path.parent.name for path in locate(out).glob("[!_]*/*.parquet")} - {"failures"}):
        table = pd.read_parquet(f"{out}/{name}")
        for column in {"path", "assignment", "assignment_III", "kept", "matched", "lost", "gained"} & set(table):
            table[column] = table[column].map(lambda value: None if value is None else str(list(value)))
        found[name] = table.sort_values(list(table.columns), ignore_index=True)
    return found


def assert_same(one, other):
    ours, theirs = contents(one), contents(other)
    assert ours.keys() == theirs.keys()
    for name in ours:
        pd.testing.assert_frame_equal(ours[name], theirs[name], check_exact=True, obj=name)
