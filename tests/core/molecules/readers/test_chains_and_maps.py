"""Simulations' files and contact maps in awkward shapes, each against a plain count."""

import gzip
import os
import struct
import zlib
from pathlib import Path

import made_up
import naive
import numpy as np
import pandas as pd
import pytest
from support import ROOT, blocks

from toposweep.core import InputError, read

FOLDER = ROOT / "tests" / "inputs" / "chains-and-maps"
EXPECTED = pd.read_csv(FOLDER / "expected.tsv", sep="\t").fillna("")


@pytest.mark.parametrize("file", EXPECTED["file"].unique())
def test_the_counts(cli, monkeypatch, file):
    monkeypatch.chdir(FOLDER)
    rows, counts = EXPECTED[EXPECTED["file"] == file], ["M", "N_p", "N_s", "N_x"]
    reply = cli("describe", file, *rows["keys"].iloc[0].split(), "--json")
    assert [[record[name] for name in counts] for record in reply.json] == rows[counts].values.tolist()
    assert ("left out 1 chain" in reply.err) == (rows["note"] == "yes").any()


@pytest.mark.parametrize(
    ("file", "name"),
    [
        *(
            (f"unnamed_format{suffix}", f"({suffix})")
            for suffix in (".3dg", ".con", ".gro", ".lammpstrj", ".matrix", ".xyz")
        ),
        ("unnamed_format_merged_nodups.txt", "Juicer"),
        ("hdf5_not_cooler.h5", "HiCExplorer"),
    ],
)
def test_other_formats_are_refused_by_name_and_passed_over_in_a_folder(cli, file, name):
    os.mkdir("all")
    Path("all", file).write_bytes((FOLDER / file).read_bytes())
    Path("all/a.dbn").write_text("((...))\n")
    assert name in cli("describe", f"all/{file}").err and "left out 1 file" in cli("describe", "all").err


def chain(count, seed=0, start=0):
    """Beads 3.8 Å apart."""
    steps = np.random.default_rng(seed).normal(size=(count, 3))
    return (np.cumsum(3.8 * steps / np.linalg.norm(steps, axis=1)[:, None], axis=0) + 50 + start).round(2)


def gro(path, points, numbers, names=None):
    names = names or ["ALA"] * len(points)
    rows = zip(numbers, names, points / 10, strict=True)
    lines = [f"{n:5}{name:5}{'CA':>5}{k:5}{x:8.3f}{y:8.3f}{z:8.3f}" for k, (n, name, (x, y, z)) in enumerate(rows, 1)]
    path.write_text("\n".join(["made up", str(len(points)), *lines, "20 20 20\n"]))
    return path


def by_place(record):
    return set(map(tuple, (record.places + 1).tolist()))


def counted(points):
    return naive.touching(points[:, None].tolist(), 8, 1, 3)


def test_a_gap_is_told_from_an_end(tmp_path):
    whole, kept = chain(60), np.r_[:25, 33:60]
    (gapped,) = read(whole[kept], top=gro(tmp_path / "a.gro", whole[kept], kept + 1), contacts="alpha", gaps="closed")
    assert by_place(gapped) == counted(whole[kept])
    for numbers in (range(1, 61), [*range(1, 31), *range(34, 64)], [*range(15, 45), *range(1, 31)]):
        two = np.vstack([whole[:30], chain(30, 1, 40)])
        top = gro(tmp_path / "b.gro", two, numbers)
        assert [by_place(read(two, top=top, contacts="alpha", chain=name)[0]) for name in "12"] == [
            counted(two[:30]),
            counted(two[30:]),
        ]


@pytest.mark.parametrize("names", [["SER", "GLY", "TYR"], ["SER"] * 3])
def test_residues_of_one_number_are_no_alternatives(tmp_path, names):
    points, numbers = chain(40), [*range(40, 52), 52, 52, 52, *range(53, 78)]
    top = gro(tmp_path / "a.gro", points, numbers, ["ALA"] * 12 + names + ["ALA"] * 25)
    (record,) = read(points, top=top, contacts="alpha")
    assert by_place(record) == counted(points) and list(map(repr, record.sites[12:16])) == ["52", "52A", "52B", "53"]


