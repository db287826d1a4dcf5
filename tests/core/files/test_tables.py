"""Text, tables and numbers, as programs write them."""

import csv
import io
import random
from pathlib import Path

import pytest

from toposweep.core import InputError
from toposweep.core.files.numbers import Ambiguous, numbers_in
from toposweep.core.files.tables import Table
from toposweep.core.files.text import first_lines, read_lines, read_text

LABELS = [
    "wild type",
    "a|b",
    "x;y",
    "1,5",
    "#7",
    "5'UTR",
    'the "best"',
    "two\nlines",
    "1.10",
    "µ-Δ 3 b",
    "NA",
    "a, b c",
]
FOLDS = ["((((....))))", "5-55 14-38 30-51", "<<,,<<__>>,,>>", "ABBCAC", "(((..[[..)))..]]"]


@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_any_cells_come_back(delimiter, quoting):
    for seed in range(150):
        chance = random.Random(seed)
        names = ["name", "structure", "my note", "score"][: chance.randint(2, 4)]
        labels, folds = chance.sample(LABELS, chance.randint(1, 4)), chance.sample(FOLDS, chance.randint(1, 2))
        rows = [
            [chance.choice(labels), chance.choice(folds), chance.choice(LABELS), str(chance.random())][: len(names)]
            for _ in range(chance.choice([1, 2, 5, 80]))
        ]
        stream = io.StringIO(chance.choice(["", "My results of 3 May\n", "# by a script, v. 2\n", "Table 1\n\n"]))
        stream.seek(0, io.SEEK_END)
        csv.writer(stream, delimiter=delimiter, quoting=quoting, lineterminator="\n").writerows([names, *rows])
        table = Table(Path("t"), stream.getvalue())
        header = table.header_with(lambda found: "structure" in found)
        assert header and [row.cells for row in table.named_rows(header, True)] == rows, stream.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        'source target\n"1-4 2-3" x2\nx3 p3\n',
        '"source" "target"\n"1" "1-4 2-3" "x2"\n"2" "x3" "p3"\n',
        'source     target\n"1-4 2-3"  x2\n  x3 \t p3  \n',
        "source     target\n-------  ------\n1-4 2-3    x2\nx3         p3\n",
        "source\ttarget\na\t1-4 2-3\tx2\nb\tx3\tp3\n",
        "sep=;\nFrom source to target;;\nsource;target;\n1-4 2-3;x2;\n;;\nsource;target;\nx3;p3;\n",
        "# source, target\n1-4 2-3, x2\n# x9, p9\nx3, p3",
    ],
)
def test_layouts(text):
    table = Table(Path("t"), text)
    header = table.header_with(lambda found: {"source", "target"} <= found)
    rows = [dict(zip(table.names_in(header), row.cells, strict=True)) for row in table.named_rows(header, False)]
    assert [(row["source"], row["target"]) for row in rows] == [("1-4 2-3", "x2"), ("x3", "p3")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('name,fold\na,"((\nb,..\n', "line 2: a quote opens"),
        ('name,fold\n"a\nb",..\nc\n', "line 4: 1 field for 2 columns"),
        ("name,fold\na,..\nb,..,3\n", "line 3: 3 fields for 2 columns"),
        ("name,fold\na,..\n#b,..\n", "line 3: '#b' starts a whole row or a comment"),
    ],
)
def test_faults_name_their_line(text, cause):
    table = Table(Path("t"), text)
    with pytest.raises(InputError, match=cause):
        list(table.named_rows(table.head[0], True))


@pytest.mark.parametrize(
    ("cells", "delimiter", "values"),
    [
        (["1.200", "950"], ",", [1.2, 950]),
        (["1.200", "950"], "\t", [1.2, 950]),
        (["1.200", "0.5"], ";", [1.2, 0.5]),
        (["1,200", "0,375"], ";", [1.2, 0.375]),
        (["1.200", "2,5"], ";", [1200, 2.5]),
        (["1,200", "1,200,000", "3.5"], "\t", [1200, 1.2e6, 3.5]),
        (["1 200", "1e3"], ";", [1200, 1000]),
        (["1,200", "950"], "\t", None),
        (["1,200", "950"], ",", None),
        (["1.200", "950"], ";", None),
    ],
)
def test_a_column_has_one_decimal_mark(cells, delimiter, values):
    if values is None:
        with pytest.raises(Ambiguous, match="may be 1"):
            numbers_in(cells, delimiter)
    else:
        assert numbers_in(cells, delimiter) == dict(zip(cells, values, strict=True))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    for seed in range(40):
        chance = random.Random(seed)
        words = ["é", "µM", "±", "Müller", "37 °C", "wt", "x–y", *(["Δ3", "名前", "Ψ"] if encoding != "cp1252" else [])]
        lines = [f"{chance.choice(words)},{chance.choice(FOLDS)}" for _ in range(chance.choice([1, 3, 4000]))]
        (path := tmp_path / "a.csv").write_bytes("\r\n".join(["name,structure", *lines, ""]).encode(encoding))
        text = read_text(path)
        assert text.split("\n")[1:-1] == lines == list(read_lines(path))[1:] and text.startswith(first_lines(path))


@pytest.mark.parametrize("encoding", ["shift_jis", "gbk", "cp1251", "mac_roman"])
def test_a_title_in_another_code_page_leaves_the_rows(tmp_path, encoding):
    for title in ("結果", "Результаты", "Résultats à", "結果 1", "結果。"):
        (tmp_path / "a.csv").write_bytes(title.encode(encoding, "replace") + b"\n1,8\n2,7\n")
        assert read_text(tmp_path / "a.csv").endswith("\n1,8\n2,7\n")
