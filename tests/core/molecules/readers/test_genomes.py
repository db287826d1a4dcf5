import gzip
import sys

import cooler
import made_up
import pytest
from made_up import binned, cooler_tables

from toposweep.core import InputError, read
from toposweep.core.molecules.readers.genomes import pairs, stretches

ROWS = made_up.read_pairs()
HEADER = "## pairs format v1.0\n#chromsize: chr1 20000\n#columns: readID chr1 pos1 chr2 pos2 strand1 strand2\n"
BODY = "".join(f"r{k}\t{a}\t{i}\t{b}\t{j}\t+\t-\n" for k, (a, i, b, j) in enumerate(ROWS))


def by_name(records):
    return {record.name: set(record.contacts) for record in records}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hic")
    (folder / "a.pairs").write_text(HEADER + BODY)
    (folder / "bare.txt").write_text(BODY)
    (folder / "a.pairs.gz").write_bytes(gzip.compress((HEADER + BODY).replace("\n", "\r\n").encode("utf-16")))
    cooler.create_cooler(str(folder / "a.cool"), *cooler_tables(ROWS, 500))
    for size in (1000, 2000):
        cooler.create_cooler(f"{folder}/a.mcool::resolutions/{size}", *cooler_tables(ROWS, size), mode="a")
    cells = {"one": cooler_tables(ROWS, 1000)[1], "two": cooler_tables(ROWS[:50], 1000)[1]}
    cooler.create_scool(str(folder / "a.scool"), cooler_tables(ROWS, 1000)[0], cells)
    return folder


@pytest.mark.parametrize("name", ["a.pairs", "bare.txt", "a.pairs.gz", "a.cool", "a.mcool"])
def test_each_format(files, name, monkeypatch):
    monkeypatch.setattr(pairs, "_ROWS_AT_ONCE", 70)
    for least in (1, 3):
        found = by_name(read(files / name, resolution=1000, min_count=least))
        assert found == {key: binned(ROWS, key, 1000, least) for key in ("chr1", "chr2")}
    whole = binned(ROWS, "chr1", 1000)
    (part,) = read(f"{files / name}@1:4.5k-12k", resolution="1k", min_count=1)
    assert set(part.contacts) == {(i, j) for i, j in whole if i >= 4000 and j < 12_000}
    assert by_name(read(files / name, resolution=1000, region="chr1", window="8k", step=4000, min_count=1)) == {
        f"chr1:{start}-{min(start + 8000, end)}": {(i, j) for i, j in whole if i >= start and j < start + 8000}
        for start in range(0, 16_000, 4000)
        for end in [max(max(i, j) for a, i, b, j in ROWS if a == b == "chr1") if name == "bare.txt" else 20_000]
    }


def test_positions_count_from_one(tmp_path):
    (tmp_path / "a.pairs").write_text(HEADER + ". chr1 1000 chr1 1001 + +\n. ! 0 chr1 5 - +\n. chr1 1 chr1 1000 + +\n")
    assert read(tmp_path / "a.pairs", resolution=1000)[0].contacts == ((0, 1000),)
    (record,) = read(tmp_path / "a.pairs")
    assert record.contacts == ((1, 1000), (1000, 1001)) and "1 pair with an unmapped end" in record.notes[0]


def test_single_cells(files):
    assert by_name(read(files / "a.scool", region="chr1", min_count=1)) == {
        "one/chr1": binned(ROWS, "chr1", 1000),
        "two/chr1": binned(ROWS[:50], "chr1", 1000),
    }
    assert read(f"{files}/a.scool@two/chr2", min_count=1)[0].number == 4


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.mcool", {}, "several resolutions; give resolution= one of 1000, 2000"),
        ("a.mcool", {"resolution": 500}, "has no resolution=500"),
        ("a.cool", {"resolution": 750}, "has no resolution=750: its bins are 500"),
        ("a.cool", {"region": "chr9"}, "it has chr1, chr2"),
        ("a.pairs", {"region": "chr9"}, "no pairs in chr9"),
        ("a.cool", {"region": "chr1:1M-2M"}, "past the end"),
        ("a.cool", {"window": 10}, "under two bins"),
        ("a.cool", {"step": 10}, "give window="),
    ],
)
def test_bad_options(files, name, options, cause):
    with pytest.raises(InputError, match=cause):
        read(files / name, **options)


def test_damaged_files_and_limits(files, tmp_path, monkeypatch):
    for name, lost, cause in (("a.cool", 3000, "cut off"), ("a.pairs", 6, "line 603"), ("a.pairs.gz", 20, "truncated")):
        (tmp_path / name).write_bytes((files / name).read_bytes()[:-lost])
        with pytest.raises(InputError, match=cause):
            read(tmp_path / name)
    monkeypatch.setattr(stretches, "MAX_CONTACTS", 50)
    with pytest.raises(InputError, match="over 50 contacts"):
        read(files / "a.cool")
    monkeypatch.setitem(sys.modules, "cooler", None)
    with pytest.raises(InputError, match=r"toposweep\[hic\]"):
        read(files / "a.cool")


def test_semicolons_and_a_bad_first_row(tmp_path):
    (path := tmp_path / "a.txt").write_text(BODY.replace("\t", ";"))
    (tmp_path / "b.txt").write_text(BODY)
    assert by_name(read(path, resolution=1000)) == by_name(read(tmp_path / "b.txt", resolution=1000))
    path.write_text("r\tchr1\tNaN\tchr1\t95\t+\t-\n" + BODY)
    with pytest.raises(InputError, match=r"line 1.*not a pair"):
        read(path)