@pytest.mark.parametrize("style", ["atomic", "bond", "full"])
def test_lammps_beads_go_along_their_bonds(tmp_path, style):
    points = np.vstack([chain(30), chain(10, 1, 2)])  # which touch, so only the bonds part them
    ids = np.r_[0, np.random.default_rng(0).permutation(39) + 1] if style != "atomic" else np.arange(30)
    bonds = [(ids[k] + 1, ids[k + 1] + 1) for k in range(39) if k != 29] if style != "atomic" else []
    saved = points[np.argsort(ids)]
    middle = {"atomic": "1", "bond": "1 1", "full": "1 1 0.0"}[style]
    lines = ["made up\n", f"{len(ids)} atoms", f"{len(bonds)} bonds\n", *(f"0 99 {x}lo {x}hi" for x in "xyz")]
    lines += [f"\nAtoms # {style}\n", *(f"{k} {middle} {x} {y} {z}" for k, (x, y, z) in enumerate(saved, 1))]
    lines += ["\nBonds\n", *(f"{k} 1 {a} {b}" for k, (a, b) in enumerate(bonds, 1))] * bool(bonds)
    (tmp_path / "in.lmp").write_text("\n".join(lines) + "\n")
    assert by_place(read(saved, top=tmp_path / "in.lmp", contacts="alpha")[0]) == counted(points[:30])


def test_a_placeholder_box_folds_nothing_up():
    options = {"contacts": "alpha", "cutoff": 16}
    first = read(FOLDER / "default_2nm_box.dcd", top=FOLDER / "default_2nm_box.pdb", **options)[0]
    assert first.contacts == read(FOLDER / "default_2nm_box.pdb", **options)[0].contacts


def test_the_placeholder_is_named(cli, monkeypatch):
    monkeypatch.chdir(FOLDER)
    assert "20 × 20 × 20 Å" in cli("describe", "default_2nm_box.dcd", "top=default_2nm_box.pdb", "contacts=alpha").err


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("box", [[25, 22, 30, 90, 90, 90], [28, 28, 28, 60, 60, 90]])
def test_the_box_counts_in_a_selection_and_in_a_pdb_file(tmp_path, box):
    import MDAnalysis

    frames, selection = made_up.coordinates(1) + np.float32(9), "around 7 resid 3"
    top, path = (
        made_up.write_top(tmp_path / "top.pdb", frames[0]),
        made_up.write_trajectory(tmp_path / "a.dcd", frames, box),
    )
    universe, options = MDAnalysis.Universe(top, path), {"cutoff": 4.5055, "atom_pairs": 1}
    assert box[3] != 90 or len(universe.select_atoms(selection)) > len(universe.select_atoms(selection, periodic=False))
    assert read(path, top=top, select=selection, **options)[0] == read(universe.select_atoms(selection), **options)[0]
    universe.atoms.write(tmp_path / "split.pdb")
    assert read(tmp_path / "split.pdb", **options)[0].contacts == read(top, **options)[0].contacts


@pytest.mark.parametrize("suffix", ["xtc", "dcd", "nc"])
def test_a_trajectory_that_changes_while_it_is_read(tmp_path, suffix):
    frames, path = made_up.coordinates(9), tmp_path / f"run.{suffix}"
    top = made_up.write_top(tmp_path / "top.pdb", frames[0])
    (block,) = blocks("measure=describe", f"pairs={made_up.write_trajectory(path, frames[:4])}", f"top={top}")
    longer, other = (
        made_up.write_trajectory(tmp_path / f"{k}.{suffix}", some).read_bytes()
        for k, some in enumerate((frames, frames[::-1]))
    )
    with open(path, "ab") as file:
        file.write(longer[path.stat().st_size :])
    assert block.work.needed_for([3]).series.pairs.pair(3, 0)[0].contacts == read(frames, top=top)[3].contacts
    with open(path, "r+b") as file:
        file.write(other + b"more")
    with pytest.raises(InputError, match="written over"):
        block.work.needed_for([2])


