"""What several test files need: the reference tables, and ways to run the product."""

import contextlib
import functools
import io
import itertools
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pandas as pd

from toposweep.analysis import load
from toposweep.analysis.store.declarations import declared
from toposweep.analysis.store.places import locate
from toposweep.core.provenance import version
from toposweep.core.revisions import REVISIONS
from toposweep.sweep import driver
from toposweep.sweep.cli import main
from toposweep.sweep.cluster import worker
from toposweep.sweep.config.load import load_config
from toposweep.sweep.measures.choice import find
from toposweep.sweep.plan.grid import expand
from toposweep.sweep.user_code import packing, user_modules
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
    return expand(load_config(overrides, **options), find).blocks


def _as_a_worker(job, *arguments):
    """A worker keeps a user's modules, but this process must get its own back."""
    before = dict(sys.modules)
    try:
        return getattr(worker, job)(*arguments)
    finally:
        user_modules.serve({})
        packing._ready.clear()
        sys.modules.update(before)


class Killed(BaseException):
    """Ends a driver where it stands, as a kill would."""


class _KilledAfterItsBatches(Killed):
    pass


@contextlib.contextmanager
def failing_after(survived, names=("replace", "unlink"), fault=Killed):
    """While this lasts, these functions of `os` raise the fault once so many calls of them have passed."""
    calls = itertools.count()

    def mortal(action, *arguments, **options):
        if next(calls) >= survived:
            raise fault
        return action(*arguments, **options)

    with mock.patch.multiple(os, **{name: functools.partial(mortal, getattr(os, name)) for name in names}):
        yield


class _Task:
    def __init__(self, job, arguments):
        self.job, self.arguments, self._reply = job, arguments, None

    def reply(self):
        if self._reply is None:
            arguments = [one.reply() if isinstance(one, _Task) else one for one in self.arguments]
            self._reply = {"node": "here", "version": version(), "value": _as_a_worker(self.job, *arguments)}
        return self._reply


class OneCore:
    """In place of Ray's nodes: it runs a task in this process when the driver waits for it, up to `batches`."""

    count, cores, largest_memory, silent = 1, 1, 1e12, frozenset()

    def __init__(self, batches=None, is_killed=False):
        self.batches, self._is_killed, self.points = batches, is_killed, 0

    def refresh(self):
        if self.batches == 0 and self._is_killed:
            raise _KilledAfterItsBatches

    def submit(self, job, memory, *arguments):
        return _Task(job, arguments)

    def finished(self, tasks, seconds):
        if self.batches == 0 or not seconds:
            return []
        self.batches = self.batches and self.batches - 1
        return tasks[:1]

    def reply_of(self, task):
        self.points += len(pickle.loads(task.arguments[0]).points)
        return task.reply()

    def accept(self, reply):
        return True

    def is_stopped(self):
        return self.batches == 0 and not self._is_killed

    def _nothing(self, *arguments):
        pass

    error_of = cancel = close = have_begun_to_compile = _nothing


@contextlib.contextmanager
def without_ray(batches=None, is_killed=False):
    """While this lasts, the driver's tasks run in this process. After so many batches it is stopped, or killed."""
    nodes = OneCore(batches, is_killed)
    with (
        mock.patch("toposweep.sweep.cluster.connection.connect", lambda *wish: contextlib.nullcontext(True)),
        mock.patch("toposweep.sweep.cluster.nodes.Nodes", lambda tell: nodes),
        mock.patch.object(driver, "deferred_signals", lambda: contextlib.nullcontext(nodes.is_stopped)),
        contextlib.suppress(_KilledAfterItsBatches),
    ):
        yield nodes


def sweep(out, *overrides, size=500, batches=None, flush=True, told=None, **keys):
    """A sweep by the real driver, without Ray. Returns how many points it has tried. `told` collects what it says."""
    config = load_config([*overrides, f"out={out}"], keywords={"batch_size": size} | keys)
    said = io.StringIO()
    with without_ray(batches, is_killed=not flush) as nodes, contextlib.redirect_stderr(said):
        root, grid = driver.plan(config)
        driver.run(root, config, grid, " ".join(["toposweep run", *overrides]))
    if told is not None:
        told += said.getvalue().splitlines()
    return nodes.points


def raise_revision(monkeypatch, *solvers):
    for name in solvers:
        monkeypatch.setitem(REVISIONS, f"solver.{name}", 99)


def raise_measure(monkeypatch, name, revision=99):
    monkeypatch.setattr(type(declared()[name]), "revision", revision)


def now_and_aside(out, table, column):
    """The sorted values of a column in the table, and in the rows that it has superseded."""
    return [sorted(load(out, table, superseded=is_aside)[column]) for is_aside in (False, True)]


def counts(out):
    """As `status --json` gives them."""
    return read_status(locate(out)).counts


def contents(out):
    """Every result table by plain pandas, in a fixed order."""
    found = {}
    for name in sorted(
        {path.parent.name for path in locate(out).glob("[!_]*/*.parquet")} - {"failures", "pair-tables"}
    ):
        table = pd.read_parquet(f"{out}/{name}")
        for column in {"path", "assignment", "assignment_III", "kept", "matched", "lost", "gained"} & set(table):
            table[column] = table[column].map(lambda value: None if value is None else str(list(value)))
        found[name] = table.sort_values(list(table.columns), ignore_index=True)
    return found


def assert_same(one, other, within=0, but=(), may_lack=()):
    """Bit for bit, unless `within` allows for rounding; `but` for some tables. The first `may_lack` some columns."""
    tolerance = {"check_exact": False, "rtol": within, "atol": within} if within else {"check_exact": True}
    ours, theirs = ({name: rows for name, rows in contents(out).items() if name not in but} for out in (one, other))
    assert ours.keys() == theirs.keys()
    for name in ours:
        for column in set(may_lack) & set(ours[name]):
            ours[name][column] = ours[name][column].fillna(theirs[name][column]).astype(theirs[name][column].dtype)
        pd.testing.assert_frame_equal(ours[name], theirs[name], obj=name, **tolerance)
