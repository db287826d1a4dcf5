"""Every line of a text is used, or is a comment of its format, or the file is refused at that line."""

import random
import re

import gemmi
import pytest
from support import ROOT

from toposweep.analysis.fitting.observations import as_table, records_of
from toposweep.core import InputError, read
from toposweep.core.molecules.readers.formats import FORMATS
from toposweep.sweep.plan.ways import table_file

INPUTS = ROOT / "tests" / "inputs"
PAIRS = [(1, 18), (2, 17), (4, 11), (6, 14), (20, 26), (21, 30)]
BASES, FOLDS = (
    "GGGCAAAAGCCCAAGCGCAAAAGCGC",
    ["((((....))))..((((....))))", "((((..................))))", "(((......)))" + "." * 14],
)
PARTNERS = {base: other for pair in PAIRS for base, other in (pair, pair[::-1])}
ATOMS = [line for line in (INPUTS / "water_SOL.pdb").read_text().splitlines() if "SOL" not in line and "ATOM" in line]


def as_mmcif():
    structure = gemmi.read_pdb_string("\n".join(ATOMS))
    structure.setup_entities()
    text = structure.make_mmcif_document().as_string()
    head, first = text.partition("_atom_site.pdbx_PDB_model_num\n")[::2]
    return (head + "_atom_site.pdbx_PDB_model_num").split("\n"), first.strip().split("\n"), []


#: By a format's key, and any further word: the lines above the rows, the rows, and the lines below them.
SAMPLES = {
    "dot-bracket": ([], [line for k, fold in enumerate(FOLDS) for line in (f">r{k}", BASES, f"{fold} (-1.0)")], []),
    "dot-bracket bare": ([], FOLDS, []),
    "dot-bracket listed": (
        ["id time structure energy"],
        [f"{k} 0.5 {fold} -1.0" for k, fold in enumerate([".", *FOLDS])],
        [],
    ),
    "table": (["name,sequence,structure"], [f"r {k},{BASES},{fold}" for k, fold in enumerate(FOLDS)], []),
    "table aligned": (["name  structure"], [f"r{k}    {fold}" for k, fold in enumerate(FOLDS)], []),
    "words": ([], ["ABBA", "x3", "1-5 2-9", "p2s2"], []),
    "bpseq": ([], [f"{k} G {PARTNERS.get(k, 0)}" for k in range(1, 31)], []),
    "ct": (["30 name"], [f"{k} G {k - 1} {k + 1} {PARTNERS.get(k, 0)} {k}" for k in range(1, 31)], []),
    "bprna": (["#Name: toy"], (INPUTS / "bprna.st").read_text().splitlines()[3:], []),
    "stockholm": (["# STOCKHOLM 1.0"], [*(f"s{k} {BASES}" for k in range(3)), f"#=GC SS_cons {FOLDS[0]}"], ["//"]),
    "list": (["i,j"], [f"{i},{j}" for i, j in PAIRS], []),
    "list bare": ([], [f"{i} {j}" for i, j in PAIRS], []),
    "map": ([], [" ".join(str(int(abs(i - j) == 3)) for j in range(7)) for i in range(7)], []),
    "bedpe": ([], [f"chr1\t{i}00\t{i}50\tchr1\t{j}00\t{j}50" for i, j in PAIRS], []),
    "fithic": (["chr1,mid1,chr2,mid2,count"], [f"chr1,{i}00,chr1,{j}00,5" for i, j in PAIRS], []),
    "longrange": ([], [f"chr1\t{i}00\t{i}50\tchr1:{j}00-{j}50,3" for i, j in PAIRS], []),
    "interact": (["track type=interact"], (INPUTS / "ucsc_interact.bed").read_text().splitlines()[1:], []),
    "pairs": (["## pairs format v1.0"], [f"r\tchr1\t{i}00\tchr1\t{j}00\t+\t-" for i, j in PAIRS], []),
    "pdb": ([], ATOMS, ["END"]),
    "mmcif": as_mmcif(),
    "ends": (["source,target,family"], ["x3,p3,a", "x4,s4,b", "ABBA,AABB,c"], []),
    "fit": (["configuration\tcount"], ["ABBA\t3", "AABB\t4", "ABAB\t5"], []),
}
STRAYS = ["see the notes", "and so on, as it was before that day", "total 17", "?", "Error: out of memory!", "12 ?? 9"]


def result(path, name, lines):
    """All that is read of some lines."""
    path.write_text("\n".join(lines) + "\n")
    if name == "ends":
        return [end.to_pylist() for end in table_file.of_file(path).ends]
    if name == "fit":
        return records_of(path, as_table(path), {}).items
    options = {"records": "sequences"} if name == "stockholm" else {}
    return [(record.name, record.contacts, record.sequence, record.notes) for record in read(path, **options)]


def test_every_text_format_has_a_sample():
    assert {form.keys[0] for form in FORMATS if form.name not in ("a trajectory", "a cooler matrix")} <= SAMPLES.keys()


@pytest.mark.parametrize("name", SAMPLES)
def test_a_stray_line_is_refused_where_it_stands_and_a_comment_changes_nothing(tmp_path, name):
    above, rows, below = SAMPLES[name]
    path, chance = tmp_path / "sample.txt", random.Random(name)
    clean = result(path, name, [*above, *rows, *below])
    for stray in STRAYS * 2:
        k = chance.randrange(1, len(rows) + (name != "pdb"))
        with pytest.raises(InputError) as refusal:
            result(path, name, [*above, *rows[:k], stray, *rows[k:], *below])
        # A table of mmCIF has no lines, so gemmi names that on which it starts.
        line = "[0-9]+" if name == "mmcif" else len(above) + k + 1
        assert re.search(rf"line {line}\b", str(refusal.value)), (stray, k, refusal.value)
        assert result(path, name, [*above, *rows[:k], f"# {stray}", "", *rows[k:], *below]) == clean


@pytest.mark.parametrize("name", sorted(SAMPLES.keys() - {"pdb", "mmcif", "bprna"}))
def test_no_row_can_go_or_be_damaged_unnoticed(tmp_path, name):
    above, rows, below = SAMPLES[name]
    path = tmp_path / "sample.txt"
    clean = result(path, name, [*above, *rows, *below])

    def outcome(lines):
        try:
            return result(path, name, [*above, *lines, *below])
        except InputError:
            return None

    for k, row in enumerate(rows):
        without = outcome([*rows[:k], *rows[k + 1 :]])
        assert without != clean, row
        for damaged in (row[:-1] + "?", row[: len(row) * 2 // 3] + "?"):
            assert without is None or outcome([*rows[:k], damaged, *rows[k + 1 :]]) != without, damaged
