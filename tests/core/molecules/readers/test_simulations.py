"""PDB as simulations write it, made from the archive's own files, must give the archive's contacts."""

import pytest
from support import ROOT

from toposweep.core import InputError, read

INPUTS = ROOT / "tests" / "inputs"
TOY = [line for line in (INPUTS / "vmd_frames_END.pdb").read_text().split("END")[0].splitlines() if "ATOM" in line]
CONTACTS = read(INPUTS / "water_SOL.pdb")[0].contacts


@pytest.fixture
def load(tmp_path):
    def call(lines, **options):
        (tmp_path / "a.pdb").write_text("\n".join(lines) + "\n")
        return read(tmp_path / "a.pdb", **options)

    return call


def put(line, column, text):
    """`column` counts from 1."""
    line = line.ljust(80)
    return line[: column - 1] + text + line[column - 1 + len(text) :]


def number(line):
    return int(line[22:26])


def moved(lines, shift, y=60):
    return [put(put(line, 23, f"{number(line) + shift:4}"), 39, f"{float(line[38:46]) + y:8.3f}") for line in lines]


def as_simulated(lines):
    return [
        put(put(line[:66], 13, line[12:16].strip().ljust(4)), 22, " ").replace("HETATM", "ATOM  ") for line in lines
    ]


@pytest.mark.parametrize("name", ["1aki", "5pti", "4pti", "1ejg"])
def test_the_archives_files_without_their_marks(load, molecules, name):
    """No elements, no chain, no TER, and water and ligands as ATOM."""
    path = molecules / "pdb" / f"{name}.pdb"
    atoms = [line for line in path.read_text().splitlines() if line.startswith(("ATOM", "HETATM"))]
    assert load(as_simulated(atoms))[0].contacts == read(path)[0].contacts


@pytest.mark.parametrize("name", ["HG", "HE1", "1HB", "HD21", "HO", "D", "QB", "MCB1"])
@pytest.mark.parametrize("guess", [False, True])
def test_what_is_no_heavy_atom(load, name, guess):
    element = name[:2] if guess and name[0] == "H" and name[1].isalpha() else ""
    crowd = [
        put(put(put(line, 13, name.ljust(4)), 31, "   0.000   0.000   0.000"), 77, element.rjust(2)) for line in TOY
    ]
    lines = [line for both in zip(TOY, crowd, strict=True) for line in both]
    assert load(lines, atom_pairs=1)[0].contacts == load(TOY, atom_pairs=1)[0].contacts


@pytest.mark.parametrize("name", ["HIE", "HSD", "CYX", "LYSH", "NALA", "XYZ"])
def test_the_force_fields_own_residues_count(load, name):
    (record,) = load([put(line, 18, name.ljust(4)) if number(line) in (1, 3, 16) else line for line in TOY])
    assert (record.contacts, record.notes) == (CONTACTS, ())


@pytest.mark.parametrize("name", ["SOL", "TIP3", "WAT", "NA", "CLA", "Na+", "CA", "POPC", "ATP"])
@pytest.mark.parametrize("first", [False, True])
def test_what_is_no_part_of_the_chain(load, name, first):
    near = [line for line in TOY if number(line) == 8][:1]
    extra = [put(put(put(line, 18, name.ljust(4)), 23, "   0" if first else "  17"), 47, "  -2.500") for line in near]
    extra = [put(line, 13, name.ljust(4)) for line in extra]
    assert load(extra + TOY if first else TOY + extra, atom_pairs=1)[0].contacts == load(TOY, atom_pairs=1)[0].contacts


def test_frames(load):
    second = [line for line in TOY if number(line) != 16]
    for lines in (
        [*TOY, "END", *second, "END"],
        [*TOY, "TER", "ENDMDL", *second, "TER", "ENDMDL", "END"],
        ["MODEL 0", *TOY, "ENDMDL", "END", "MODEL 0", *second, "ENDMDL", "END"],
        ["MODEL        1", *TOY, "MODEL        2", *second, "END"],
    ):
        assert [(record.name, record.M) for record in load(lines)] == [("a/1", 4), ("a/2", 3)]
    with pytest.raises(InputError, match="last frame has 75 of 80 atoms"):
        load([*TOY, "END", *second])


@pytest.mark.parametrize(
    ("lines", "other"),
    [
        ([*TOY, "TER", *moved(TOY, 16)], "A2"),
        ([*TOY, *moved(TOY, 0)], "A2"),
        (as_simulated([*TOY, *moved(TOY, 0)]), "2"),
        ([*as_simulated(TOY), "TER", *as_simulated(moved(TOY, 100))], "2"),
        (as_simulated([*TOY, put(TOY[-1], 13, " OXT"), *moved(TOY, 16)]), "2"),
        ([*(put(line, 73, "PROA") for line in TOY), *(put(line, 73, "PROB") for line in moved(TOY, 16))], "PROB"),
    ],
    ids=range(6),
)
def test_chains_that_have_no_name_of_their_own(load, lines, other):
    (first,), (second,) = load(lines), load(lines, chain=other)
    assert first.contacts == CONTACTS and "left out 1 chain" in first.notes[0] and other in first.notes[0]
    assert (second.configuration, second.notes) == (first.configuration, ())


def test_ter_at_missing_residues_does_not_cut_a_named_chain(load):
    (record,) = load(
        [*(line for line in TOY if number(line) < 13), "TER", *(line for line in TOY if number(line) > 13)]
    )
    assert record.contacts == CONTACTS and record.notes == ("took TER for a gap in the chain after VAL 12",)


def test_alpha_carbons_get_a_hint(load):
    trace = [line for line in TOY if line[12:16] == " CA "]
    assert "cutoff=8 atom_pairs=1" in load(trace)[0].notes[0]
    assert load(trace, cutoff=4, atom_pairs=1)[0].contacts == CONTACTS
    assert load([put(line, 18, "BEA") for line in trace], cutoff=4, atom_pairs=1)[0].contacts == CONTACTS


@pytest.mark.parametrize("place", [1, 3, 16])
@pytest.mark.parametrize("name", ["MSE", "HIE", "ZZZ"])
def test_residues_of_the_chain_written_as_hetatm(load, name, place):
    lines = [put(put(line, 1, "HETATM"), 18, name) if number(line) == place else line for line in TOY]
    ligand = [put(put(line, 1, "HETATM"), 18, "GLU") for line in moved(TOY[:5], 200, 0)]
    listed_last = sorted(lines, key=lambda line: line.startswith("HETATM"))
    for saved in [
        [*lines, "TER", *ligand],
        *[[*listed_last[:-5], "TER", *listed_last[-5:]], listed_last] * (place == 3),
    ]:
        (record,) = load(saved, hetero=False)
        assert record.M < 4 and record.notes == (
            f"left out 1 residue written as HETATM ({name} {place}), under hetero=false",
        )
        (record,) = load(saved)
        assert (record.contacts, record.notes) == (CONTACTS, ())


def test_a_chain_of_hetatm_alone(load):
    lines = [put(line, 1, "HETATM") for line in TOY]
    with pytest.raises(InputError, match="hetero=false"):
        load(lines, hetero=False)
    assert load(lines)[0].contacts == CONTACTS


def test_hetatm_in_mmcif(tmp_path):
    import gemmi

    molecule = gemmi.read_structure(str(INPUTS / "mse_hetatm.pdb"))
    molecule.setup_entities()
    molecule.make_mmcif_document().write_file(str(tmp_path / "a.cif"))
    assert "MSE 3" in read(tmp_path / "a.cif", hetero=False)[0].notes[0]
    assert read(tmp_path / "a.cif")[0].contacts == CONTACTS
