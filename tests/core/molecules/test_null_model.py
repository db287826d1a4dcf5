import math
from collections import Counter
from itertools import combinations, product

import cooler
import made_up
import naive
import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

from toposweep.analysis import describe
from toposweep.core import InputError, read
from toposweep.core.compiled.randomness import stream
from toposweep.core.model.molecule import Molecule
from toposweep.core.model.structure import Structure
from toposweep.core.molecules.descriptors import null_model, shuffled_contacts


@pytest.mark.parametrize("stretches", [[(0, 7)], [(0, 3), (4, 7), (8, 9)]])
def test_every_placing_is_equally_likely(stretches):
    lengths, state, draws = np.array([4, 2, 2, 2]), stream(0), 6000
    drawn = (shuffled_contacts.shuffled(lengths, np.array(stretches), state).tolist() for _ in range(draws))
    seen = Counter(frozenset(map(tuple, contacts)) for contacts in drawn)
    sites = {site for stretch in stretches for site in range(*stretch)}
    long, short = ([(i, i + length) for i in sites if i + length in sites] for length in (4, 2))
    placings = {frozenset([one, *others]) for one, others in product(long, combinations(short, 3))}
    mean = draws / len(placings)
    assert set(seen) == placings
    assert sum((count - mean) ** 2 / mean for count in seen.values()) < chi2.ppf(0.999, len(placings) - 1)


