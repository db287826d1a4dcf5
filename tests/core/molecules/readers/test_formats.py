import gzip
import random

import pandas as pd
import pytest

from toposweep.core import Configuration, InputError, read

KNOT, KNOT_PAIRS = "((.[[.)).]]", ((1, 8), (2, 7), (4, 11), (5, 10))
PARTNERS = [8, 7, 0, 11, 10, 0, 2, 1, 0, 5, 4]
BPSEQ = "".join(f"{i} G {j}\n" for i, j in enumerate(PARTNERS, 1))
CT = "11 ENERGY = -1.5 knot\n" + "".join(f"{i} G {i - 1} {i + 1} {j} {i}\n" for i, j in enumerate(PARTNERS, 1))
BEDPE = "".join(f"chr1\t{i}000\t{i}500\tchr1\t{j}000\t{j}500\n" for i, j in KNOT_PAIRS)
STOCKHOLM = "# STOCKHOLM 1.0\n#=GF ID knot\none GGAGGA\n#=GC SS_cons <<_AA,\n\none CCACC\n#=GC SS_cons >>:aa\n//\n"


def atom(serial, name, residue, x, y=0.0, chain="A", altloc=" ", code=" ", occupancy=1.0, kind="CYS"):
    place = f"{x:8.3f}{y:8.3f}{0:8.3f}{occupancy:6.2f}{0:6.2f}"
    return f"ATOM  {serial:5}  {name:3}{altloc}{kind} {chain}{residue:4}{code}   {place}           {name[0]}\n"


def peptide(bonds, chain="A"):
    """Eleven residues far apart, but for the bonded ones, which touch with nine pairs of atoms."""
    home = {j: i for i, j in bonds}
    return "".join(
        atom(3 * i + k, name, i, 30.0 * home.get(i, i) + 0.5 * k, 2.0 * (i in home), chain)
        for i in range(1, 12)
        for k, name in enumerate(("CA", "CB", "SG"))
    )


def as_mmcif(text):
    import gemmi

    molecule = gemmi.read_pdb_string(text)
    molecule.setup_entities()
    return molecule.make_mmcif_document().as_string()


