import math
import random
import sys
from functools import partial
from itertools import pairwise

import naive
import numpy as np
import pytest
import RNA
from support import rows

from toposweep.core import InputError, Settings, TooLarge, configuration_energy, evolve, kinetics, spectrum
from toposweep.core.model.molecule import Molecule
from toposweep.core.model.notation import bracket_pairs, dot_bracket
from toposweep.core.model.structure import Structure
from toposweep.core.molecules.refolding import loop_energies
from toposweep.core.molecules.refolding.barriers import flooding as barriers

CASES = {row["name"]: row for row in rows("barriers")}
barrier = partial(evolve, energy="turner", objective="barrier")


def fold(sequence, text):
    return Structure.from_contacts("fold", bracket_pairs(text), (), Molecule.rna(len(text), sequence))


def ends_of(*cases):
    return [fold(*("".join(case[key] for case in cases) for key in ("sequence", end))) for end in ("source", "target")]


def random_fold(chooser, sequence):
    """Helices are laid down wherever they fit."""
    pairs, n = set(), len(sequence)
    for _ in range(30):
        i, j = sorted(chooser.sample(range(1, n + 1), 2))
        while j - i > 3 and sequence[i - 1] + sequence[j - 1] in ("AU", "UA", "GC", "CG", "GU", "UG"):
            if any({a, b} & {i, j} or (a < i < b) != (a < j < b) for a, b in pairs):
                break
            pairs.add((i, j))
            i, j = i + 1, j - 1
    return dot_bracket(sorted(pairs), n)


