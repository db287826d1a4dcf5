"""Whatever happens to a store's files, running its sweeps again ends in the tables of a clean run."""

import errno
import json
import random
import shutil
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
from support import assert_same, counts, raise_measure, sweep

from toposweep.analysis.store.declarations import declared
from toposweep.analysis.store.opening import read_contents
from toposweep.core import InputError

FOLDS = ">a\n((...))(...)\n>b\n(((....)))..\n>none\n............\n>c\n(..[..)...].\n"
MINE = "def walk(point):\n    return [{'t': t, 'x': point.rng.random()} for t in range(point.draw % 3)]\n"
#: By measure: its whole grid, and then keys that ask for a part of it.
GRIDS = {
    "evolution": [("M=3", "pairs=random:5,folds.dbn@1:folds.dbn@4", "T=5", "beta=1,inf", "samples=2"), ("beta=1",)],
    "every pair": [("M=3,4", "pairs=all"), ("keep_pairs=false",)],
    "distance": [("measure=distance", "pairs=folds.dbn", "seed=0,1"), ("seed=1",)],
    "describe": [("measure=describe", "pairs=folds.dbn", "sites=true", "seed=0,1"), ("sites=false",)],
    "contacts": [
        ("measure=describe", "pairs=folds.dbn", "sites=true", "contacts_table=true"),
        ("contacts_table=false",),
    ],
    "spectrum": [("measure=spectrum", "M=3", "pairs=random:4", "T=4,5"), ("T=4",)],
    "shells": [("measure=shells", "M=3", "moves=I,II"), ("moves=I",)],
    "commuting": [("measure=commuting",), ()],
    "kinetics": [("measure=kinetics", "M=3", "pairs=random:4,all:x3", "beta=0,1", "solver=exact,sample"), ("beta=1",)],
    "work": [("measure=work", "M=3", "beta=0,1", "drive.extension=-1,-2", "drive.stages=2"), ("beta=1",)],
    "visits": [("M=3", "pairs=random:3", "beta=1,inf", "visits=true"), ("visits=false",)],
    "own": [("measure=mine.py:walk", "M=3", "pairs=random:7", "seed=0,1"), ("seed=0",)],
}
DESCRIBE = GRIDS["describe"][0]


@pytest.fixture(autouse=True)
def files(cli):
    Path("folds.dbn").write_text(FOLDS)
    Path("mine.py").write_text(MINE)


def test_every_measure_has_a_grid():
    assert set(declared()) - {"function"} <= set(GRIDS)


def spoil(path, chance):
    data = bytearray(path.read_bytes())
    kind = chance.choice(["gone", "cut", "flipped", "footer"])
    if kind == "gone" or len(data) < 9:
        return path.unlink()
    if kind == "cut":
        del data[chance.randrange(len(data)) :]
    else:
        footer = min(int.from_bytes(data[-8:-4], "little") + 8, len(data))
        data[-chance.randint(1, footer if kind == "footer" else len(data))] ^= 1 << chance.randrange(8)
    path.write_bytes(data)


def live_through(measure, seed, monkeypatch):
    """Runs, parts of runs, damage, and new revisions, in a seeded order."""
    chance, (whole, part), out = random.Random(f"{measure} {seed}"), GRIDS[measure], Path(f"out{seed}")
    some = [*(key for key in whole if key.split("=")[0] not in {item.split("=")[0] for item in part}), *part]
    for step in range(10):
        victims = sorted(path for pattern in ("*/*.parquet", "_ledger/*.entry") for path in out.glob(pattern))
        if (action := chance.choice(["run", "run", "spoil", "spoil", "revise"])) == "spoil" and victims:
            spoil(chance.choice(victims), chance)
        elif action == "revise":
            for name in declared():
                raise_measure(monkeypatch, name, 100 * seed + step + 2)
        else:
            keys = [*chance.choice([whole, some]), chance.choice(["recompute=none", "recompute=outdated"])]
            batches, flush = chance.choice([1, 2, None]), chance.random() < 0.8
            sweep(out, *keys, size=chance.choice([1, 3, 50]), batches=batches, flush=flush)
    sweep(out, *whole)
    assert_same(out, "clean")
    assert counts(out) == {"done": counts("clean")["done"], "failed": 0, "pending": 0} and sweep(out, *whole) == 0