SAMPLES = {
    "bare": KNOT + "\n",
    "fasta": f">knot\nGGAGGACCACC\n{KNOT}\n",
    "rnafold": f">knot\nGGAGGACCACC\n{KNOT} ( -7.00)\n",
    "wrapped": ">knot\nGGAGGA\nCCACC\n((.[[.\n)).]]\n",
    "interleaved": ">knot\nGGAGGA\n((.[[.\nCCACC\n)).]]\n",
    "wrapped angles": ">knot\nGGAGGA\nCCACC\n<<.{{.\n>>.}}\n",
    "wrapped bare": "((.[[.\n)).]]\n",
    "letters": "GGAGGACCACC\n((.AA.)).aa\n",
    "letters reversed": "((.aa.)).AA\n",
    "bpseq": BPSEQ,
    "bpseq header": "Filename: knot\nOrganism: none\n" + BPSEQ,
    "ct": CT,
    "stockholm": STOCKHOLM,
    "bedpe": BEDPE,
    "bedpe header": "chr1\tx1\tx2\tchr2\ty1\ty2\n" + BEDPE,
    "bedpe repeated header": "#chr1\tx1\tx2\tchr2\ty1\ty2\n" + BEDPE.replace("\n", "\nchr1\tx1\tx2\tchr2\ty1\ty2\n", 1),
    "bedpe spellings": BEDPE.replace("chr1", "1", 3).replace("11000", "1.1e+04"),
    "bedpe semicolons": BEDPE.replace("\t", ";"),
    "csv": "i,j\n" + "".join(f"{i},{j}\n" for i, j in KNOT_PAIRS),
    "csv semicolons": '"site 1";"site 2"\n' + "".join(f"{j};{i};\n" for i, j in KNOT_PAIRS),
    "csv with an empty column": "".join(f"{i},,{j}\n" for i, j in KNOT_PAIRS),
    "tsv": "".join(f"{i}.0\t{j}.0\n" for i, j in KNOT_PAIRS),
    "pdb": peptide(KNOT_PAIRS) + "END\n",
    "mmcif": as_mmcif(peptide(KNOT_PAIRS)),
}
SAVED = {
    "plain": str.encode,
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "spaces": lambda text: text.replace("\n", "  \n").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "no last newline": lambda text: text.rstrip("\n").encode(),
    "title": lambda text: ("Résultats of 3 May 2026, first try\n" + text).encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.fixture
def load(tmp_path):
    def call(content, pick="", **options):
        (tmp_path / "SAMPLE.TXT").write_bytes(content.encode() if isinstance(content, str) else content)
        return read(f"{tmp_path / 'SAMPLE.TXT'}{pick}", **options)

    return call


@pytest.mark.parametrize("name", SAMPLES)
def test_every_format_however_it_was_saved(load, name):
    for way, save in SAVED.items():
        (record,) = load(save(SAMPLES[name]))
        assert (record.configuration, record.notes) == (Configuration.parse(KNOT), ()), way


def test_several_records(load):
    folds = ">hairpin one\nGGAACC\n((..)) -1.00\n(....) -0.50\n>second\nGAC\n(.)\n"
    assert [(record.name, record.M) for record in load(folds)] == [
        ("hairpin one/1", 2),
        ("hairpin one/2", 1),
        ("second", 1),
    ]
    assert [load(folds, pick)[0].name for pick in ("@2", "@second", "@hairpin one/1")] == [
        "hairpin one/2",
        "second",
        "hairpin one/1",
    ]
    assert [record.M for record in load("((..))\n(....)\n....\n")] == [2, 1, 0]
    for name in ("ct", "bpseq header", "bpseq", "stockholm"):
        records = load(SAMPLES[name] * 2)
        assert [record.contacts for record in records] == [KNOT_PAIRS] * 2 and records[0].name != records[1].name
    models = "".join(f"MODEL     {k:4}\n{peptide(KNOT_PAIRS[:k])}ENDMDL\n" for k in (1, 2, 3))
    assert [record.M for record in load(models)] == [1, 2, 3] and load(models, "@2")[0].M == 2


def test_output_of_the_partition_function(load):
    text = (
        "GGAACC\n((..)) ( -1.00)\n({..}, [ -1.20]\n(....) { -0.50 d=1.20}\n frequency of mfe structure in "
        "ensemble 0.7\n"
    )
    records = load(text)
    assert [record.M for record in records] == [2, 1] and "1 line" in records[0].notes[0]


def test_stems(load):
    assert load("(((..[[.((..)).)))..]]\n", contacts="stems")[0].contacts == ((1, 18), (6, 22), (9, 14))


def test_chromosomes_and_regions(load):
    text = BEDPE + "chr1\t0\t10\tchr2\t0\t10\n" + "2\t0\t10\tchr2\t50\t60\n" * 3 + "chr1\t0\t10\t.\t-1\t-1\n"
    first, second = load(text)
    assert (first.name, first.M, second.M) == ("chr1", 4, 1)
    assert second.notes == (
        "left out 1 contact between chromosomes",
        "left out 1 contact with an unknown end",
        "left out 2 duplicate contacts",
    )
    assert load(text, "@chr2")[0].M == 1 and load(text, "@1")[0].M == 4
    for part in (load(text, "@chr1:1,000-9k"), load(text, region="1:1000-9000")):
        assert (
            part[0].M == 2 and "3 duplicate" not in part[0].notes and any("outside" in note for note in part[0].notes)
        )


def test_protein_options(load):
    text = peptide(KNOT_PAIRS)
    assert [load(text, **option)[0].M for option in ({"cutoff": 1.5}, {"atom_pairs": 10}, {"separation": 5})] == [
        0,
        0,
        2,
    ]
    assert load(text, contacts="disulfides")[0].contacts == KNOT_PAIRS
    declared = "SSBOND   1 CYS A    2    CYS A    9                          1555   1555  2.03\n"
    assert load(declared + text, contacts="disulfides")[0].contacts == ((2, 9),)
    two = text + "TER\n" + peptide(KNOT_PAIRS[:1], "B")
    assert load(two, chain="B")[0].M == 1
    assert "1 chain after A" in load(two)[0].notes[0] and "between chains" in load(two)[0].notes[1]


def test_alternate_locations_and_insertion_codes(load):
    def chain(near):
        lines = [atom(k, "CA", k, 30.0 * k) for k in (1, 2)] + [
            atom(3, "CA", 2, 90.0, code="A"),
            atom(4, "CA", 3, 120.0),
        ]
        return (
            "".join(lines)
            + atom(5, "CA", 4, 31.0, altloc="A", occupancy=near)
            + atom(6, "CA", 4, 150.0, altloc="B", occupancy=1 - near)
        )

    assert [load(chain(near), atom_pairs=1)[0].M for near in (0.7, 0.3)] == [1, 0]


@pytest.mark.parametrize("inserted", [[(2, ""), (2, "A")], [(2, "B"), (2, "A"), (2, "")]])
def test_inserted_residues_leave_the_other_sites_alone(load, inserted):
    def contacts(middle):
        places = [(1, ""), *middle, *((number, "") for number in range(3, 9))]
        lines = (
            atom(k, "CA", n, 30.0 * (n % 7) + 9 * len(code), code=code or " ") for k, (n, code) in enumerate(places)
        )
        return load("".join(lines), atom_pairs=1)[0].contacts

    assert contacts(inserted) == contacts([(2, "")]) == ((1, 8),)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (">a\nGGAACC\n((...)\n", "line 3: unbalanced"),
        ("((..))\n(...))\n", "line 2: unbalanced"),
        (">a\nGGAACC\nGG\n((..))\n.)\n", "line 5: unbalanced"),
        (">a\nGGAACC\n(.)\n", "line 3: .*truncated"),
        (">a\nGAC\n(.)\n>b\nGAC\n", "line 4: .*truncated"),
        (">a\nGAC\n(.)\nwhat is this\n", "line 4: .*neither"),
        (BPSEQ.replace("7 G 2", "7 G 3"), "line 2: asymmetric"),
        (BPSEQ[: BPSEQ.index("9 G")], "line 4: .*truncated"),
        (BPSEQ[:-3], "line 11: .*truncated"),
        (BPSEQ.replace("6 G 0\n", ""), "line 6: expected the row of base 6"),
        (CT[: CT.index("11 G")], "line 11: .*truncated"),
        (CT + "11 another\n", "line 13: .*truncated"),
        (STOCKHOLM.replace("//\n", ""), "line 7: .*truncated"),
        (STOCKHOLM.replace(">>:aa", ">>:a."), "line 4: unbalanced"),
        ("# STOCKHOLM 1.0\none GG\n//\n", "line 3: .*no #=GC SS_cons"),
        (BEDPE[:-12], "line 4: .*truncated"),
        (BEDPE[:-3], "line 4: .*truncated"),
        (BEDPE.replace("7000", "7O00"), "line 2: '7O00'"),
        (BEDPE.replace("8000", "8O00"), "line 1: '8O00'"),
        (",x1,x2,chr,y1,y2\n0,1,2,chr1,5,6\n1,3,4,chr1,7,8\n", "line 1: column 1 numbers the rows"),
        ('"x1" "x2" "chr" "y1" "y2"\n"1" 1 2 "1" 5 6\n"2" 3 4 "1" 7 8\n', "line 1: column 1 numbers the rows"),
        ("1,8\n2,7\n4", "line 3: .*truncated"),
        ("i,j\n#N/A,8\n2,7\n", "line 2: .*not a contact"),
        ("i\tj\nabout 1\t8\n2\t7\n", "line 2: .*not a contact"),
        ("1,x\n2,7\n", "line 1: .*not a contact"),
        ("1,8\n2.5,7\n", "line 2: .*not a contact"),
        ("0,1,8\n1,2,7\n", "line 1: 3 columns"),
        (SAMPLES["pdb"][:1000], "line 13: .*truncated"),
        ("MODEL        1\n" + peptide([]), "line 34: .*truncated"),
        (SAMPLES["mmcif"].rstrip()[:-8], "line \\d+: .*truncated"),
        (gzip.compress(BEDPE.encode(), mtime=0)[:-12], "truncated"),
        ("Dear colleague\nhere it is\n", "line 1: .*no known format"),
        (b"PK\x03\x04\0\0\x08binary", "not a text file"),
        (" \n", "empty"),
    ],
)
def test_faults_name_the_file_the_line_and_the_cause(load, content, message):
    with pytest.raises(InputError, match=f"SAMPLE.TXT.*{message}"):
        load(content)


