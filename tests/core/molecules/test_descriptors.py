import pickle

import naive
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import COUNTS, coordinates, write_top
from support import reference, rows

from toposweep.analysis import describe, local_topology, relation_matrix
from toposweep.core import distance, read
from toposweep.core.model.structure import Structure

pytestmark = pytest.mark.filterwarnings("ignore:.*left out")


@given(st.lists(st.tuples(st.integers(1, 12), st.integers(1, 12)), max_size=25))
def test_against_the_definitions(pairs):
    record = Structure.from_contacts("a", pairs)
    contacts, (row,) = record.contacts, describe(record).to_dict("records")
    assert [row[name] for name in COUNTS] == naive.descriptors(contacts)
    assert tuple(row[name] for name in COUNTS[1:4]) == record.configuration.counts
    assert row["mean_length"] == (pytest.approx(sum(j - i for i, j in contacts) / len(contacts)) if contacts else None)
    assert (row["f_x"] is None) if record.M < 2 else row["f_x"] == row["N_x"] / (record.M * (record.M - 1) / 2)
    for site, *counts in local_topology(record)[["site", "n_inner", "n_outer", "n_s", "n_x"]].to_numpy().tolist():
        assert counts == naive.local_topology(contacts, site)
    wanted = [[naive.contact_class(a, b) if a != b else "" for b in contacts] for a in contacts]
    assert relation_matrix(record).to_numpy().tolist() == wanted


@pytest.mark.parametrize("row", rows("proteinct") + rows("hic"), ids=lambda row: f"{row['file']} {row['keys']}")
def test_the_reference_counts(row, molecules, cli):
    path = molecules / row["file"] if "/" in row["file"] else molecules / "hic" / row["file"]
    as_proteinct = ["hetero=false", "gaps=closed"] if "/" in row["file"] else []
    found = cli("describe", path, *row["keys"].split(), *as_proteinct, "--json").json[row["record"] - 1]
    assert [found[name] for name in COUNTS] == [row[name] for name in COUNTS]


def test_proteincts_sites(molecules):
    wanted = reference("proteinct_4pti_sites")
    pd.testing.assert_frame_equal(local_topology(molecules / "pdb" / "4pti.pdb")[wanted.columns], wanted)


def test_sites_show_as_the_file_names_them(tmp_path):
    path = write_top(tmp_path / "a.pdb", coordinates(1)[0])
    path.write_text(path.read_text().replace("ALA A  12 ", "GLY A  11A"))
    (record,) = read(path, atom_pairs=1)
    assert record.sequence == "A" * 11 + "G" + "A" * 12 and repr(record.sites[10:13]) == "(11, 11A, 13)"
    assert "11A" in repr(pickle.loads(pickle.dumps(record))) and "11.2" not in repr(record)
    assert local_topology(record).loc[11, ["place", "site", "site_name"]].tolist() == [12, 11, "11A"]


def test_loops_lie_at_their_midpoints(tmp_path):
    (tmp_path / "a.bedpe").write_text("chr1 100 200 chr1 900 1001\nchr1 1100 1200 chr1 1900 2000\n")
    assert read(tmp_path / "a.bedpe")[0].contacts == ((150, 950.5), (1150, 1950))
    assert describe(tmp_path / "a.bedpe", window=1000)[["name", "M"]].to_numpy().tolist() == [
        ["chr1:0-1000", 1],
        ["chr1:1000-1951", 1],
    ]


def test_lengths_and_a_reference(cli):
    assert read("1-3 2-9 4-8 5-20", min_length=4, max_length=7)[0].contacts == ((2, 9), (4, 8))
    (row,) = cli("describe", "1-9 2-8 3-5", "reference=1-9 2-8 10-14 11-20", "--json").json
    apart = distance("1-9 2-8 10-14 11-20", "1-9 2-8 3-5").D_II
    assert (row["shared"], row["distance"], row["distance_exact"], row["distance_normalised"]) == (
        0.5,
        apart,
        True,
        apart / 7,
    )


def test_the_matrix_as_csv(cli, tmp_path):
    assert cli("describe", "1-5 1-3 5-7", "--matrix", "m.csv").status == 0
    assert (tmp_path / "m.csv").read_text() == ",1-5,1-3,5-7\n1-5,,CP⁻¹,CS\n1-3,CP,,S\n5-7,CS,S,\n"
