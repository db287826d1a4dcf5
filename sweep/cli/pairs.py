"""The commands `path` and `distance`. They start no Ray."""

import math
from argparse import Namespace
from dataclasses import replace
from functools import partial
from itertools import groupby, islice, pairwise
from operator import itemgetter
from typing import Any

from toposweep.analysis.measures.distance import BY_SITES
from toposweep.analysis.store.format import AXES
from toposweep.core.api import as_structure
from toposweep.core.compiled import jit
from toposweep.core.errors import InputError
from toposweep.core.model.configuration import Configuration
from toposweep.core.model.energy import TURNER
from toposweep.core.model.structure import Structure
from toposweep.core.moves import MoveSet
from toposweep.core.moves.refinement import refine
from toposweep.sweep.cli.options import one_point
from toposweep.sweep.config.load import Config
from toposweep.sweep.console import terminal
from toposweep.sweep.console.terminal import cell, tell, tell_compiling, tell_notes
from toposweep.sweep.console.waiting import watched
from toposweep.sweep.measures.choice import find
from toposweep.sweep.measures.paths import PairByPair
from toposweep.sweep.plan.blocks import Block
from toposweep.sweep.plan.grid import expand

Records = dict[str, list[dict[str, Any]]]
_VISIT, _LIKELIEST = ("t", "configuration", "structure", "chance"), 3


def _plan(options: Namespace, config: Config, measure: str) -> Block:
    one = replace(config, grids=[config.grids[0] | {"measure": [measure]}])
    grid = watched(lambda: expand(one, find, (options.source, options.target)))
    tell_notes(grid.notes)
    return grid.blocks[0]


def _ends(block: Block) -> list[Structure]:
    return list(map(as_structure, block.series.pairs.pair(0, int(block.seeds[0]))))


def _solve(block: Block, timeout: float | None) -> Records:
    """The rows of a block's one point, by table."""
    measure, jit.on_compile = block.work.measure, tell_compiling
    beta, seed = float(block.betas[0]), int(block.seeds[0])
    rows: dict[str, Any] = watched(
        lambda: dict(measure.compute(block.series, beta, seed, 0, block.work.parts)), timeout
    )
    labels = block.cell.axes | {"beta": beta if block.cell.has_beta else None, "seed": seed}
    axes = {name: labels[name] for name in AXES}
    return {
        table: [axes | dict(zip(measure.columns(table).names, row, strict=True)) for row in rows[table]]
        for table in rows
    }


def path(options: Namespace) -> int:
    if not (config := one_point(options)):
        return 0
    block = _plan(options, config, "evolution")
    moves, ends = block.series.dynamics.moves, _ends(block)
    if options.expand and (moves.swaps != "many" or config["beta"] != [float("inf")]):
        raise InputError("--expand splits a coarse path into single moves; use it with moves=coarse at beta=inf")
    if options.dbn and (not block.series.is_direct or config["beta"] != [float("inf")]):
        raise InputError("--dbn prints the structures of a direct path; use it with moves=direct at beta=inf")
    if options.graph:
        from toposweep.analysis.figures import check_destination

        check_destination(options.graph, "--graph")
        if block.series.finite or not block.series.knows_all_paths:
            raise InputError(
                "--graph draws all optimal paths; use it with solver=exact and objective=total at beta=inf"
            )
    records = _solve(block, config["timeout"])
    (row,), steps = records["paths"], records["steps"]
    fine = _fine_steps(row["path"]) if options.expand and row["path"] else []
    drawn = [{name: one[name] for name in ("sample", "E", "path")} for one in records.get("samples", ())]
    visits = [{name: one[name] for name in _VISIT} for one in records.get("visits", ())]
    if all(
        end.name.isalnum() and not block.cell.of_files for end in ends
    ):  # words and modules have no sites of their own
        steps = [step | {"contacts": None} for step in steps]
    if options.dbn and steps:
        _print_folds(steps, ends)
    elif options.json:
        more = {"fine_steps": fine} if options.expand else {}
        more |= {name: rows for name, rows in (("samples", drawn), ("visits", visits)) if rows}
        print(terminal.to_json(row | {"steps": steps} | more))
    else:
        _print_path(row, steps, fine)
        if drawn:
            print()
            terminal.print_records([one | {"path": " → ".join(one["path"])} for one in drawn], ["sample", "E", "path"])
        if visits:
            print(f"\nThe {_LIKELIEST} likeliest at each step; --json gives all")
            likeliest = [one for _, some in groupby(visits, itemgetter("t")) for one in islice(some, _LIKELIEST)]
            terminal.print_records(likeliest, _VISIT)
    if options.graph and steps:
        _draw_optimal_paths(block, options.graph, config["timeout"])
    if options.plot and steps:
        from toposweep.analysis.figures import path_figure, save

        proof = {"objective": block.series.objective, "exact": row["exact"]}
        save(path_figure(fine or [step | proof for step in steps]), options.plot)
    elif options.plot or (options.graph and not steps):
        tell("note: there is no path to plot")
    return 0


