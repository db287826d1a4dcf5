"""Which residues are a chain's, how far apart they lie along it, and the copies of chains."""

import gzip

import gemmi
import made_up
import numpy as np
import pytest
from support import ROOT, rows

from toposweep.analysis import describe
from toposweep.core import InputError, distance, read
from toposweep.core.molecules.readers.atoms import pdb_columns

pytestmark = pytest.mark.filterwarnings("ignore")
CASES = ROOT / "tests" / "inputs" / "defaults"


def counts(source, **options):
    return describe(source, **options)[["M", "N_p", "N_s", "N_x"]].values.tolist()


def text_of(path):
    return gzip.decompress(path.read_bytes()).decode() if path.suffix == ".gz" else path.read_text()


def as_mmcif(text, path):
    structure = gemmi.read_pdb_string(text)
    structure.setup_entities()
    structure.assign_label_seq_id(False)
    structure.make_mmcif_document().write_file(str(path))
    return path


@pytest.mark.parametrize("row", rows("polymers"), ids=lambda row: row["file"])
def test_the_reference(molecules, tmp_path, monkeypatch, row):
    wanted, text = [[row[name] for name in ("M", "N_p", "N_s", "N_x")]], text_of(molecules / row["file"])
    with monkeypatch.context() as patch:
        patch.delattr(pdb_columns, "models_in")  # the archive's files are gemmi's
        assert counts(molecules / row["file"]) == wanted
    if "pdb" in row["file"]:
        atoms = [line for line in text.splitlines() if line.startswith(("ATOM", "HETATM"))]
        header = [line for line in text.splitlines() if line.startswith(("HEADER", "SEQRES"))]
        listed_last = sorted(atoms, key=lambda line: line.startswith("HETATM"))
        for lines in (atoms, [*header, *atoms, "END"], [*header, *atoms, "TER", "END"], [*header, *listed_last, "END"]):
            (tmp_path / "a.pdb").write_text("\n".join(lines) + "\n")
            assert counts(tmp_path / "a.pdb") == wanted
        assert counts(as_mmcif(text, tmp_path / "a.cif")) == wanted


def test_one_protein_is_at_no_distance_from_itself(molecules):
    assert distance(molecules / "pdb/1a8o.pdb.gz", molecules / "mmcif/1a8o.cif.gz").D_II == 0


@pytest.mark.parametrize("form", ["archive", "bare", "renumbered", "mmcif", "trajectory"])
def test_a_missing_loop_changes_no_other_contact(molecules, tmp_path, form):
    whole, gone = read(molecules / "pdb/4pti.pdb")[0], range(25, 29)
    lines = []
    for line in (molecules / "pdb/4pti.pdb").read_text().splitlines():
        if line.startswith("ATOM") and int(line[22:26]) > gone[-1] and form == "renumbered":
            lines.append(f"{line[:22]}{int(line[22:26]) - len(gone):4}{line[26:]}")
        elif not line.startswith("ATOM") and form not in ("bare", "trajectory"):
            lines.append(line)
        elif line.startswith("ATOM") and int(line[22:26]) not in gone:
            lines.append(line)
    (path := tmp_path / "a.pdb").write_text("\n".join(lines) + "\n")
    source, options = as_mmcif(path.read_text(), tmp_path / "a.cif") if form == "mmcif" else path, {}
    if form == "trajectory":
        source, options = np.array([[float(line[k : k + 8]) for k in (30, 38, 46)] for line in lines]), {"top": path}
    kept = [j - i for i, j in whole.contacts if i not in gone and j not in gone]
    assert read(source, **options)[0].lengths.tolist() == kept
    assert read(source, min_length=7, max_length=20, **options)[0].lengths.tolist() == [n for n in kept if 7 <= n <= 20]
    assert read(source, gaps="closed", **options)[0].lengths.sum() < sum(kept)


def test_numbers_that_skip_across_a_bond_are_no_gap(molecules, tmp_path):
    atoms = [line for line in (molecules / "pdb/4pti.pdb").read_text().splitlines() if line.startswith("ATOM")]
    skipping = [f"{line[:22]}{int(line[22:26]) + 9 * (int(line[22:26]) > 26):4}{line[26:]}" for line in atoms]
    (tmp_path / "a.pdb").write_text("\n".join(skipping) + "\n")
    assert read(tmp_path / "a.pdb")[0].lengths.tolist() == read(molecules / "pdb/4pti.pdb")[0].lengths.tolist()


