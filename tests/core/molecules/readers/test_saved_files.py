"""Files as people really save them: the right counts, or a message that names the cause."""

import io
import random
import struct

import numpy as np
import pandas as pd
import pytest
from support import ROOT

from toposweep.core import Configuration, InputError, read

INPUTS = ROOT / "tests" / "inputs"
EXPECTED = pd.read_csv(INPUTS / "expected.tsv", sep="\t").fillna("")
PAIRS = [(1, 7), (3, 10), (4, 9), (11, 16)]
SEQUENCE, FOLD, OTHER = "GGGCAAAAGCCCAAGCGCAAAAGCGC", "((((....))))..((((....))))", "((((..................))))"


@pytest.fixture
def load(tmp_path):
    def call(content, name="sample.txt", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read(tmp_path / name, **options)

    return call


@pytest.mark.parametrize("file", EXPECTED["file"].unique())
def test_inputs(cli, file):
    rows = EXPECTED[EXPECTED["file"] == file]
    reply = cli("describe", INPUTS / file, *rows["keys"].iloc[0].split(), "--json")
    counts = ["M", "N_p", "N_s", "N_x"]
    assert [[record[name] for name in counts] for record in reply.json] == rows[counts].values.tolist()
    assert ("left out" in reply.err) == (rows["note"] == "yes").any()
    assert ("M = 0: " in reply.err) == (rows["M"] == 0).any()


def saved_by_pandas_or_r(frame):
    """The ways of writing a table with a header."""
    shuffled = frame.set_axis(random.Random(0).sample(range(50), len(frame)))
    for table in (frame, shuffled, frame.set_axis([f"loop{k}" for k in range(len(frame))])):
        for separator in ",\t;":
            yield table.to_csv(sep=separator)
            yield table.to_csv(sep=separator, quoting=2)
    yield frame.to_csv(index=False)
    yield frame.to_csv(index_label="index")
    yield pd.read_csv(io.StringIO(frame.to_csv())).to_csv()
    for separator in " \t":  # write.table gives the row names no header
        yield frame.set_axis([str(k + 1) for k in range(len(frame))]).to_csv(
            sep=separator, quoting=2, index_label=False
        )


@pytest.mark.parametrize("header", [("i", "j"), (0, 1)])
def test_a_list_with_an_index(load, header):
    for text in saved_by_pandas_or_r(pd.DataFrame(PAIRS, columns=header)):
        if header[0] == "i" or text[0] in ",\t;" or text.startswith(('""', "index")):
            assert load(text)[0].contacts == tuple(PAIRS), text


def test_pandas_own_header_is_not_silently_a_contact(load):
    with pytest.raises(InputError, match="line 1: .*header that pandas writes"):
        load(pd.DataFrame(PAIRS).to_csv(index=False))
    assert load("i,j\n0,1\n2,7\n")[0].contacts == ((0, 1), (2, 7))


@pytest.mark.parametrize("name", ["chr1", "1", "X"])
@pytest.mark.parametrize("header", ["chrom1 start1 end1 chrom2 start2 end2", "V1 V2 V3 V4 V5 V6", "0 1 2 3 4 5"])
def test_loops_with_an_index(load, name, header):
    frame = pd.DataFrame(
        [(name, 100 * i, 100 * i + 9, name, 100 * j, 100 * j + 9) for i, j in PAIRS], columns=header.split()
    )
    for text in [*saved_by_pandas_or_r(frame), frame.to_csv(header=False), frame.assign(score=3.5).to_csv()]:
        (record,) = load(text)
        assert (record.name, record.configuration, record.notes) == (name, Configuration.from_contacts(PAIRS), ()), text


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "chr2\t{i}00\tchr2\t{j}00\t5\n"),
        ("", "2\t{i}00\t2\t{j}00\t5\t1e-9\t1e-5\t1.0\t1.1\n"),
        (",chr1,fragmentMid1,chr2,fragmentMid2,contactCount\n", "{k},chr2,{i}00,chr2,{j}00,5\n"),
        ("", "2 {i}00 {i}50 2:{j}00-{j}50,0.5 {k} +\n"),
        ("", "chr2:{i}00-{i}50\tchr2:{j}00-{j}50\t3\n"),
        ("", "chr2 {i}00 {j}50 . 0 1 . 0 chr2 {j}00 {j}50 a + chr2 {i}00 {i}50 b -\n"),
        ("y2,y1,chr2,x2,x1,chr1\n", "{j}50,{j}00,chr2,{i}50,{i}00,chr2\n"),
        ("chrom1,chrom2,start1,start2,end1,end2\n", "chr2,chr2,{i}00,{j}00,{i}50,{j}50\n"),
        ("seqnames1 start1 end1 width1 strand1 seqnames2 start2 end2\n", "chr2 {i}00 {i}50 51 * chr2 {j}00 {j}50\n"),
    ],
)
def test_other_tables_of_loops(load, header, row):
    (record,) = load(header + "".join(row.format(i=i, j=j, k=k) for k, (i, j) in enumerate(PAIRS)))
    assert (record.configuration, record.notes) == (Configuration.from_contacts(PAIRS), ())


