import io
import itertools
import shutil
import tarfile
from pathlib import Path

import pandas as pd
import pytest
from support import assert_same, contents, counts, raise_revision, sweep

from toposweep.analysis import IncompleteWarning, load, statistics
from toposweep.core import InputError
from toposweep.sweep import drop, merge
from toposweep.sweep.writer.backends.disk import Disk

FOLDS = ">a\n((((...))))(...)\n>b\n.(((...)))......\n>c\n((..[[..))...]].\n"
MINE = "def mine(point):\n    return [{'k': k} for k in range(point.source.counts[0])]\n"
GRIDS = [
    ("M=3", "pairs=all,random:9,x3:p3,folds.dbn,t.csv", "beta=1,inf", "measure=evolution,distance"),
    ("M=3", "pairs=random:9,t.csv", "measure=mine.py:mine,spectrum", "seed=0,1"),
    ("pairs=folds.dbn", "measure=describe", "sites=true"),
]


@pytest.fixture(autouse=True)
def inputs(cli):
    Path("folds.dbn").write_text(FOLDS)
    Path("mine.py").write_text(MINE)
    Path("t.csv").write_text("source,target,weight\nx3,p3,1\nx3,s3,2\nx3,p3,3\np3,s3,1\n")


def files(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize("grid", GRIDS, ids=lambda grid: grid[-1])
def test_stores_that_overlap(cli, grid):
    size = 2 if "sites=true" in grid else 7
    sweep("a", *grid, size=size, batches=1)
    sweep("b", *grid, size=size - 1, batches=3, flush=False)  # as after a kill, with its results in the journal
    total, before = sweep("whole", *grid), files("a") | files("b")
    assert cli("merge", "a", "b", "-o", "c").status == 0 and files("a") | files("b") == before
    assert counts("c")["done"] + counts("c")["pending"] == total > counts("a")["done"]
    assert merge("a", "b", out="c") == 0 and merge(["c", "whole"], out="c") == total - min(3 * size - 3, total)
    assert_same("c", "whole")
    assert sweep("c", *grid) == 0 and cli("stats", "c").out == cli("stats", "whole").out
    assert cli("stats", "a", "whole", "b")[:3] == cli("stats", "whole")[:3]


def test_shards_in_files_of_their_own(monkeypatch):
    monkeypatch.setattr("toposweep.sweep.measures.every_pair.EveryPair.members", lambda self, series: 11)
    grid = ("M=3", "T=shortest+2")  # shards of 19 or 20 pairs
    for limit in (19, 20):
        monkeypatch.setattr("toposweep.sweep.writer.encoding.OWN_FILE_ROWS", limit)
        sweep(f"a{limit}", *grid, size=4, batches=1)
        sweep(f"b{limit}", *grid, size=11)
        assert merge(f"a{limit}", f"b{limit}", out=f"c{limit}") == 11
        assert_same(f"c{limit}", f"b{limit}")


@pytest.mark.verify
def test_several_folders_are_read_as_one():
    sweep("a", *GRIDS[0], "seed=0,1")
    sweep("b", *GRIDS[0], "seed=1,2")
    sweep("whole", *GRIDS[0], "seed=0,1,2")
    for by in (None, ["pairs", "beta"]):
        pd.testing.assert_frame_equal(statistics(["a", Path("b")], by), statistics("whole", by))
    assert len(load(["a", "b"], "steps")) == len(load("whole", "steps"))


def test_other_spellings_and_files_that_fold_alike():
    Path("twin.dbn").write_text(FOLDS.replace(">", ">other-"))
    sweep("a", "pairs=x3:p3,folds.dbn", "loops=true")
    sweep("b", "pairs=ABCABC:ABCCBA,twin.dbn", "loops=true", "beta=1,inf")
    merge("a", "b", out="c")
    assert load("c")["pairs"].value_counts().to_dict() == {"twin.dbn": 12, "folds.dbn": 6, "x3:p3": 2}
    assert sweep("c", "pairs=ABCABC:ABCCBA,twin.dbn", "loops=true", "beta=1,inf") == counts("c")["pending"] == 0
    Path("folds.dbn").write_text(FOLDS.replace(">", ">new-"))
    sweep("d", "pairs=folds.dbn", "loops=true")
    with pytest.raises(InputError, match="other names for its records"):
        merge("a", "d", out="e")


def test_halves_of_a_table_under_one_name(capsys):
    sweep("a", "pairs=t.csv")
    Path("t.csv").write_text("source,target\nx3,p3\ns3,x3\n")
    sweep("b", "pairs=t.csv")
    assert merge("a", "b", out="c") == 4 and "the rows of both count" in capsys.readouterr().err
    assert merge("a", "b", out="c") == 0 and statistics("c")["n"].tolist() == [6]
    with pytest.warns(IncompleteWarning, match="the rows of both count"):
        assert statistics(["a", "b"])["n"].tolist() == [6]


def test_what_is_up_to_date_wins_and_failures_go(monkeypatch):
    sweep("old", "pairs=x3:p3")
    sweep("old", "pairs=x9:p9", "solver=exact", "loops=true", "exact.memory=0.001", "exact.method=dynamic_programming")
    raise_revision(monkeypatch, "exact")
    sweep("new", "pairs=x3:p3")
    merge("old", "new", out="c")
    assert counts("c") == {"done": 1, "failed": 1, "pending": 0}
    assert drop("c", "M == 9", yes=True)["points"].tolist() == [0] and counts("c")["failed"] == 0


@pytest.mark.parametrize("name", ["format1-files", "format2"])
def test_stores_of_earlier_releases(name):
    with tarfile.open(Path(__file__).with_name(f"{name}.tar.gz")) as archive:
        archive.extractall(filter="data")
    keys, before = ("pairs=folds.dbn", "measure=distance"), contents("out")
    sweep("new", *keys, size=2, batches=1)
    merge("out", "new", "out", out="c")
    for table, rows in contents("c").items():
        pd.testing.assert_frame_equal(rows.iloc[:, :15], before[table].iloc[:, :15])
    assert sweep("c", *keys) == 0


def test_drop(cli, monkeypatch):
    for grid in GRIDS:
        sweep("out", *grid)
    before, where = files("out"), "beta == 1 or (measure == 'mine' and seed == 1) or pairs == 'folds.dbn'"
    for answer, status in (("n\n", 0), ("", 2)):
        monkeypatch.setattr("sys.stdin", io.StringIO(answer))
        reply = cli("drop", "out", "--where", where)
        assert reply.status == status and "folds.dbn" in reply.out and "nothing is dropped" in reply.err
    assert "only their axes" in cli("drop", "out", "--where", "E < 0", "--yes").err and files("out") == before
    monkeypatch.setattr("sys.stdin", io.StringIO("y\n"))
    assert cli("drop", "out", "--where", where).status == 0
    sweep("rest", *GRIDS[0], "pairs=all,random:9,x3:p3,t.csv", "beta=inf")
    sweep("rest", *GRIDS[1], "measure=spectrum")
    sweep("rest", *GRIDS[1], "seed=0")
    kept = {name: rows for name, rows in contents("out").items() if len(rows)}
    assert kept.keys() == contents("rest").keys() and all(
        rows.equals(kept[name]) for name, rows in contents("rest").items()
    )
    assert counts("out") == counts("rest") and cli("stats", "out")[:3] == cli("stats", "rest")[:3]
    assert set(load("out", "timings")["pairs"]) == {"all", "random:9", "x3:p3", "t.csv"}
    drop("out", "pairs == 't.csv'", yes=True)
    assert not list(Path("out/_pairs").iterdir()) and sweep("out", *GRIDS[2]) == 3


def test_drop_by_a_weight():
    sweep("out", "pairs=x3:p3", "energy.pair.p=-1,-2,-3")
    assert drop("out", "energy.pair.p > -3", yes=True)["energy.pair.p"].tolist() == [-1, -2]
    assert load("out")["E"].tolist() == [-9]


class Killed(BaseException):
    pass


def killed_at(step, call, monkeypatch):
    """Whether the call came so far. Every change to a store on a disk is a move."""
    move, steps = Disk.move, itertools.count()

    def moved(*arguments):
        if next(steps) >= step:
            raise Killed
        move(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Disk, "move", moved)
        try:
            call()
        except Killed:
            return True
    return False


@pytest.mark.verify
def test_a_kill_at_any_step_loses_nothing(monkeypatch):
    grid = ("M=3", "pairs=random:6", "beta=1,inf")
    sweep("a", *grid, size=4, batches=1)
    sweep("b", *grid)
    sweep("cold", *grid, "beta=inf")
    for step in itertools.count():
        if not killed_at(step, lambda: merge("a", "b", out=f"c{step}"), monkeypatch):  # noqa: B023
            break
        merge("a", "b", out=f"c{step}")
        assert_same(f"c{step}", "b")
    for last in itertools.count():
        shutil.copytree(f"c{step}", out := f"d{last}")
        if not killed_at(last, lambda: drop(out, "beta == 1", yes=True), monkeypatch):
            break
        assert sweep(out, *grid, "beta=inf") == 0
        assert_same(out, "b" if counts(out)["done"] == 12 else "cold")
    assert step > 8 and last > 4