def _draw_optimal_paths(block: Block, name: str, timeout: float | None) -> None:
    from toposweep.analysis.figures import optimal_paths_figure, save

    measure, seed = block.work.measure, int(block.seeds[0])
    assert isinstance(measure, PairByPair)
    solve = partial(measure.solve, block.series, block.series.pairs.pair(0, seed), math.inf, seed)
    save(watched(lambda: optimal_paths_figure(solve()), timeout), name)


def _print_folds(steps: list[dict[str, Any]], ends: list[Structure]) -> None:
    if not all(end.dot_bracket for end in ends):
        raise InputError("--dbn needs two secondary structures in which no base pairs twice")
    sequence = ends[0].sequence or ends[1].sequence
    for step in steps:
        print("\n".join(filter(None, [f">t{step['t']} {step['contacts'] or 'source'}", sequence, step["structure"]])))


def _fine_steps(path: list[str]) -> list[dict[str, Any]]:
    fine, swaps = refine(list(map(Configuration.parse, path))), MoveSet.parse("II")
    moves = [None, *(swaps.describe(before, after) for before, after in pairwise(fine))]
    return [
        {"t": t, "configuration": str(one), **dict(zip(("N_p", "N_s", "N_x"), one.counts, strict=True)), "move": move}
        for t, (one, move) in enumerate(zip(fine, moves, strict=True))
    ]


def _error_text(row: dict[str, Any], name: str) -> str:
    """What follows a value of an ensemble. An estimate with no error must not pass for an exact value."""
    if row["exact"] or row[name] is None:
        return ""
    error = row[f"{name}_error"]
    return " ± ?" if error is None else f" ± {error:.2g}"