def by_savetxt(matrix, **options):
    np.savetxt(stream := io.StringIO(), matrix, **options)
    return stream.getvalue()


@pytest.mark.parametrize("size", [3, 4, 6, 7, 18, 40])
def test_maps(load, size):
    for seed in range(4):
        upper = np.triu(np.random.default_rng([size, seed]).random((size, size)) < (0.15, 0.6)[seed % 2], 1)
        wanted = {(i + 1, j + 1) for i, j in np.argwhere(upper).tolist()}
        for matrix in (upper, upper.T, upper | upper.T, upper | upper.T | np.eye(size, dtype=bool)):
            frame = pd.DataFrame(matrix.astype(int))
            texts = [by_savetxt(matrix), by_savetxt(matrix, fmt="%d", delimiter=",", header="my map")]
            texts += [
                frame.to_csv(),
                frame.to_csv(index=False),
                frame.to_csv(header=False),
                frame.astype(bool).to_csv(),
            ]
            texts += ["The map, first try\n" + frame.add_prefix("V").to_csv(sep="\t", index=False)]
            for text in texts:
                assert set(load(text)[0].contacts) == wanted, text


def test_a_map_keeps_its_residue_numbers(load):
    frame = pd.DataFrame(np.eye(5, k=3, dtype=int), index=range(21, 26), columns=range(21, 26))
    assert load(frame.to_csv())[0].contacts == ((21, 24), (22, 25))


DISTANCES = abs(np.subtract.outer(np.arange(12), np.arange(12)))


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (by_savetxt(DISTANCES, fmt="%d"), "m.txt", "holds 2, and a contact map only 0 and 1"),
        (by_savetxt(100 - DISTANCES, fmt="%d"), "m.txt", "holds 100"),
        (pd.DataFrame(DISTANCES / 20).to_csv(), "m.csv", "holds 0.05"),
        (by_savetxt(np.eye(9, k=4)[:7]), "m.txt", "7 rows of 9"),
        (by_savetxt(np.eye(9, k=4) + np.eye(9, k=-5)), "m.txt", "not symmetric"),
        (by_savetxt(np.random.default_rng(0).integers(0, 99, (30, 8)), fmt="%d"), "m.txt", "8 columns"),
        ("chr1\t100\t200\tpeak\t5\t10\n" * 3, "a.bed", "no known format"),
        ("Notes\n...\nmore notes\n", "a.txt", "no known format"),
        ("a line of a log\n" * 50 + "1 5\n", "a.log", "no known format"),
        (",i,j\n0,5,\n1,9,\n", "a.csv", "truncated"),
        ("chr1\tNaN\tchr1\t400\t25\nchr1\t200\tchr1\t600\t25\n", "a.txt", "line 1: 'NaN'"),
        (";chrom1;start1;end1;chrom2;start2;end2\n0;chr1;1.000;2.000;chr1;4.000;5.000\n", "a.csv", "line 2: "),
        (",x\n0,5\n1,9\n", "a.csv", "truncated"),
        ("r1\tchr1\t100\t+\tchr1\t900\t-\t300\n", "a.validPairs", "Hi-C pairs"),
        ("0 chr1 100 0 16 chr1 900 1\n", "a.txt", "Hi-C pairs"),
        (b"\x89HDF\r\n\x1a\n\0\0", "a.bin", r"cooler matrix"),
        (b"HIC\0\x08\0\0\0", "a.bin", "Juicer"),
        (struct.pack(">ii", 1995, 10), "a.bin", "XTC trajectory"),
        (struct.pack(">ii", 1993, 13), "a.bin", "TRR trajectory"),
        (struct.pack("<i4si", 84, b"CORD", 1), "a.bin", "DCD trajectory"),
        (struct.pack(">i4si", 84, b"CORD", 1), "a.bin", "DCD trajectory"),
        (b"\0\0\0\0junk", "a.xtc", "XTC trajectory"),
        (f"id,sequence,structure\na,{SEQUENCE},{FOLD}\nb,{SEQUENCE},{FOLD[:12]}\n", "a.csv", "line 3: .*12 symbols"),
        (f"id,structure\na,{FOLD}\nb,{FOLD[:-1]}\n", "a.csv", "line 3: unbalanced"),
        (f"{FOLD[:5]} {FOLD[5:]}\n{FOLD}\n", "a.dbn", "line 1: "),
        (f"{SEQUENCE}\n{FOLD[:12]} ( -4.00)\n", "a.dbn", "12 symbols"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 45 and "\n" not in value else "",
)
def test_what_is_not_read_is_named(load, content, name, message):
    with pytest.raises(InputError, match=message):
        load(content, name)


