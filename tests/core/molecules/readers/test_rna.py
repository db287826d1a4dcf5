"""Strands, modified bases, further consensus lines, and the columns of a table of folds."""

import pytest
from support import ROOT

from toposweep.analysis import describe, local_topology
from toposweep.core import InputError, distance, evolve, read

CASES = ROOT / "tests" / "inputs" / "defaults"
BASES, ON, OFF = "GGCGCAUUAGCGCCAUUAGGCGC", "(((((....))))).........", ".........(((((....)))))"


@pytest.fixture
def load(tmp_path):
    def call(text, **options):
        (tmp_path / "a.txt").write_text(text)
        return read(tmp_path / "a.txt", **options)

    return call


def test_strands_are_the_chains_of_a_complex(load):
    text = "GGAAACCGG&CCAGG&CCAGAAAC\n((...))((&)).((&)).(...)\n"
    (whole,) = load(text)
    row = describe(whole).iloc[0]
    assert (row["chain"], row["M"], row["N_p"], row["N_l"], row["N_i2"], row["N_t3"]) == ("A+B+C", 7, 1, 2, 2, 4)
    assert whole.dot_bracket == text.split()[1] and local_topology(whole)["site_name"][9] == "B:1"
    (last,) = load(text, chain="C")
    assert (last.contacts, last.sequence, describe(last)["chain"][0]) == (((4, 8),), "CCAGAAAC", "C")
    assert load(text, chain="C+B")[0].dot_bracket == "...((&)).(...)"
    assert read("((...))((&)).((&)).(...)")[0].contacts == whole.contacts
    assert distance(last, load(text, chain="A")[0]).D_II == 1
    for call in (distance, evolve, lambda *ends: evolve(*ends, moves="direct")):
        with pytest.raises(InputError, match="complex of the chains A, B, C.*strand"):
            call(whole, whole)
    with pytest.raises(InputError, match="no strand 'D'"):
        load(text, chain="D")
    with pytest.raises(InputError, match="line 2: the strands"):
        load("GGG&CCCC\n(((.&)))\n")


def test_no_stem_runs_across_the_end_of_a_strand(load):
    assert load("((&((...))))\n", contacts="stems")[0].dot_bracket == "(.&(.....).)"


def test_ct_marks_its_strands(load):
    partners = [6, 5, 0, 0, 2, 1]
    rows = (f"{k} G {(k - 1) % 3} {(k + 1) * (k % 3 > 0)} {partners[k - 1]} {k}\n" for k in range(1, 7))
    assert load("6 duplex\n" + "".join(rows))[0].dot_bracket == "((.&.))"


def test_modified_bases_are_scored_as_their_parents(load):
    def energies(bases):
        ends = load(f"{bases}\n{ON}\n{OFF}\n")
        return evolve(*ends, energy="turner", objective="barrier").curves["E_t"].tolist()

    assert energies("GGCGCIDPPGCGCCΨUUAGGCGC") == energies("GGCGCAUUUGCGCCUUUAGGCGC")
    assert energies("GGCGCRUUAGCGCCAUUAGGCGC") == energies("GGCGCNUUAGCGCCAUUAGGCGC")
    for bases, letter in (
        ("GGCGC6UUAGCGCCAUUAGGCGC", "6"),
        ("GGCGC#UUAGCGCCAUUAGGCGC", "#"),
        ("GGCGCKUPAGCGCCAUUAGGCGC", "K"),
    ):
        with pytest.raises(InputError, match=f"parent of the base '{letter}' at 6"):
            energies(bases)
    assert load("1 G 6\n2 PSU 0\n3 1MA 0\n4 H2U 0\n5 A 0\n6 C 1\n")[0].sequence == "GUAUAC"


def test_further_consensus_lines_add_the_helices_that_are_free(load):
    lines = {"": "<<<<......>>>>........", "_1": "......<<<........>>>..", "_2": "..<<..........>>......"}
    lines["_nc_1"] = "....<................>"
    text = "# STOCKHOLM 1.0\n" + "".join(f"#=GC SS_cons{tag} {fold}\n" for tag, fold in lines.items())
    for rows, options in (("", {}), ("one GGGCAAGCGAGCCCAAACGCAA\n", {"records": "sequences"})):
        (record,) = load(f"{text}{rows}//\n", **options)
        assert record.dot_bracket == "((((..[[[.))))...]]].." and "3 pairs of further" in record.notes[0]


def test_each_column_of_folds_gets_its_own_sequence(load):
    records = read(CASES / "two_sequences.csv")
    assert [record.sequence[5:9] for record in records] == ["AUUA", "AUUA", "GAAA", "GAAA"]
    assert load(f"dna,rna,fold\n{BASES.replace('U', 'T')},{BASES},{ON}\n")[0].M == 5
    with pytest.raises(InputError, match="fold may be of the sequences in before or after"):
        load(f"before,after,fold\n{BASES},{BASES[::-1]},{ON}\n")


def test_records_of_files_are_on_one_scale(cli):
    one, other = (f"{CASES}/scales.dbn@{k}" for k in (1, 2))
    assert distance(one, other).D_II == evolve(one, other).T == cli("path", one, other, "--json").json["T"] == 10
    typed = [record.dot_bracket for record in read(CASES / "scales.dbn")[:2]]
    assert (
        distance(one, other, moves="II").D_II
        == distance(*typed).D_II
        == cli("distance", *typed, "--json").json["D_II"]
        > 10
    )


def test_a_barrier_is_called_the_lowest_of_the_direct_paths(cli, tmp_path):
    ends = (f"{CASES}/own.dbn@{k}" for k in (1, 2))
    reply = cli("path", *ends, "energy=turner", "objective=barrier", "--plot", "a.svg")
    assert (
        "lowest of the direct paths" in reply.out and "lowest of the direct paths" in (tmp_path / "a.svg").read_text()
    )