def _print_path(row: dict[str, Any], steps: list[dict[str, Any]], fine: list[dict[str, Any]]) -> None:
    facts = f"solver = {row['solver']}, T = {cell(row['T'])}, distance = {cell(row['distance'])}"
    if row["status"] != "ok":
        cause = (
            "no path of this length exists"
            if row["status"] == "no_path"
            else "the solver found none; one may still exist"
        )
        print(f"{row['status']}: {cause} ({facts})")
        return
    columns = ["t", "configuration", "N_p", "N_s", "N_x", "move", "S", "S_0", "N_p_error", "N_s_error", "N_x_error"]
    if steps[0]["structure"] is not None:
        is_fold = not any(map(str.isdigit, "".join(step["structure"] for step in steps)))
        terminal.print_records(
            steps, ["t", *(["structure"] if is_fold else []), "N_p", "N_s", "N_x", "E_t", "contacts"]
        )
    else:
        terminal.print_records(steps, [*columns, "contacts"])
        if any(step["contacts"] for step in steps):
            print(
                "\nmove counts the endpoints of the configuration; contacts names the sites that they have at the ends"
            )
    print(f"\n{facts}, exact = {cell(row['exact'])}, converged = {cell(row['converged'])}, method = {row['method']}")
    if row["path"] is None:
        errors = {name: _error_text(row, name) for name in ("E", "log_Z", "var_E")}
        variance = f", var_E = {cell(row['var_E'])}{errors['var_E']}" if row["var_E"] is not None else ""
        print(f"⟨E⟩ = {cell(row['E'])}{errors['E']}, log_Z = {cell(row['log_Z'])}{errors['log_Z']}{variance}")
        if row["solver"] == "sample" and not row["converged"]:
            tell("note: the runs of solver=sample do not agree well enough to give errors; raise sample.effort")
        return
    gap = "none" if row["exact"] and row["gap"] is None else cell(row["gap"])
    if row["barrier"] is not None:
        proof = "proved lowest of the direct paths"
        if not row["exact"]:
            proof = f"an upper bound; the lowest of the direct paths is at least {row['barrier_lower']:.15g}"
        unit = " kcal/mol" if row["energy"] == TURNER else ""
        print(f"barrier = {row['barrier']:.15g}{unit} ({proof})")
    elif row["exact"]:
        print(f"E = {row['E']:.15g}, g = {row['g_exact'] or cell(row['g'])}, Δ = {gap}")
    elif row["E_exact"]:
        print(f"E = {row['E']:.15g} (proved optimal; g and Δ unknown)")
    else:
        print(f"E = {row['E']:.15g} (an upper bound; the optimum is at least {row['E_lower']:.15g}; g and Δ unknown)")
    if fine:
        print()
        terminal.print_records(fine, columns)
    if row["fine_T"] is not None:
        print(f"as single II moves: T = {row['fine_T']}, total N_p = {row['fine_N_p']}")


def distance(options: Namespace) -> int:
    if not (config := one_point(options)):
        return 0
    block = _plan(options, config, "distance")
    series, (source, target), (row,) = block.series, _ends(block), _solve(block, config["timeout"])["distances"]
    searched = ("D_II", "D_III")
    if options.json:
        answer = {name: row[name] for name in ("D_I", *searched)}
        answer["exact"] = {name: row[f"{name}_exact"] for name in searched}
        answer["lower_bound"] = {name: row[f"{name}_lower"] for name in searched}
        more = (
            "assignment",
            "assignment_III",
            "I_moves",
            "D_II_moves",
            "solver",
            "converged",
            "D_normalised",
            *BY_SITES,
            "n_shared",
        )
        print(terminal.to_json(answer | {name: row[name] for name in more}))
    else:
        print("M       = {} and {}".format(*series.pairs.sizes))
        print(f"D_I     = {cell(row['D_I'])}\nI moves = {cell(row['I_moves'])}")
        for name in searched:
            proof = "proved" if row[f"{name}_exact"] else f"an upper bound; at least {row[f'{name}_lower']}"
            moves = f"{row['D_II_moves']} moves, " if name == "D_II" else ""
            remark = "" if row[name] is None else f"  ({moves}{proof})"
            print(f"{name:7} = {cell(row[name])}{remark}")
        if images := row["assignment"] or row["assignment_III"]:
            print("assignment of the links, from 0: " + " ".join(f"{a}→{cell(k)}" for a, k in enumerate(images)))
        if row["D_normalised"] is not None:
            print(f"normalised D_II = {row['D_normalised']:.4g}")
        has_sites = block.cell.of_files or not (source.name.isalnum() and target.name.isalnum())
        if has_sites and row["n_shared"] is not None:
            print(f"shared contacts = {row['n_shared']}")
        for fate in BY_SITES if has_sites and row["kept"] is not None else ():
            print(f"{fate:7} {len(row[fate]):4}  {' '.join(row[fate])}".rstrip())
    if options.plot:
        from toposweep.analysis.figures import distance_figure, save

        save(distance_figure(source, target, row), options.plot)
    return 0
