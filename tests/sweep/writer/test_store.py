import contextlib
import errno
import itertools
import os
import shutil

import pandas as pd
import pytest
from support import Killed, assert_same, contents, counts, failing_after, sweep

from toposweep.analysis import load, statistics
from toposweep.core import InputError
from toposweep.sweep.measures import paths
from toposweep.sweep.writer.store import open_store

GRID = ("M=3,4", "pairs=all,random:30")


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    out = tmp_path_factory.mktemp("clean")
    assert sweep(out, *GRID) == 62
    return out


def test_only_what_is_missing_is_computed(tmp_path, clean):
    assert [sweep(tmp_path, *grid) for grid in (("M=3", "pairs=random:30"), GRID, GRID, ("M=4",))] == [30, 32, 0, 0]
    assert_same(tmp_path, clean)
    assert sweep(tmp_path, "M=3", "pairs=random:30", "beta=0.5,inf", "seed=1,0") == 90


def test_overlapping_grids_share_their_points(tmp_path):
    assert sweep(tmp_path, "pairs=x3:p3", "grids=[{beta:[0,1],seed:[0,1]},{beta:[1,2],seed:[1,2]}]") == 7
    assert len(contents(tmp_path)["paths"]) == counts(tmp_path)["done"] == 7


def test_rows_can_be_added_to_a_histogram(tmp_path, clean):
    sweep(tmp_path, *GRID, "keep_pairs=false")
    assert set(pd.read_parquet(tmp_path / "paths")["pairs"]) == {"random:30"}
    assert sweep(tmp_path, *GRID, batches=0) == 0 and (counts(tmp_path)["done"], counts(tmp_path)["pending"]) == (
        60,
        2,
    )
    assert sweep(tmp_path, *GRID) == 2 and sweep(tmp_path, *GRID, "keep_pairs=false") == 0
    assert_same(tmp_path, clean)


def test_the_journal_keeps_what_was_not_merged(tmp_path, clean):
    assert sweep(tmp_path, *GRID, size=10, batches=3, flush=False) == 30
    assert len(pd.read_parquet(tmp_path / "paths")) == 0 and counts(tmp_path)["pending"] == 62
    (journal,) = tmp_path.glob("_ledger/*.journal")
    os.truncate(journal, journal.stat().st_size - 5)
    assert sweep(tmp_path, *GRID) == 42
    assert_same(tmp_path, clean)


@pytest.mark.parametrize(
    "fault", [Killed(), OSError(errno.ENOSPC, "No space left on device")], ids=["killed", "disk full"]
)
@pytest.mark.slow
def test_a_stop_at_every_step_of_a_commit(tmp_path, monkeypatch, fault):
    monkeypatch.setattr("toposweep.sweep.cluster.output.OWN_FILE_ROWS", 100)
    grid, steps = ("M=3", "pairs=all,random:5"), ("replace", "fsync", *["unlink"] * isinstance(fault, Killed))
    sweep(tmp_path / "clean", *grid)
    for survived in itertools.count():
        out = tmp_path / str(survived)
        with failing_after(survived, steps, fault), contextlib.suppress(Killed, InputError):
            sweep(out, *grid, size=3)
            break
        assert not any(table.duplicated().any() for table in contents(out).values())
        sweep(out, *grid)
        assert_same(out, tmp_path / "clean")
    assert survived > 25


