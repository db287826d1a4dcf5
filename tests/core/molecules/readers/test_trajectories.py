import sys

import made_up
import naive
import numpy as np
import pytest
from made_up import by_residue, write_trajectory

from toposweep.core import InputError, read

FRAMES = made_up.coordinates(6)
#: No distance between points on a grid of 0.01 Å is within rounding of it.
CUTOFF = 4.5055


@pytest.fixture
def top(tmp_path):
    return made_up.write_top(tmp_path / "top.pdb", FRAMES[0])


def contacts(records):
    return [set(record.contacts) for record in records]


def wanted(frames=FRAMES, names=("N", "CA", "C", "O"), cutoff=CUTOFF, atom_pairs=5):
    return [naive.touching(by_residue(frame, names), cutoff, atom_pairs, 3) for frame in frames]


@pytest.mark.parametrize("suffix", ["xtc", "trr", "dcd", "nc"])
def test_each_format(tmp_path, top, suffix):
    path = write_trajectory(tmp_path / f"run.{suffix}", FRAMES).rename(tmp_path / "run.dat")
    records = read(path, top=top, cutoff=CUTOFF)
    assert contacts(records) == wanted() and min(record.M for record in records) > 5
    assert [(record.name, record.number) for record in records[:2]] == [("run/1", 1), ("run/2", 2)]
    assert suffix == "dcd" or [record.time for record in records] == [0, 2, 4, 6, 8, 10]
    assert sorted(tmp_path.iterdir()) == [path, top]


@pytest.mark.parametrize("box", [[25, 22, 30, 90, 90, 90], [28, 28, 28, 60, 60, 90]])
@pytest.mark.parametrize("suffix", ["trr", "dcd"])
def test_a_chain_that_the_box_has_split(tmp_path, top, box, suffix):
    path = write_trajectory(tmp_path / f"run.{suffix}", FRAMES + np.float32(9), box)
    assert contacts(read(path, top=top, cutoff=CUTOFF)) == wanted()
    ends = contacts(read(path, top=top, cutoff=CUTOFF, select="resid 1:6 or resid 15:24"))
    assert ends == [{pair for pair in some if not set(pair) & set(range(7, 15))} for some in wanted()]


def test_options(tmp_path, top):
    path = write_trajectory(tmp_path / "run.dcd", FRAMES)
    assert contacts(read(path, top=top, cutoff=CUTOFF, frames="1::2")) == wanted(FRAMES[1::2])
    assert contacts(read(f"{path}@4", top=top, cutoff=CUTOFF)) == wanted(FRAMES[3:4])
    assert contacts(read(path, top=top, cutoff=CUTOFF, hydrogens=True)) == wanted(names=made_up.ATOMS)
    assert contacts(read(path, top=top, contacts="alpha")) == wanted(FRAMES, ["CA"], 8, 1)
    bounded = contacts(read(path, top=top, cutoff=CUTOFF, min_length=6, max_length=12))
    assert bounded == [{(i, j) for i, j in some if 6 <= j - i <= 12} for some in wanted()]
    for options in ({"contacts": "alpha"}, {"hydrogens": True}):
        assert read(top, **options)[0].contacts == read(path, top=top, **options)[0].contacts


@pytest.mark.filterwarnings("ignore")
def test_a_universe_and_arrays(top):
    import MDAnalysis

    universe = MDAnalysis.Universe(top, FRAMES)
    universe.trajectory[2]
    assert contacts(read(universe, cutoff=CUTOFF)) == contacts(read(FRAMES, top=top, cutoff=CUTOFF)) == wanted()
    assert universe.trajectory.frame == 2
    alpha = wanted(FRAMES, ["CA"], 8, 1)
    assert contacts(read(universe.select_atoms("name CA"), contacts="alpha")) == alpha
    assert contacts(read(FRAMES[0, 1:-1:5], contacts="alpha")) == contacts(read(FRAMES[0, 1:-1:5])) == alpha[:1]


def test_many_beads_against_all_pairs():
    walk = np.cumsum(np.random.default_rng(0).normal(0, 2, (300, 3)), axis=0)
    assert set(read(walk, contacts="alpha", separation=0)[0].contacts) == naive.touching(
        walk[:, None].tolist(), 8, 1, 0
    )


@pytest.mark.parametrize("suffix", ["xtc", "trr", "dcd", "nc"])
@pytest.mark.parametrize("lost", [1, 100, 530, 1470])
def test_a_cut_off_trajectory(tmp_path, top, suffix, lost):
    path = write_trajectory(tmp_path / f"run.{suffix}", FRAMES)
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.raises(InputError, match="cut off"):
        read(path, top=top)
    assert suffix == "nc" or contacts(read(path, top=top, cutoff=CUTOFF, frames=":3")) == wanted(FRAMES[:3])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ([], "name its topology"),
        (["top=nothing.pdb"], "no such file"),
        (["top=short.pdb"], "121 atoms and top=short.pdb has 120"),
        (["top=notes.txt"], "no topology"),
        (["top=top.pdb", "select=resname XYZ"], "is empty"),
        (["top=top.pdb", "select=resname SOL"], "no heavy atom of a chain"),
        (["top=top.pdb", "select=nonsense 3"], "no selection"),
        (["top=top.pdb", "select=name CA"], "contacts=alpha"),
        (["top=top.pdb", "frames=9:"], "none of the 6 frames"),
        (["top=top.pdb", "frames=a:b"], "not a slice"),
    ],
)
def test_bad_input(cli, tmp_path, top, keys, cause):
    write_trajectory(tmp_path / "run.xtc", FRAMES)
    (tmp_path / "short.pdb").write_text(top.read_text().split("\n", 1)[1])
    (tmp_path / "notes.txt").write_text("hello")
    reply = cli("describe", "run.xtc", *keys)
    assert reply.status == 2 and cause in reply.err and reply.err.count("\n") == 1


def test_without_the_extra(cli, tmp_path, top, monkeypatch):
    write_trajectory(tmp_path / "run.xtc", FRAMES)
    monkeypatch.setitem(sys.modules, "MDAnalysis", None)
    assert "toposweep[md]" in cli("describe", "run.xtc", "top=top.pdb").err