def random_switch(seed, most):
    """One to three domains, in the exterior loop or in a closed one, with some pairs kept."""
    chooser = random.Random(seed)
    while True:
        texts = ["", "", ""]
        for _ in range(count := chooser.randint(1, 3)):
            sequence = "".join(chooser.choices("GGCCAU", k=chooser.randint(10, 10 + 16 // count)))
            part = sequence, random_fold(chooser, sequence), random_fold(chooser, sequence)
            kept = ("GCAAAAGC", "((....))", "((....))") if chooser.random() < 0.4 else ("", "", "")
            texts = list(map("".join, zip(texts, part, kept, strict=True)))
        if chooser.random() < 0.5:
            texts = [f"GG{texts[0]}CC", f"(({texts[1]}))", chooser.choice(["(({}))", ".({})."]).format(texts[2])]
        ends = fold(*texts[:2]), fold(texts[0], texts[2])
        if most // 2 <= len(set(ends[0].contacts) ^ set(ends[1].contacts)) <= most:
            return ends


def by_vienna(sequence, temperature=37):
    compound = RNA.fold_compound(sequence, RNA.md(temperature=temperature), RNA.OPTION_EVAL_ONLY)
    return lambda pairs: round(100 * compound.eval_structure(dot_bracket(sorted(pairs), len(sequence))))


def check_path(found, ends, energy):
    folds = [set(one.contacts) for one in found.structures]
    assert [folds[0], folds[-1]] == [set(end.contacts) for end in ends] and len(folds) == len(folds[0] ^ folds[-1]) + 1
    assert all(len(one ^ other) == 1 for one, other in pairwise(folds)) and not any(one.counts[2] for one in found.path)
    levels = list(map(energy, folds))
    assert found.curves["E_t"].tolist() == [level / 100 for level in levels]
    assert found.E == sum(levels[1:-1]) / 100 and found.barrier in (None, (max(levels) - levels[0]) / 100)


@pytest.mark.parametrize(
    "seeds, most", [(range(40), 10), pytest.param(range(40, 340), 14, marks=pytest.mark.verify)], ids=["few", "many"]
)
def test_turner_against_every_set(seeds, most, monkeypatch):
    """Each bound on the way must hold, and not only the last."""
    bounds, lower_bound = [], barriers.lower_bound
    monkeypatch.setattr(barriers, "lower_bound", lambda parts: bounds.append(lower_bound(parts)) or bounds[-1])
    for seed in seeds:
        ends, temperature = random_switch(seed, most), (37, 10, 70.5)[seed % 3]
        energy = by_vienna(ends[0].sequence, temperature)
        lowest = naive.lowest_barrier(ends[0].contacts, ends[1].contacts, energy, False)
        for solver in ("exact", "search"):
            bounds.clear()
            found = barrier(*ends, temperature=temperature, solver=solver)
            check_path(found, ends, energy)
            assert (found.barrier, found.barrier_lower, found.exact) == (lowest / 100, lowest / 100, True), seed
            assert max(bounds) <= lowest and (found.g, found.E_lower, found.E_exact) == (None,) * 3


@pytest.mark.parametrize("seed", range(12))
def test_total_energy_and_ensemble_under_turner(seed):
    ends = random_switch(seed, 6)
    energy, paths = by_vienna(ends[0].sequence), naive.direct_paths(ends[0].contacts, ends[1].contacts, naive.PARALLEL)
    totals = [sum(map(energy, path[1:-1])) / 100 for path in paths if not any(naive.descriptors(s)[3] for s in path)]
    exact, search = (evolve(*ends, energy="turner", solver=solver) for solver in ("exact", "search"))
    assert (exact.E, exact.g, search.E, search.E_exact) == (min(totals), totals.count(min(totals)), min(totals), True)
    check_path(search, ends, energy)
    log_Z = math.log(sum(math.exp(-0.3 * total) for total in totals))
    assert evolve(*ends, energy="turner", beta=0.3).log_Z == pytest.approx(log_Z)


@pytest.mark.parametrize("seed", range(12))
def test_the_lowest_fold_of_some_pairs(seed):
    ends = random_switch(seed, 8)
    ours, theirs = (set(end.contacts) for end in ends)
    energy, folds = by_vienna(ends[0].sequence), [ours & theirs]
    for pair in ours ^ theirs:
        fitting = (
            one for one in folds if not any({*pair} & {i, j} or (i < pair[0] < j) != (i < pair[1] < j) for i, j in one)
        )
        folds += [one | {pair} for one in fitting]
    pairs = sorted(ours | theirs, key=lambda pair: (pair[0], -pair[1]))
    is_kept = np.array([pair in folds[0] for pair in pairs])
    loops = loop_energies.tabulate(loop_energies.Turner(ends[0].sequence, 37), pairs, is_kept)
    assert loop_energies.lowest_energy(loops, is_kept) == min(map(energy, folds))


@pytest.mark.parametrize("seed", range(40))
def test_any_weights_with_and_without_pseudoknots(seed):
    chooser, pseudoknots = random.Random(seed), bool(seed % 2)
    weights = (
        naive.random_weights(chooser) if seed % 3 else {"pair": {"p": -1, "x": 2}, "length": chooser.choice([-1, 1])}
    )
    ends = random_switch(seed, 6)
    if pseudoknots:
        ends = [Structure.from_contacts("end", [chooser.sample(range(12), 2) for _ in range(4)]) for _ in "ab"]

    def energy(contacts):
        return configuration_energy(Structure.from_contacts("", contacts), weights)

    found = evolve(*ends, energy=weights, objective="barrier", pseudoknots=pseudoknots)
    lowest = naive.lowest_barrier(ends[0].contacts, ends[1].contacts, energy, pseudoknots)
    assert found.barrier == found.barrier_lower == pytest.approx(lowest)
    assert found.curves["E_t"] == pytest.approx([energy(one.contacts) for one in found.structures])
    if pseudoknots:
        return
    paths = naive.direct_paths(ends[0].contacts, ends[1].contacts, weights)
    totals = [E for path, E in paths.items() if not any(naive.descriptors(one)[3] for one in path)]
    for solver in ("exact", "search"):
        assert evolve(*ends, energy=weights, pseudoknots=False, solver=solver).E == float(min(totals))


@pytest.mark.parametrize("name", CASES)
def test_the_reference(name):
    case = CASES[name]
    found = barrier(*(ends := ends_of(case)))
    check_path(found, ends, by_vienna(case["sequence"]))
    assert (found.T, found.method, found.barrier_lower) == (case["T"], "flooding", found.barrier)
    assert found.barrier == case["barrier"] or (found.barrier < case["barrier"] and not case["proved"])


def test_independent_parts_are_proved_apart_and_past_64_changes():
    ends = ends_of(*(CASES[name] for name in ("xpt", "random100_2", "dsrA", "add", "xpt")))
    forward, back = barrier(*ends), barrier(*ends[::-1], solver="exact")
    assert forward.T == 151 and forward.exact and back.exact
    assert max(forward.curves["E_t"]) == max(back.curves["E_t"])
    check_path(forward, ends, by_vienna(ends[0].sequence))


def test_past_flooding_it_is_never_above_findpath(monkeypatch):
    ends = ends_of(case := CASES["ms2"])
    hasty = barrier(*ends, settings=Settings.of({"search.effort": 0.001}))
    assert (hasty.barrier, hasty.method, hasty.exact, hasty.converged) == (
        case["findpath_1000"],
        "findpath",
        False,
        False,
    )
    assert 0 < hasty.barrier_lower < hasty.barrier
    check_path(hasty, ends, by_vienna(case["sequence"]))
    with pytest.raises(TooLarge, match="barrier between .* solver=search"):
        barrier(*ends_of(CASES["SV11"]), solver="exact", settings=Settings.of({"exact.memory": 0.001}))


def test_ends_that_are_equal_or_a_domain():
    ends = ends_of(CASES["dsrA"])
    same = barrier(ends[0], ends[0])
    assert (same.T, same.barrier, same.exact, barrier(*ends, T=20).status) == (0, 0, True, "no_path")
    domain = [end.within(23, 59) for end in ends]
    alone = [fold(CASES["dsrA"]["sequence"][22:59], CASES["dsrA"][end][22:59]) for end in ("source", "target")]
    assert [one.dot_bracket for one in barrier(*domain).structures] == [
        one.dot_bracket for one in barrier(*alone).structures
    ]
    assert barrier(*(fold(one.sequence.lower().replace("u", "t"), one.dot_bracket) for one in ends)).barrier == 9.6


@pytest.mark.parametrize(
    "sequence, source, options, cause",
    [
        ("", "(((....)))", {}, "needs a sequence"),
        ("GGGGAACCCC", "((((..))))", {}, "4-7 closes a hairpin loop of 2"),
        ("GGAAAAAACC", "(((....)))", {}, "3-8 is A·A"),
        ("GGG-AAACCC", "(((....)))", {}, "has gaps"),
        ("GGGAAAACCC", "(.[....).]", {}, "has a pseudoknot"),
        ("GGGAAAACCC", "(.[....).]", {"energy": "parallel", "pseudoknots": False}, "has a pseudoknot"),
        ("GGGAAAACCC", "(((....)))", {"pseudoknots": True}, "admits no pseudoknot"),
        ("GGGAAAACCC", "(((....)))", {"moves": "II+Mpm"}, "use moves=direct"),
        ("GGGAAAACCC", "(((....)))", {"beta": 1}, "beta=inf"),
        ("GGGAAAACCC", "(((....)))", {"temperature": 310}, "Celsius"),
        ("GGGAAAACCC", "(((....)))", {"objective": "barier"}, "did you mean 'barrier'"),
    ],
)
def test_bad_input(sequence, source, options, cause):
    with pytest.raises(InputError, match=cause):
        barrier(fold(sequence, source), fold(sequence, "(........)"), **options)


def test_turner_is_never_taken_for_an_energy_of_zero(monkeypatch):
    for call in (partial(spectrum, "x3", "p3"), partial(kinetics, "x3", "p3"), partial(configuration_energy, "x3")):
        with pytest.raises(InputError, match="direct"):
            call(energy="turner")
    monkeypatch.setitem(sys.modules, "RNA", None)
    with pytest.raises(InputError, match=r"needs ViennaRNA.*toposweep\[rna\]"):
        barrier(*ends_of(CASES["add"]))


def test_the_model_does_not_follow_the_globals_of_the_process():
    case = CASES["dsrA"]
    try:
        RNA.params_load_RNA_Turner1999()
        RNA.cvar.dangles, RNA.cvar.salt = 0, 0.1
        found = barrier(*ends_of(case))
        assert (found.barrier, found.exact, RNA.cvar.dangles) == (pytest.approx(9.6), True, 0)
    finally:
        RNA.cvar.dangles, RNA.cvar.salt = 2, RNA.MODEL_DEFAULT_SALT
        RNA.params_load_RNA_Turner2004()