@pytest.mark.parametrize("span", [12, 100, 1000, 10**14])
def test_the_counts_of_shuffles_against_naive(span):
    lengths = -np.sort(-np.array([1, 1, 1, 2, 2, span // 3, span // 3, span // 2, span // 2, span - 1]))
    stretches, state = np.array([(0, span // 2), (span // 2 + 1, span)]), stream(span)
    for row in shuffled_contacts.counts_of_shuffles(lengths, stretches, 20, stream(span)).tolist():
        contacts = list(map(tuple, shuffled_contacts.shuffled(lengths, stretches, state).tolist()))
        assert row == list(naive.descriptors(contacts)[1:4]) and len(set(contacts)) == len(lengths)
        assert [j - i for i, j in contacts] == lengths.tolist() and 0 <= np.min(contacts) and np.max(contacts) < span
        assert span // 2 not in np.ravel(contacts)


def noise(path, reads, seed, chromosomes=60, size=150):
    """Reads at random places, but none on the first fifth of each chromosome or on a stretch within it."""
    random, lines = np.random.default_rng(seed), ["## pairs format v1.0"]
    for name in range(chromosomes):
        lines.insert(1, f"#chromsize: chr{name} {size * 1000}")
        has_data = np.arange(size) >= size // 5
        has_data[(start := random.integers(size // 3, size - 20)) : start + size // 10] = False
        first = random.integers(1, size * 1000, 4 * reads)
        last = first + np.exp(random.uniform(7, np.log(size * 500), 4 * reads)).astype(int)
        ends = [(i, j) for i, j in zip(first, last, strict=True) if j < size * 1000]
        ends = [(i, j) for i, j in ends if has_data[(i - 1) // 1000] and has_data[(j - 1) // 1000]][:reads]
        lines += [f". chr{name} {i} chr{name} {j} + -" for i, j in ends]
    path.write_text("\n".join(lines) + "\n")
    return path


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("reads", [60, 400])
@pytest.mark.parametrize("resolution", [1000, None])
def test_noise_with_gaps_has_z_scores_of_unit_spread(tmp_path, reads, resolution):
    scores = describe(noise(tmp_path / "a.pairs", reads, 5), resolution=resolution, shuffles=60)[["z_p", "z_s", "z_x"]]
    assert (abs(scores.mean()) < 0.45).all() and (abs(scores.std() - 1) < 0.35).all()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("loops", [20, 300])
def test_loops_are_not_shuffled_onto_a_stretch_without_any(tmp_path, loops):
    rows = [line.split() for line in noise(tmp_path / "a.pairs", loops, 6).read_text().splitlines() if line[0] == "."]
    (tmp_path / "a.bedpe").write_text(
        "".join(f"{c} {i} {int(i) + 1} {c} {j} {int(j) + 2}\n" for _, c, i, _, j, *_ in rows)
    )
    scores = describe(tmp_path / "a.bedpe", shuffles=60)[["z_p", "z_s", "z_x"]]
    assert (abs(scores.mean()) < 0.45).all() and (abs(scores.std() - 1) < 0.35).all()
    for record in read(tmp_path / "a.bedpe"):
        assert not any(
            first <= site < last for site in np.ravel(record.contacts) for first, last in record.molecule.gaps
        )


def test_contacts_are_not_shuffled_onto_missing_residues():
    molecule = Molecule("residues", (1, 2, 3, 4, 11, 12, 13), offsets=(0, 1, 2, 3, 10, 11, 12))
    record = Structure.from_contacts("gapped", [(1, 4), (1, 13)], (), molecule)
    row = describe(record, shuffles=20).iloc[0]
    assert (row["mean_length"], row["f_p_expected"]) == (7.5, 1) and pd.isna(row["z_p"])


@pytest.mark.parametrize("options", [{}, {"contacts": "stems"}, {"min_length": 12}, {"downsample": 8}])
@pytest.mark.filterwarnings("ignore")
def test_folds_of_random_sequences_are_no_more_than_chance(tmp_path, options):
    import RNA

    random = np.random.default_rng(7)
    sequences = ["".join(random.choice(list("ACGU"), 60)) for _ in range(24)]
    (tmp_path / "a.dbn").write_text("".join(f"{bases}\n{RNA.fold(bases)[0]}\n" for bases in sequences))
    rows = describe(tmp_path / "a.dbn", shuffles=15, **options)
    assert abs(rows["z_p"].mean()) < 0.6 and rows["z_p"].std() < 1.8 and rows["z_x"].isna().all()


def test_strands_are_shuffled_each_by_itself(tmp_path):
    (tmp_path / "a.dbn").write_text("GGGGGGGGAGGG&CCCCCCCCACCC\n((....))....&............\n")
    assert pd.isna(describe(tmp_path / "a.dbn", shuffles=10)["f_p_expected"][0])  # neither strand can pair by itself


def test_base_pairs_with_no_sequence_have_no_null_model(cli, tmp_path):
    (tmp_path / "a.dbn").write_text("((....))((...))\n")
    for command in (("describe", "a.dbn"), ("describe", "(((...)))"), ("run", "measure=describe", "pairs=a.dbn")):
        reply = cli(*command, "shuffles=20")
        assert reply.status == 2 and "has no sequence" in reply.err


MOLECULES = {
    "bins": (Molecule("genome", range(5000, 125_000, 1000), None, "chr1", 5000, 125_000), range(5000, 125_000, 1000)),
    "bases": (Molecule("genome", (), None, "chr1", 7000, 10**6), range(7000, 10**6)),
    "residues": (Molecule("residues", sites := (*range(1, 40), *range(500, 560))), sites),
}


@pytest.mark.parametrize("kind", MOLECULES)
def test_shuffled_data_have_z_scores_of_unit_spread(kind):
    (molecule, sites), random, records = MOLECULES[kind], np.random.default_rng(1), []
    for k in range(300):
        lengths = Counter(np.geomspace(1, len(sites) / 2, 90).astype(int).tolist())
        starts = {length: random.choice(len(sites) - length, count, replace=False) for length, count in lengths.items()}
        contacts = [(sites[i], sites[i + length]) for length in starts for i in starts[length]]
        records.append(Structure.from_contacts(str(k), contacts, (), molecule))
    rows = describe(records, shuffles=100)
    scores = rows[["z_p", "z_s", "z_x"]]
    assert (abs(scores.mean()) < 0.2).all() and (abs(scores.std() - 1) < 0.14).all()
    assert rows["f_s_expected"].mean() == pytest.approx(rows["f_s"].mean(), abs=0.004)
    assert np.allclose(rows.filter(like="_expected").sum(axis=1), 1)


def test_order_stands_out_and_edges_are_unknown():
    fold = " ".join(f"{start + k}-{start + 17 - k}" for start in (1, 23, 45) for k in range(7))
    row, again, other = (describe(fold, shuffles=200, seed=seed).iloc[0] for seed in (0, 0, 1))
    assert row["z_p"] > 4 and row["z_x"] < -2 and row.equals(again) and row["z_p"] != other["z_p"]
    assert describe("1-4", shuffles=10)[list(null_model.FIELDS)].isna().all(axis=None)
    full = describe("1-2 2-3 1-3", shuffles=10).iloc[0]
    assert full["f_p_expected"] == pytest.approx(full["f_p"]) and pd.isna(full["z_p"])
    for value in (1, -5, 2.5, True):
        with pytest.raises(InputError, match="shuffles="):
            describe(fold, shuffles=value)


def test_downsample(tmp_path):
    (tmp_path / "f.dbn").write_text(">big\n((((((....))))))\n>small\n((....))\n>just\n(((....)))\n")
    draws = [read(tmp_path / "f.dbn", downsample=3, seed=seed) for seed in range(300)]
    assert [(one.name, one.number, one.M) for one in draws[0]] == [("big", 1, 3), ("just", 3, 3)]
    assert "1 record with fewer contacts than downsample=3 (small)" in draws[0][0].notes[0]
    seen = Counter(records[0].contacts for records in draws)
    assert set(seen) == set(combinations(read(tmp_path / "f.dbn")[0].contacts, 3)) and max(seen.values()) < 30
    assert draws[0][0].contacts == ((1, 16), (2, 15), (4, 13))  # stored points rely on it
    with pytest.raises(InputError, match="downsample=7 is more than .* 6 contacts"):
        read(tmp_path / "f.dbn", downsample=7)
    (tmp_path / "g.dbn").write_text("(....)\n")
    assert len(records := read(tmp_path, downsample=3)) == 2 and "g.dbn" in records[0].notes[0]
    beads = np.random.default_rng(0).normal(size=(3, 40, 3)).cumsum(axis=1) * 2.2
    one, other = (describe(beads, downsample=8, seed=seed) for seed in (0, 1))
    assert (one["M"] == 8).all() and not one.equals(other)


@pytest.mark.parametrize("storage", ["upper", "square", "divisive"])
def test_enrichment_against_a_dense_matrix(tmp_path, storage):
    bins, pixels = made_up.cooler_tables(made_up.read_pairs(3000), 1000)
    weights = np.random.default_rng(0).uniform(0.5, 2, len(bins))
    weights[[3, 4, 25]] = math.nan
    dense = np.zeros((len(bins),) * 2)
    dense[pixels["bin1_id"], pixels["bin2_id"]] = pixels["count"]
    if storage == "square":
        mirror = pixels.rename(columns={"bin1_id": "bin2_id", "bin2_id": "bin1_id"}).query("bin1_id != bin2_id")
        pixels = pd.concat([pixels, mirror]).sort_values(["bin1_id", "bin2_id"])
    path, stored = str(tmp_path / "m.cool"), 1 / weights if storage == "divisive" else weights
    cooler.create_cooler(path, bins.assign(weight=stored), pixels, symmetric_upper=storage != "square", triucheck=False)
    with cooler.Cooler(path).open("r+") as group:
        group["bins/weight"].attrs["divisive_weights"] = storage == "divisive"
    balanced = (dense * np.outer(weights, weights))[:20, :20]
    wanted = {
        (1000 * i, 1000 * j)
        for i, j in combinations(range(20), 2)
        if balanced[i, j] >= 1.3 * np.nanmean(np.diagonal(balanced, j - i))
    }
    assert set(read(path, min_enrichment=1.3)[0].contacts) == wanted and 10 < len(wanted) < 100
    (part,) = read(path, min_enrichment=1.3, region="chr1:5000-15000", min_count=9)
    assert set(part.contacts) == {
        (i, j) for i, j in wanted if 5000 <= i < j < 15000 and dense[i // 1000, j // 1000] >= 9
    }
    with pytest.raises(InputError, match="none at resolution=2000"):
        read(path, min_enrichment=1.3, resolution=2000)


def test_enrichment_needs_weights(tmp_path):
    cooler.create_cooler(str(tmp_path / "m.cool"), *made_up.cooler_tables(made_up.read_pairs(), 1000))
    (tmp_path / "m.pairs").write_text("## pairs format v1.0\nr chr1 5 chr1 900 + -\n")
    for name in ("m.cool", "m.pairs"):
        with pytest.raises(InputError, match="no weights"):
            read(tmp_path / name, min_enrichment=2)
