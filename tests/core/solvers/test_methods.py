"""The table of methods: which runs, how one is forced, and what is said of it."""

import logging
import math
import re

import pytest
from support import ROOT, sweep

from toposweep.analysis import load
from toposweep.core import InputError, Settings, evolve, spectrum
from toposweep.core.model.space import Space
from toposweep.core.molecules.refolding.methods import METHODS
from toposweep.core.solvers import SOLVERS

QUICK = {"search.effort": 0.05, "sample.effort": 0.05}
FOLDS = "((((....))))", ".((.(..).))."


@pytest.mark.parametrize(
    ("M", "moves", "solver", "beta", "method"),
    [
        (5, "II", "exact", math.inf, "dynamic_programming"),
        (13, "II", "exact", math.inf, "branch_and_bound"),
        (5, "II", "search", math.inf, "beam_search"),
        (20, "II", "search", math.inf, "simulated_annealing"),
        (16, "coarse", "search", math.inf, "population_annealing"),
        (9, "I", "search", math.inf, "stochastic_beam_search"),
        (5, "II", "sample", 1, "sequential_monte_carlo"),
        (13, "II", "sample", 3, "reciprocal_importance_sampling"),
        (16, "II", "sample", 0, "population_annealing"),
        (16, "coarse", "sample", 0, "annealed_importance_sampling"),
        (4, "coarse", "bethe", 1, "belief_propagation"),
        (4, "coarse", "bethe", math.inf, "min_sum"),
    ],
)
def test_which_method_runs(M, moves, solver, beta, method, caplog):
    with caplog.at_level(logging.INFO, "toposweep.core"):
        options = {"moves": moves, "solver": solver, "beta": beta, "settings": Settings.of(QUICK)}
        found = evolve(*Space(M, M).random_pair(0, 0), T="shortest+2", **options)
    assert (found.status, found.method) == ("ok", method) and f"{method} ends with the status ok" in caplog.text
    assert ("a pilot's tube holds" in caplog.text) == (solver == "sample" and M > 7)


def test_direct_paths_and_paths_of_one_step():
    methods = [evolve(*FOLDS, moves="direct", solver=solver).method for solver in ("auto", "search")]
    assert methods == ["held_karp", "annealed_gibbs_sampling"]
    for found in (evolve("x2", "p2", solver="search"), evolve("x2", "p2", solver="sample", beta=1)):
        assert (found.method, found.E) == ("enumeration", 0)


def test_a_spectrum_shares_the_methods():
    for method in ("sequential_monte_carlo", "population_annealing"):
        settings = Settings.of(QUICK | {"sample.method": method})
        assert spectrum("x4", "p4", T=8, solver="sample", settings=settings).method == method
    assert spectrum("x4", "p4").method == "dynamic_programming"
    with pytest.raises(InputError, match="does not serve a spectrum .* use sequential_monte_carlo or population_an"):
        spectrum("x4", "p4", solver="sample", settings=Settings.of({"sample.method": "reciprocal_importance_sampling"}))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("solver=search search.method=simulated_anealing", "did you mean 'simulated_annealing'"),
        (
            "solver=search search.method=simulated_annealing moves=I",
            "moves=I .*; use stochastic_beam_search or neighbourhood_search$",
        ),
        ("solver=sample beta=1 sample.method=annealed_importance_sampling", "use sequential_monte_carlo or reciprocal"),
        ("beta=1 exact.method=branch_and_bound", "a finite beta .*; use dynamic_programming$"),
        ("search.method=[]", "needs a value"),
    ],
)
def test_a_method_that_cannot_be_forced(cli, keys, cause):
    reply = cli("path", "x4", "p4", *keys.split())
    assert reply.status == 2 and re.search(cause, reply.err) and reply.err.count("\n") == 1


def test_the_command_line_names_the_method(cli):
    told, quiet = (cli("path", "x4", "p4", *flag) for flag in (["-v"], []))
    assert "solver=auto takes exact" in told.err and "tries dynamic_programming" in told.err and not quiet.err
    assert told.out == quiet.out and "method = dynamic_programming" in quiet.out
    assert cli("path", "x4", "p4", "--json").json["method"] == "dynamic_programming"


def test_methods_are_an_axis_of_their_own_solver_alone(tmp_path):
    keys = ("search.method=simulated_annealing,neighbourhood_search", "search.effort=0.05", "solver=exact,search")
    assert sweep(tmp_path, "pairs=x4:p4", "measure=evolution,distance", *keys) == 5
    rows = load(tmp_path).set_index("method")["settings"]
    assert rows["dynamic_programming"] == "" and len(rows) == 3
    assert rows["simulated_annealing"] == "search.effort=0.05 search.method=simulated_annealing"
    sweep(tmp_path / ".all", "M=3", "exact.method=auto,dynamic_programming")
    methods = load(tmp_path / ".all").groupby("method")["g"].agg(["size", "sum"])
    assert (
        list(methods.index) == ["breadth_first_search", "dynamic_programming"] and len(methods.drop_duplicates()) == 1
    )


def test_every_method_has_its_section_in_the_manual():
    headings = " ".join(re.findall(r"(?m)^#+ .*", (ROOT / "docs" / "methods.md").read_text()))
    tables = [*(solver.methods for solver in SOLVERS.values()), *METHODS.values()]
    assert all(f"`{method.name}`" in headings for methods in tables for method in methods)