def test_format_overrules_the_detection(load, cli):
    late = "a line of a log\n" * 50 + "1 5\n2 9\n"
    assert load(late, format="list")[0].M == 2
    assert load("1 100 200 2 500 600\n", format="BEDPE")[0].notes[0] == "left out 1 contact between chromosomes"
    assert cli("describe", INPUTS / "fithic.txt", "format=fithic", "--json").json[0]["M"] == 4
    assert "did you mean 'bedpe'" in cli("describe", "x3", "format=bedp").err


@pytest.mark.parametrize(
    ("file", "right"), [("fithic.txt", "fithic"), ("rnaeval.txt", "dbn"), ("water_SOL.pdb", "pdb")]
)
def test_a_wrong_format_is_refused(cli, file, right):
    for key in "dbn bpseq ct stockholm pdb mmcif bedpe fithic longrange interact map list table bprna".split():
        reply = cli("describe", INPUTS / file, f"format={key}", "--json")
        if key == right:
            assert reply.json == cli("describe", INPUTS / file, "--json").json and reply.json[0]["M"] > 0
        else:
            assert reply.status == 2 and file in reply.err and not reply.out, key


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("......\n", {}, "no base is paired"),
        ("i,j\n", {}, "no rows"),
        ("5,5\n", {}, "every contact was left out"),
        ("chr1\t0\t9\tchr2\t50\t59\n", {}, "within one chromosome"),
        ("chr1\t0\t9\tchr1\t50\t59\n", {"region": "chr1:100-200"}, "within chr1:100-200"),
        ("0 0 0\n" * 3, {}, "holds no 1"),
        ("GG&CC\n((&))\n", {"chain": "A"}, "within chain=A"),
        ((INPUTS / "water_SOL.pdb").read_text(), {"contacts": "disulfides"}, "no disulfide"),
    ],
    ids=range(8),
)
def test_no_contacts_always_has_its_cause(load, content, options, cause):
    (record,) = load(content, **options)
    assert record.M == 0 and record.notes[-1].startswith("M = 0: ") and cause in record.notes[-1]


def test_an_option_that_does_not_bear_is_named(load):
    assert load(FOLD, region="chr1")[0].notes == ("region= has no effect on dot-bracket",)


COFOLD = f"""{SEQUENCE}&GGG
{FOLD}&... (-36.30)
((({{....,)))..((((....))))&... [-38.93]
 frequency of mfe structure in ensemble 0.0141288; delta G binding= -5.11
Free Energies:
AB\t\tAA\t\tBB\t\tA\t\tB
-38.925088\t-40.158095\t-44.238499\t-16.743097\t-17.070635
Initial concentrations\t\trelative Equilibrium concentrations
A\t\tB\t\tAB\t\tAA\t\tBB\t\tA\t\tB
1e-07     \t1e-07     \t0.00009 \t0.00246 \t0.13582 \t0.49498 \t0.22826
"""