def test_a_free_amino_acid_with_the_next_number_is_a_ligand(molecules, tmp_path):
    lines = (molecules / "pdb/4pti.pdb").read_text().splitlines()
    atoms = [line for line in lines if line.startswith("ATOM") and "OXT" not in line]
    free = [
        f"HETATM{line[6:22]}{number:4}{line[26:30]}{float(line[30:38]) + shift:8.3f}{line[38:]}"
        for number, shift in ((59, 3), (60, 9))
        for line in atoms
        if int(line[22:26]) == 22
    ]
    for between in ([], ["TER"]):
        (tmp_path / "a.pdb").write_text("\n".join([*atoms, *between, *free]) + "\n")
        assert len(read(tmp_path / "a.pdb", chain="all")[0].sites) == 58


@pytest.mark.parametrize("file", ["pdb/4qln.pdb.gz", "complexes/2c2z.cif.gz"])
def test_an_assembly_against_gemmis(molecules, tmp_path, file):
    structure = gemmi.read_structure(str(molecules / file))
    structure.setup_entities()
    structure.assign_label_seq_id(False)
    structure.transform_to_assembly("1", gemmi.HowToNameCopiedChain.AddNumber)
    structure.make_mmcif_document().write_file(str(tmp_path / "built.cif"))
    ours, theirs = describe(molecules / file, assembly=1), describe(tmp_path / "built.cif", chain="all")
    assert ours.filter(regex="^(M|N_)").equals(theirs.filter(regex="^(M|N_)")) and ours["N_l"][0] > 0
    assert counts(molecules / file, assembly=1, chain="A2") == counts(molecules / file)


def test_copies_are_told_by_the_files_own_records(cli, tmp_path):
    text = (CASES / "unit.pdb1").read_text()
    (tmp_path / "one.pdb").write_text(text[: text.index("MODEL        2")] + "END\n")
    (tmp_path / "frames.pdb").write_text(text[text.index("MODEL        1") :])
    for source, keys in (
        ("one.pdb", ["assembly=1"]),
        (CASES / "unit.pdb1", ["assembly=1"]),
        (CASES / "one_name.cif", ["chain=all"]),
    ):
        (row,) = cli("describe", source, *keys, "contacts=alpha", "--json").json
        assert (row["M"], row["chain"]) == (30, "A+A2")
    assert counts(as_mmcif(text, tmp_path / "a.cif"), chain="all", contacts="alpha")[0][0] == 30
    assert len(read(tmp_path / "frames.pdb", contacts="alpha")) == 2
    for name, cause in (("one.pdb", "no assembly '2'; it has 1"), ("frames.pdb", "declares none")):
        with pytest.raises(InputError, match=cause):
            read(tmp_path / name, assembly=2)


def test_a_crystal_is_no_periodic_box_in_a_universe():
    import MDAnalysis

    assert read(MDAnalysis.Universe(CASES / "crystal.pdb"), chain="all", contacts="alpha")[0].M == 30


def test_a_note_is_given_once_for_all_models(cli, tmp_path):
    frames = made_up.coordinates(5)
    models = []
    for frame, other in zip(frames, frames[::-1] + 2, strict=True):
        chains = [made_up.write_top(tmp_path / "one.pdb", points).read_text().split("\n") for points in (frame, other)]
        models += [
            f"{line[:21]}{name}{line[22:]}"
            for name, lines in zip("AB", chains, strict=True)
            for line in lines
            if line[:4] == "ATOM"
        ]
        models.append("END")
    (tmp_path / "a.pdb").write_text("\n".join(models) + "\n")
    (tmp_path / "t.csv").write_text("source,target\na.pdb@1,a.pdb@2\na.pdb@3,a.pdb@4\n")
    for command in (("describe", "a.pdb"), ("run", "pairs=t.csv", "measure=distance", "dry_run=true")):
        notes = cli(*command).err
        assert notes.count("between chains") == notes.count("left out 1 chain") == 1, notes