@pytest.mark.parametrize("seeds", [range(2), pytest.param(range(2, 14), marks=pytest.mark.slow)], ids=["few", "many"])
@pytest.mark.parametrize("measure", GRIDS)
@pytest.mark.verify
def test_any_history_ends_in_the_tables_of_a_clean_run(measure, seeds, monkeypatch):
    sweep("clean", *GRIDS[measure][0])
    for seed in seeds:
        live_through(measure, seed, monkeypatch)


@pytest.mark.parametrize("table", ["sites", "descriptors"])
def test_a_repair_of_one_table_keeps_the_other(table):
    sweep("clean", *DESCRIBE)
    shutil.copytree("clean", "out")
    next(Path("out", table).glob("part-*")).unlink()
    assert sweep("out", *DESCRIBE) == 8
    assert_same("out", "clean")


@pytest.mark.parametrize("error", [OSError(errno.EIO, "Input/output error"), OSError("stale"), MemoryError()])
@pytest.mark.parametrize("suffix", [".entry", "-0.parquet"])
def test_a_passing_fault_is_no_damage(error, suffix, monkeypatch):
    sweep("out", *DESCRIBE)
    before, opened, faults = sorted(Path("out").glob("*/part-*")), Path.open, []

    def failing(path, *arguments, **options):
        if path.name.endswith(suffix) and faults:
            raise faults.pop()
        return opened(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", failing)
    faults += [error]
    with pytest.raises(InputError, match="nothing is lost"):
        sweep("out", *DESCRIBE)
    assert sorted(Path("out").glob("*/part-*")) == before and not Path("out/_damaged").exists()
    assert sweep("out", *DESCRIBE) == 0


@pytest.mark.slow
def test_a_damaged_footer_gets_no_traceback_and_no_wrong_mean(cli):
    keys, chance, tries = ("measure=evolution,mine.py:walk", "M=3", "pairs=random:4"), random.Random(0), 10
    sweep("clean", *keys)
    right = cli("stats", "clean", "--json").json
    for victim in (
        sorted(path for pattern in ("*/*.parquet", "*/*.entry") for path in Path("clean").glob(pattern)) * tries
    ):
        shutil.copytree("clean", "out")
        data = bytearray(victim.read_bytes())
        data[-chance.randint(1, int.from_bytes(data[-8:-4], "little") + 8)] ^= chance.randint(1, 255)
        Path("out", *victim.parts[1:]).write_bytes(data)
        assert cli("status", "out").status == 0
        reply = cli("stats", "out", "--json")
        if reply.status:
            assert reply.status == 2 and not reply.out and f"{victim.name} is damaged" in reply.err, victim
        else:  # without their entry, the points that have no rows are pending
            assert [row | {"n_pending": 0} for row in reply.json] == right, victim
            assert victim.suffix == ".entry" or reply.json == right, victim
        sweep("out", *keys)
        assert_same("out", "clean")
        assert cli("stats", "out", "--json").json == right, victim
        shutil.rmtree("out")


def test_an_entry_whose_list_of_files_has_changed_is_damaged():
    sweep("out", *DESCRIBE)
    (path,) = Path("out/_ledger").glob("*.entry")
    points = pq.read_table(path)
    files = dict(list(json.loads(points.schema.metadata[b"files"]).items())[1:])
    pq.write_table(points.replace_schema_metadata(points.schema.metadata | {b"files": json.dumps(files)}), path)
    assert [commit.is_orphan for commit in read_contents(Path("out")).commits] == [True] and sweep(
        "out", *DESCRIBE
    ) == 8
    assert len(pd.read_parquet("out/descriptors")) == 8
