"""A structure is at no distance from itself, however either is numbered or cut up."""

import made_up
import numpy as np
import pytest
from support import sweep

from toposweep.analysis import describe, load
from toposweep.core.model.molecule import Molecule
from toposweep.core.molecules.readers import references

pytestmark = pytest.mark.filterwarnings("ignore")
SEQUENCE = (
    "MET GLN ILE PHE VAL LYS THR LEU THR GLY LYS THR ILE THR LEU GLU VAL GLU PRO SER ASP THR ILE GLU ASN VAL".split()
)
SEQUENCE += "LYS ALA LYS ILE GLN ASP LYS GLU GLY ILE PRO PRO ASP GLN".split()
STEPS = np.random.default_rng(3).normal(size=(40, 3))
POINTS = np.cumsum(3.8 * STEPS / np.linalg.norm(STEPS, axis=1)[:, None], axis=0)


def lines(numbers, places=range(40), chain="A", names=SEQUENCE, points=POINTS):
    return "".join(
        f"ATOM      1  CA  {names[k]} {chain}{str(number).rjust(4 + (not str(number).isdigit())):5}   "
        + "".join(f"{x:8.3f}" for x in points[k])
        + "  1.00  0.00\n"
        for k, number in zip(places, numbers, strict=True)
    )


def against(cli, record, reference, *keys):
    with open("a.pdb", "w") as one, open("b.pdb", "w") as other:
        one.write(record), other.write(reference)
    reply = cli("describe", "a.pdb", "reference=b.pdb", "contacts=alpha", "separation=0", *keys, "--json")
    return reply.json[0], reply.err


@pytest.mark.parametrize(
    "numbers",
    [range(101, 141), range(2, 42), [*range(1, 11), "10A", "10B", *range(11, 39)], [*range(5, 25), *range(60, 80)]],
)
def test_a_renumbered_chain(cli, numbers):
    for both in ((lines(numbers), lines(range(1, 41))), (lines(range(1, 41)), lines(numbers))):
        row, notes = against(cli, *both)
        assert (row["shared"], row["distance"]) == (1, 0) and "matched 40 of its 40 residues by sequence" in notes


def test_a_part_of_the_chain_with_a_mutation(cli):
    places, names = [*range(4, 20), *range(21, 37)], [*SEQUENCE[:9], "TRP", *SEQUENCE[10:]]
    whole, _ = against(cli, lines(range(1, 41)), lines(range(1, 41)))
    row, notes = against(cli, lines(range(1, 33), places, names=names), lines(range(1, 41)))
    assert row["shared"] == pytest.approx(row["M"] / whole["M"]) and row["distance"] == whole["M"] - row["M"]
    assert "matched 32 of its 40 residues by sequence, 31 of them the same" in notes


def test_the_chain_of_the_reference_goes_by_sequence(cli):
    other = lines(range(1, 41), names=["TRP", "HIS"] * 20, points=POINTS[::-1] + 90)
    row, notes = against(cli, lines(range(7, 47), chain="X"), other + lines(range(1, 41), chain="B"), "chain=X")
    assert (row["shared"], row["distance"]) == (1, 0) and "chain B" in notes
    assert "unrelated" in against(cli, lines(range(1, 41)), other)[1]
    with open("b.pdb", "w") as file:
        file.write(lines(range(11, 51)))
    sweep("out", "measure=describe", "pairs=a.pdb", "reference=b.pdb", "contacts=alpha")
    assert load("out", "descriptors")["shared"].tolist() == [1]
    assert describe("a.pdb", reference="b.pdb", contacts="alpha")["distance"].tolist() == [0]


@pytest.mark.parametrize("options", [{"resolution": 1000, "step": 3000}, {}, {"region": "chr1:2k-19k"}])
def test_windows_cut_the_reference_alike(cli, options):
    for name, rows in (("a.pairs", made_up.read_pairs(90)), ("one.pairs", made_up.read_pairs(90))):
        with open(name, "w") as file:
            file.writelines(f". {a} {i} {b} {j} + -\n" for a, i, b, j in rows if name == "a.pairs" or a == b == "chr1")
    rows = describe("a.pairs", reference="a.pairs", window=8000, **options)
    assert len(rows) > 2 and (rows["distance"] == 0).all() and (rows["shared"][rows["M"] > 0] == 1).all()
    rows = describe("a.pairs", reference="one.pairs", window=8000, **options)
    assert (rows["distance"][rows["chromosome"] == "chr1"] == 0).all()


def test_sequences_that_are_alike_only_by_chance_are_not_matched():
    chance = np.random.default_rng(0)

    def chain(letters):
        return Molecule("residues", tuple(range(1, len(letters) + 1)), "".join(letters))

    for size, longer in [(58, 142), (100, 100), (76, 600)] * 10:
        one, other = (chance.choice(list("ACDEFGHIKLMNPQRSTVWY"), count) for count in (size, longer))
        assert references._match(chain(one), chain(other)).sites is None
        mutant = np.where(chance.random(size) < 0.3, "W", other[longer - size :])
        assert references._match(chain(mutant), chain(other)).sites[size // 2] == longer - size + size // 2