@pytest.mark.parametrize(
    ("content", "pick", "options", "message"),
    [
        (KNOT, "@2", {}, "no record '2'"),
        (KNOT, "", {"contacts": "disulfides"}, "no disulfides"),
        (SAMPLES["pdb"], "", {"contacts": "stems"}, "no stems"),
        (SAMPLES["pdb"], "", {"chain": "Z"}, "no chain 'Z'"),
        (BEDPE, "", {"region": "chr9"}, "no loops in chr9"),
        (BEDPE, "", {"region": "chr1:9-1"}, "not a region"),
    ],
)
def test_options_that_do_not_fit(load, content, pick, options, message):
    with pytest.raises(InputError, match=message):
        load(content, pick, **options)


def test_a_hundred_thousand_contacts(load):
    starts = random.Random(0).sample(range(100_000), 100_000)
    (record,) = load("".join(f"{i},{i + 100_000}\n" for i in starts))
    assert record.configuration.counts == (0, 0, 100_000 * 99_999 // 2)


def test_public_molecules(molecules):
    expected = pd.read_csv(molecules / "expected.tsv", sep="\t")
    for (file, selection), rows in expected.groupby(["file", "selection"]):
        words, options = selection.split(), {}
        if "chain" in words:
            options = {
                "chain": words[words.index("chain") + 1],
                "contacts": "disulfides" if "disulfides" in words else "residues",
                "hetero": False,
                "gaps": "closed",
            }
        records = read(f"{molecules / file}{f'@{words[1]}' if words[0] == 'loops' else ''}", **options)
        for row in rows.itertuples():
            found = records[row.record - 1].configuration
            assert (found.M, *found.counts) == (row.M, row.N_p, row.N_s, row.N_x), (file, selection, row.record)
