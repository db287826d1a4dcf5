import functools
import io
import itertools
import os
import shutil
import tarfile
from pathlib import Path

import pandas as pd
import pytest
from support import Killed, assert_same, contents, counts, now_and_aside, raise_revision, sweep

from toposweep.analysis import IncompleteWarning, load, statistics
from toposweep.core import InputError
from toposweep.sweep import drop, merge
from toposweep.sweep.writer.backends.disk import Disk

FOLDS = ">a\n((((...))))(...)\n>b\n.(((...)))......\n>c\n((..[[..))...]].\n"
MINE = "def mine(point):\n    return [{'k': k} for k in range(point.source.counts[0])]\ndef f(point): return {'x': 1}"
TABLES = ("paths", "distances", "f")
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


@pytest.mark.verify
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
        monkeypatch.setattr("toposweep.sweep.cluster.output.OWN_FILE_ROWS", limit)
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


@pytest.mark.parametrize("rows", ["x3,p3,5,a\nx3,s3,2,b", "x3,p3,1,a\nx3,s3,2,c"], ids=["weights", "labels"])
def test_two_versions_of_a_table_are_refused(rows):
    for out, text in (("a", "x3,p3,1,a\nx3,s3,2,b"), ("b", rows)):
        Path("t.csv").write_text(f"source,target,weight,family\n{text}")
        sweep(out, "pairs=t.csv")
    before = load("a")
    for call in (lambda: merge("b", out="a"), lambda: merge("a", "b", out="c"), lambda: statistics(["a", "b"])):
        with pytest.raises(InputError, match="two versions of the table t.csv"):
            call()
    assert load("a").equals(before)


def test_a_table_that_has_grown_keeps_all_its_rows():
    sweep("a", "pairs=t.csv")
    Path("t.csv").write_text(Path("t.csv").read_text() + "s3,x3,7\n")
    sweep("b", "pairs=t.csv")
    for out, order in (("c", "ab"), ("d", "ba")):
        merge(*order, out=out)
        assert load(out).sort_values("row")["weight"].tolist() == [1, 2, 3, 1, 7]


@pytest.mark.parametrize("order", ["ab", "ba"])
def test_of_two_versions_of_an_energy_the_later_is_current(capsys, order):
    for out, p in (("a", -1), ("b", -2)):
        Path("e.yaml").write_text(f"pair: {{p: {p}}}")
        sweep(out, "pairs=x3:p3", "energy=e.yaml")
    with pytest.warns(IncompleteWarning) as caught:
        assert statistics(list(order), by="M")["mean_E"].tolist() == [-6]
    assert any("only the latest version" in str(one.message) for one in caught)
    merge(order[1], out=order[0])
    assert "two versions" in capsys.readouterr().err and now_and_aside(order[0], "paths", "E") == [[-6], [-3]]


def test_two_versions_of_a_file_that_code_reads_are_refused():
    Path("mine.py").write_text("def mine(point): return {'k': int(open('k.txt').read())}")
    for out, k in (("a", "1"), ("b", "2")):
        Path("k.txt").write_text(k)
        sweep(out, "pairs=x3:p3", "measure=mine.py:mine", f"seed={k}")
    with pytest.raises(InputError, match="two versions of k.txt"):
        merge("a", "b", out="c")
    with pytest.warns(IncompleteWarning, match="two versions of k.txt"):
        assert statistics(["b", "a"], table="mine", by="M")["mean_k"].tolist() == [2]


@pytest.mark.parametrize("order", [("old", "new"), ("new", "old")])
def test_a_current_copy_replaces_an_outdated_one_in_the_target(monkeypatch, order):
    sweep("old", "M=3", "pairs=all,random:4")
    raise_revision(monkeypatch, "exact")
    sweep("new", "M=3", "pairs=all,random:4")
    sweep("fresh", "M=3", "pairs=all,random:4")
    merge(order[0], out=order[1])
    assert counts(order[1]) == {"done": 5, "failed": 0, "pending": 0}
    assert_same(order[1], "fresh")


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
    keys, before = ("pairs=folds.dbn", "measure=distance", "moves=II"), contents("out")
    sweep("new", *keys, size=2, batches=1)
    merge("out", "new", "out", out="c")
    for table, rows in contents("c").items():
        pd.testing.assert_frame_equal(rows.iloc[:, :15], before[table].iloc[:, :15])
    assert sweep("c", *keys, "recompute=none") == 0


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
    assert not Path("out/pair-tables").exists() and sweep("out", *GRIDS[2]) == 3


def test_drop_by_a_weight():
    sweep("out", "pairs=x3:p3", "energy.pair.p=-1,-2,-3")
    assert drop("out", "energy.pair.p > -3", yes=True)["energy.pair.p"].tolist() == [-1, -2]
    assert load("out")["E"].tolist() == [-9]


@pytest.mark.parametrize(
    ("where", "left"),
    [
        ("beta != 1", [1, 1, 2]),
        ("not beta == 1", [1, 1, 2]),
        ("beta not in [1]", [1, 1, 2]),
        ("k != 1", [2, 1, 1]),
        ("params.k == 2", [2, 1, 1]),
        ("energy != 'uncross' and measure != 'f'", [0, 1, 2]),
    ],
)
def test_drop_spares_the_cells_that_lack_a_key(where, left):
    sweep("out", "pairs=x3:p3", "measure=evolution,distance", "beta=1,2")
    sweep("out", "pairs=x3:p3", "measure=mine.py:f", "beta=1", "+params.k=1,2")
    announced = drop("out", where, yes=True)["points"].sum()
    assert [len(list(Path("out").glob(f"{table}/part-*")) and load("out", table)) for table in TABLES] == left
    assert announced == 5 - sum(left) == 5 - counts("out")["done"]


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


@pytest.mark.verify
def test_readers_see_the_old_store_or_the_new_wherever_drop_is_killed(monkeypatch):
    for seed in (0, 1):
        sweep("old", "M=3", "pairs=random:3", "beta=1,inf", f"seed={seed}")
    sweep("old", "pairs=x3:p3", "beta=1")
    drop(shutil.copytree("old", "new"), "beta == 1", yes=True)

    def by_pandas(out):
        return [len(pd.read_parquet(f"{out}/{table}")) for table in ("paths", "steps")]

    def by_us(out):
        return [len(load(out, table)) for table in ("paths", "steps")], counts(out)

    allowed, seen = {read: [read("old"), read("new")] for read in (by_pandas, by_us)}, set()
    is_watching = False

    def watched(action, *arguments, **options):
        """A kill leaves the files as they are at this moment."""
        nonlocal is_watching
        if is_watching:
            is_watching = False
            seen.update((read, allowed[read].index(read("out"))) for read in allowed)
            is_watching = True
        return action(*arguments, **options)

    shutil.copytree("old", "out")
    for name in ("replace", "unlink", "link", "symlink", "rmdir"):
        monkeypatch.setattr(os, name, functools.partial(watched, getattr(os, name)))
    is_watching = True
    drop("out", "beta == 1", yes=True)
    is_watching = False
    assert len(seen) == 4 and not [path for path in Path("out").rglob("*") if path.is_symlink()]
    assert_same("out", "new")