def flip_a_byte(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 0xFF
    path.write_bytes(data)


@pytest.mark.parametrize("harm", [os.unlink, flip_a_byte, lambda path: os.truncate(path, 100)])
@pytest.mark.parametrize(("table", "lost"), [("paths", 31), ("steps", 30), ("histogram", 1)])
def test_a_damaged_file_is_named_and_recomputed(tmp_path, clean, cli, harm, table, lost):
    sweep(tmp_path, "M=3", GRID[1])
    (victim,) = tmp_path.glob(f"{table}/part-*")
    sweep(tmp_path, *GRID)
    harm(victim)
    assert counts(tmp_path) == {"done": 62 - lost, "failed": 0, "pending": lost}
    assert str(victim) in cli("status", tmp_path).out
    assert sweep(tmp_path, *GRID) == lost and cli("status", tmp_path).out == "62 done, 0 failed, 0 pending\n"
    assert_same(tmp_path, clean)


def test_sound_rows_outlive_their_commits_other_files(tmp_path, clean, cli):
    out = shutil.copytree(clean, tmp_path / "copy")
    shutil.rmtree(out / "steps")
    assert sweep(out, "M=2", "pairs=random:3") == 3 and not (out / "_damaged").exists()
    assert counts(out) == {"done": 5, "failed": 0, "pending": 60}
    text = cli("status", out).out
    assert f"missing: {out / 'steps'}" in text and "30 points of measure=evolution M=4" in text.replace(
        "M=4 moves", "M=4"
    )
    pd.testing.assert_frame_equal(statistics(out, where="M > 2"), statistics(clean))
    for batches in (1, 2, None):  # every pair has its one row at each moment
        sweep(out, *GRID, size=7, batches=batches)
        assert len(load(out, where="M > 2")) == len(load(clean))
    sweep(tmp_path / "both", *GRID)
    sweep(tmp_path / "both", "M=2", "pairs=random:3")
    assert_same(out, tmp_path / "both")


def test_rows_outlive_the_whole_ledger(tmp_path, clean, cli):
    out = shutil.copytree(clean, tmp_path / "copy")
    shutil.rmtree(out / "_ledger")
    assert sweep(out, "M=3", GRID[1]) == 31
    assert_same(out, clean)
    assert "count as not computed" in cli("status", out).out
    assert sweep(out, *GRID) == 31 and cli("status", out).out == "62 done, 0 failed, 0 pending\n"
    assert_same(out, clean)


def test_polars_reads_a_table_at_every_moment(tmp_path, monkeypatch):
    import polars

    replace, lengths = os.replace, []

    def watched(*arguments):
        for table in ("paths", "steps", "failures"):
            assert all(path.suffix == ".parquet" for path in (tmp_path / table).glob("*"))
        if (tmp_path / "paths" / "empty.parquet").exists():
            lengths.append(len(polars.read_parquet(tmp_path / "paths")))
        replace(*arguments)

    monkeypatch.setattr(os, "replace", watched)
    monkeypatch.setattr("toposweep.sweep.cluster.output.OWN_FILE_ROWS", 100)
    sweep(tmp_path, *GRID, size=20)
    assert (
        lengths == sorted(lengths) and len(polars.read_parquet(tmp_path / "paths")) == len(load(tmp_path)) > lengths[0]
    )


@pytest.mark.parametrize(
    "pattern",
    ["_ledger/*.entry", "paths/empty.parquet", "failures/*.parquet", "_ledger/plan.parquet"],
)
def test_damaged_bookkeeping_loses_nothing(tmp_path, clean, pattern):
    out = shutil.copytree(clean, tmp_path / "copy")
    os.truncate(next(out.glob(pattern)), 20)
    sweep(out, *GRID)
    assert_same(out, clean)
    assert counts(out)["done"] == 62 and len(load(out, "failures")) == 0


def test_one_driver_at_a_time(tmp_path):
    with (
        open_store(tmp_path, print),
        pytest.raises(InputError, match=f"another toposweep run .process {os.getpid()}"),
    ):
        sweep(tmp_path, "M=2")
    assert sweep(tmp_path, "M=2") == 1


def test_a_point_that_raises_spares_its_batch(tmp_path, clean, monkeypatch, cli):
    solve = paths.PairByPair.solve

    def faulty(self, series, pair, beta, seed):
        if pair == series.pairs.pair(7, seed):
            raise (MemoryError if series.dynamics.M == 3 else ZeroDivisionError)("on purpose")
        return solve(self, series, pair, beta, seed)

    with monkeypatch.context() as patch:
        patch.setattr(paths.PairByPair, "solve", faulty)
        sweep(tmp_path, *GRID)
    assert sorted(pd.read_parquet(tmp_path / "failures")[["kind", "draw"]].values.tolist()) == [
        ["error", 7],
        ["too_large", 7],
    ]
    assert cli("status", tmp_path, "--json").json == {"done": 60, "failed": 2, "pending": 0}
    assert "ZeroDivisionError: on purpose" in cli("status", tmp_path).out
    assert sweep(tmp_path, *GRID) == 2
    assert cli("status", tmp_path, "--json").json == {"done": 62, "failed": 0, "pending": 0}
    assert_same(tmp_path, clean)


def test_a_finished_sweep_starts_no_ray(tmp_path, clean, cli):
    reply = cli("run", *GRID, f"out={shutil.copytree(clean, tmp_path / 'copy')}")
    assert reply.status == 0 and "0 to compute" in reply.err and "10920" in reply.out


def test_a_full_disk_is_one_clear_message(tmp_path, clean, cli, monkeypatch):
    out = shutil.copytree(clean, tmp_path / "copy")

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    reply = cli("run", "M=2", f"out={out}")
    assert reply.status == 2 and "the disk is full" in reply.err
    assert_same(out, clean)
