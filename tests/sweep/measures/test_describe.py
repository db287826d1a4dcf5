import made_up
import pandas as pd
import pytest
from made_up import COUNTS, write_trajectory
from support import assert_same, counts, raise_measure, sweep

from toposweep.analysis import clusters, describe, distance_matrix, load, statistics

FRAMES = made_up.coordinates(12)
KEYS = ("measure=describe", "pairs=run.xtc", "top=top.pdb")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made_up.write_top(tmp_path / "top.pdb", FRAMES[0])
    write_trajectory(tmp_path / "run.xtc", FRAMES[:8])


def stored(table="descriptors"):
    return pd.read_parquet(f"o/{table}").sort_values(["inputs", "settings", "number"], ignore_index=True)


@pytest.mark.verify
def test_a_trajectory_through_ray(on_ray, tmp_path, cli):
    done = on_ray("run", *KEYS, "reference=run.xtc@1", "sites=true", "cutoff=4.5,5", "out=o", cwd=tmp_path)
    assert done.status == 0 and "mean_f_p" in done.out, done.err
    rows, wanted = stored(), describe("run.xtc", "run.xtc@1", top="top.pdb", cutoff=5)
    rows = rows[rows["settings"].str.contains("cutoff=5")].reset_index(drop=True)
    columns = ["name", "number", "time", *COUNTS, "shared", "distance"]
    pd.testing.assert_frame_equal(rows[columns], wanted[columns], check_dtype=False)
    assert len(stored("sites")) == 2 * 8 * made_up.RESIDUES
    assert cli("report", "o").status == 0 and {"descriptors", "sites"} <= {
        path.stem[3:] for path in (tmp_path / "o" / "figures").iterdir()
    }


def test_a_trajectory_that_grows_or_changes(tmp_path):
    assert sweep("o", *KEYS, size=3, batches=1) == 3 and sweep("o", *KEYS) == 5
    write_trajectory(tmp_path / "run.xtc", FRAMES)
    assert sweep("o", *KEYS) == 4 and list(stored()["number"]) == [*range(1, 13)]
    assert sweep("o", *KEYS, "sites=true") == 12 and len(stored()) == 12
    (row,) = statistics("o", table="descriptors").to_dict("records")
    assert (row["n"], row["n_pending"], row["mean_M"]) == (12, 0, stored()["M"].mean())
    changed = FRAMES.copy()
    changed[5] = FRAMES[2]
    write_trajectory(tmp_path / "run.xtc", changed)
    assert [sweep("o", *KEYS) for _ in range(2)] == [12, 0] and len(stored()) == 12 == len(
        load("o", "descriptors", superseded=True)
    )


def test_outdated_frames_are_replaced(monkeypatch):
    sweep("o", *KEYS, "sites=true")
    before = stored(), stored("sites")
    raise_measure(monkeypatch, "describe")
    assert sweep("o", *KEYS, "sites=true", size=3) == 8 and "outdated" not in counts("o")
    assert stored().equals(before[0]) and len(stored("sites")) == len(before[1])


def test_a_folder_and_a_glob(tmp_path, cli):
    (tmp_path / "folds").mkdir()
    for name, text in {
        "a.dbn": ">x\n((..))\n>y\n(.)(.)\n",
        "b.dbn": "(([..))]\n",
        "README": "Our folds, by day\n",
    }.items():
        (tmp_path / "folds" / name).write_text(text)
    assert sweep("o", "measure=describe", "pairs=folds") == 3
    (tmp_path / "folds" / "c.dbn").write_text("(([..))]\n")
    (tmp_path / "folds" / "a.dbn").write_text(">z\n((..))\n>y\n(.)(.)\n")
    assert sweep("o", "measure=describe", "pairs=folds/*.dbn") == 1
    assert load("o", "descriptors").set_index("name")["N_x"].to_dict() == {"z": 0, "y": 0, "b": 2, "c": 2}
    assert cli("stats", "o", "--by", "moves", "--json").json[0]["n"] == 4 and cli("report", "o").status == 0
    assert "1 file in no known format (README)" in cli("describe", "folds").err
    assert "takes records" in cli("run", "measure=describe").err


def test_frames_are_records_of_a_matrix(tmp_path, cli):
    write_trajectory(tmp_path / "run.xtc", FRAMES[[0, 0, 0, 7, 7]])
    sweep("o", "measure=distance", "moves=II+Mpm", *KEYS[1:], "search.effort=0.05")
    found = clusters(distance_matrix("o"))
    assert list(found["cluster"]) == [1, 1, 1, 2, 2] and list(found.index[found["central"]]) == ["run/1", "run/4"]
    assert cli("report", "o").status == 0 and "central record" in (tmp_path / "o" / "report.html").read_text()


def test_alpha_carbons_have_their_own_cutoff():
    sweep("o", "measure=describe", "pairs=top.pdb", "contacts=residues,alpha")
    assert dict(stored()[["settings", "M"]].to_numpy().tolist()) == {
        "": describe("top.pdb")["M"][0],
        "contacts=alpha": describe("top.pdb", contacts="alpha", cutoff=8)["M"][0],
    }


@pytest.mark.parametrize(("pairs", "first", "more"), [("run.xtc", 6, 9), ("run.xtc@1:run.xtc", 4, 2)])
def test_the_distances_of_a_trajectory_that_grows_or_changes(tmp_path, pairs, first, more):
    keys = ("measure=distance", "moves=II+Mpm", f"pairs={pairs}", "top=top.pdb", "search.effort=0.02")
    write_trajectory(tmp_path / "run.xtc", FRAMES[:4])
    assert sweep("o", *keys) == first
    write_trajectory(tmp_path / "run.xtc", FRAMES[:6])
    assert [sweep(out, *keys) for out in ("o", "o", "clean")] == [more, 0, first + more]
    assert_same("o", "clean")
    write_trajectory(tmp_path / "run.xtc", FRAMES[[0, 1, 9, 10, 4, 11]])
    assert [sweep("o", *keys) for _ in range(2)] == [first + more, 0]
    assert len(load("o", "distances")) == len(load("o", "distances", superseded=True)) == first + more


def test_a_long_trajectory_is_known_by_every_frame(tmp_path):
    frames = FRAMES[[0, 1] * 300]
    write_trajectory(tmp_path / "run.xtc", frames)
    assert sweep("o", *KEYS, size=5, batches=1) == 5
    for place in (301, 302, 598):
        frames[place] = FRAMES[7]
        write_trajectory(tmp_path / "run.xtc", frames)
        assert sweep("o", *KEYS, size=5, batches=1) == 5 and list(stored()["number"]) == [1, 2, 3, 4, 5]