@pytest.mark.parametrize("halves", ["mirrored", "parted"])
@pytest.mark.parametrize(
    "options", [{}, {"min_count": 2}, {"resolution": 4000, "min_count": 5}, {"region": "chr1:4k-15k"}]
)
def test_square_storage(tmp_path, halves, options):
    import cooler

    bins, upper = made_up.cooler_tables(made_up.read_pairs(), 1000)
    lower = upper[upper["bin1_id"] != upper["bin2_id"]].rename(columns={"bin1_id": "bin2_id", "bin2_id": "bin1_id"})
    square = pd.concat([upper, lower] if halves == "mirrored" else [upper.drop(lower.index[::2]), lower[::2]])
    cooler.create_cooler(str(tmp_path / "upper.cool"), bins, upper)
    cooler.create_cooler(f"{tmp_path}/a.h5::/deep/inside", bins, square, symmetric_upper=False)
    options = {"min_count": 1} | options
    wanted = read(tmp_path / "upper.cool", **options)
    for name in ("a.h5", "a.h5::/deep/inside", "a.h5::deep/inside"):
        assert [one.contacts for one in read(f"{tmp_path}/{name}", **options)] == [one.contacts for one in wanted]


def test_a_group_in_pairs():
    file = f"{FOLDER}/cool_in_a_group.mcool::/0"
    (block,) = blocks("measure=distance", f"pairs='{file}@chr1:{file}@chr2'")
    assert block.series.pairs.sizes == (14, 10)


def test_each_cell_is_a_record(tmp_path):
    rows = pd.read_csv(FOLDER / "cells_pooled.txt", sep="\t")
    wanted = {
        f"{cell}/{name}": set(zip(some["pos1"], some["pos2"], strict=True))
        for (cell, name), some in rows.groupby(["cell_id", "chrom1"])
    }
    (tmp_path / "a.pairs").write_text("#columns: " + rows.to_csv(sep=" ", index=False))
    rows.iloc[:, ::-1].to_csv(tmp_path / "reversed.csv", index=False)
    for path in (FOLDER / "cells_pooled.txt", tmp_path / "a.pairs", tmp_path / "reversed.csv"):
        assert {record.name: set(record.contacts) for record in read(path)} == wanted


def test_a_strand_after_each_position(tmp_path):
    (tmp_path / "a.txt").write_text("chr1\t1200\t+\tchr1\t1e+05\t-\nchr1\t3100\t-\tchr1\t6450\t+\n")
    assert read(tmp_path / "a.txt")[0].contacts == ((1200, 100_000), (3100, 6450))
    (tmp_path / "a.txt").write_text("chr1 NA + chr2 9 -\n" + '"chr1" 1200 "+" "chr1" 9000 "-"\n' * 2)
    with pytest.raises(InputError, match="line 1"):
        read(tmp_path / "a.txt")


def test_bgzip_cut_between_blocks_and_lz4(tmp_path):
    def block(data):
        packed = zlib.compress(data, wbits=-15)
        head = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0" + struct.pack("<H", len(packed) + 25)
        return head + packed + struct.pack("<II", zlib.crc32(data), len(data))

    path, text = tmp_path / "a.pairs.gz", (FOLDER / "pairs_float_positions.pairs").read_bytes()
    parts = [*map(block, text.splitlines(True)), block(b"")]
    path.write_bytes(b"".join(parts))
    assert gzip.decompress(path.read_bytes()) == text and read(path)[0].M == 6
    for data, cause in ((b"".join(parts[:5]), "truncated"), (b"\x04\x22\x4d\x18\x64\x40\xa7\0" + text, "LZ4")):
        path.write_bytes(data)
        with pytest.raises(InputError, match=cause):
            read(path)