@pytest.mark.parametrize(
    ("content", "sizes"),
    [
        (COFOLD * 2, [8, 8]),
        (f">a\n{COFOLD}>b\n{COFOLD}", [8, 8]),
        (f"> a [100]\n{SEQUENCE} -9.1 1.0\n{FOLD} -9.1\n> b [100]\n{SEQUENCE} -9.1 1.0\n{OTHER} -9.1\n", [8, 4]),
        (f">a\n{SEQUENCE}\n{FOLD} ( -9.10)\n{SEQUENCE}\n{OTHER} ( -2.00)\n", [8, 4]),
        (f"{SEQUENCE}\n{FOLD} [ -9.10]\n{OTHER} [ -2.00]\n", [8, 4]),
        (f"{SEQUENCE}\n{FOLD} (-9.1 = -8.0 + -1.1)\n{FOLD} [-9.4]\n{OTHER} {{-5.1 = -2.3 + -2.8 d=4.05}}\n", [8, 4]),
        (
            "AAA_GGGAAA_\n.((....)).. ( -5.53 =  -1.24 +  -4.29)\n>aln_2\nUAAAGA\n(....) (  0.00 =   0.00 +   0.00)\n",
            [2, 1],
        ),
        (
            f"External loop    :  -300\nHairpin  loop (  4,  9) CG    :   350\n{FOLD}\n",
            [8],
        ),
        (
            f"{SEQUENCE}\n{FOLD} -9.1\nTRAJECTORY\n.(((....))) -1.0 0.05 3.0 6.0 11\nKinwalker run time: 0 s\n",
            [8, 3],
        ),
        (f"id time occupancy structure energy\n0 0.02 1.0 .... 0.00\n1 1e-2 1.0 {FOLD} -9.10\n", [0, 8]),
        (f"{SEQUENCE}\n{'.' * 26}   0.00      0.001\n{OTHER}  -2.00     12.510 X1\n", [0, 4]),
        (f"  {SEQUENCE}\n   1 {FOLD}  -9.10    0  12.00 {'~' * 26}\n   2 {OTHER}  -2.00 1 3.10 {'.' * 26}\n", [8, 4]),
        (">g\nGCGGAGGAGGAGGGC\n((++.++.++.+~)) (-20.10)\n", [2]),
        ("GGAAACCG+CAAA\n((...))(+)...\n", [3]),
        ("((...))(+)(.)\n", [4]),
        (">a\nGGAAACC\n-------\n>b\nGGAAACC\n:::::::\n>c\nGGAAACC\n<<___>>\n-------\n", [0, 0, 2, 0]),
        (">a\n..AAGA..AA..\n..((....))..\n", [2]),
        (f"My report,,\n,,\nid,sequence,structure\nz,{SEQUENCE},\na,{SEQUENCE},{FOLD}\n", [8]),
        (f"a\t{FOLD}\nb\t{OTHER}\n", [8, 4]),
        (f"{SEQUENCE} {FOLD} -9.1\n{SEQUENCE} {OTHER} -2.0\n", [8, 4]),
        (f"{FOLD},-9.1\n{OTHER},-2.0\n", [8, 4]),
        (f',name,mfe,centroid\n0,a,{FOLD},{OTHER}\n1,"b, c",{OTHER},\n', [8, 4, 4]),
        (f"name       fold\nwild type  {FOLD}\nm1         {OTHER}\n", [8, 4]),
        (f"a|b|c|d|e,{FOLD}\nf|g|h|i|j,{OTHER}\n", [8, 4]),
        (f"| name | fold |\n|---|---|\n| a | {FOLD} |\n", [8]),
        ('name,ss\na,"<<,,<<__>>,,>>"\n', [4]),
        ((INPUTS / "bprna.st").read_text() * 2, [8, 8]),
    ],
    ids=range(27),
)
def test_what_rna_tools_write(load, content, sizes):
    assert [record.M for record in load(content)] == sizes


def test_names_in_a_table_of_structures(load):
    assert [record.name for record in read(INPUTS / "structures_table.csv")] == ["r1", "r2"]
    records = load(f',name,mfe,centroid\n0,a,{FOLD},{OTHER}\n1,"b, c",{OTHER},\n')
    assert [record.name for record in records] == ["a/mfe", "a/centroid", "b, c/mfe"]
    assert records[0].notes == ("left out 1 row with no structure",)
