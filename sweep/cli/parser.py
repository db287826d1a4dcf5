"""The commands and their arguments."""

import argparse
import os
from importlib import import_module
from typing import Any, NoReturn

from toposweep.core.errors import InputError

_KEYS = """\
axes, each of which sweeps as in M=4,5 or 'M=range(4,7)':
  M        links, for all and random pairs                          5
  moves    I, II, Mpm, Mstar, unions such as II+Mpm, coarse, direct II
  pairs    all, random:100, x6:p3x3, x6:all, x6:random:100,         all
           a.ct:b.ct, folds.dbn, or a table such as mine.csv
  T        14, shortest, shortest+2                                 shortest
  beta     a number from 0, inf, or 'geomspace(0.1,10,9)'           inf
  solver   auto, exact, bethe, search, sample                       auto
  energy   parallel, uncross, zero, turner, a YAML file,            parallel
           or FILE.py:function
  energy.* one weight, as in energy.pair.x=0,0.5, energy.length.1=2 or energy.extension=-1
  ends.*   for random pairs: ends.distance=5, ends.beta=1; for kinetics: ends.within=2
  loops    true, false                                              false for single moves at beta=inf alone
  avoid    configurations that no path visits, as in p3x3+x3x3
  drive.*  for work: drive.extension=-2 or another final weight,
           drive.time, drive.stages, drive.reverse                  10, 20, false
  seed     an integer                                               0

other keys: experiment, measure (evolution, distance, describe, spectrum, kinetics, work, shells, commuting, or
FILE.py:function with params.*), out, samples, visits, min_chance, max_links, keep_pairs, dry_run, recompute=none,
timeout, batch_size, cluster.*; for the solvers exact.memory, search.effort, sample.effort, sample.hops, bethe.*, and
exact.method, search.method, sample.method;
for direct paths objective=barrier, pseudoknots=false, temperature;
for files contacts, chain (A, A+B, all), assembly, region, cutoff, atom_pairs, separation, hetero, gaps, hydrogens,
min_length, max_length, downsample, records=sequences, matched, format;
for trajectories top, frames, select; for Hi-C resolution, min_count, min_enrichment, window, step;
for measure=describe reference, sites, contacts_table, shuffles.
`toposweep run --cfg job` prints every key with its value.
"""
_FIT_KEYS = """\
keys:
  terms     what to fit, as in terms=pair.p,pair.x.2,length.1,length.2-5,transition.x_to_p       pair.p,pair.x
  energy.*  a weight that is fixed, as in energy.pair.x=20; all others are 0
  block     how many observations in a row make one group; 1 takes them as independent      from their memory
  groups    or the column of a table that names each row's group; for a folder, file
  timeout   seconds

For paths also moves, loops, max_links and exact.memory. Files are read by the keys of `toposweep run --help`.
"""
_ENDS = "modules (p3x3), a word (ABBCAC), a pair list ('5-55 14-38'), dot-bracket, a file, or FILE@record"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


class _CommandParser(_Parser):
    """A command's options may stand between its other arguments, as in `run M=4 -v seed=1`."""

    _is_parsing = False

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        if self._is_parsing:  # the intermixed parsing comes back here
            return super().parse_known_args(args, namespace)
        self._is_parsing = True
        try:
            return self.parse_intermixed_args(args, namespace), []
        finally:
            self._is_parsing = False


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(f"toposweep {import_module('toposweep.core.provenance').version()}")
        parser.exit()


def _add_keys(command: argparse.ArgumentParser, epilog: str | None = None) -> None:
    """Let a command take `key=value`, with Hydra's flags."""
    folder = os.path.join(import_module("toposweep.conf").__path__[0], "experiment")
    presets = ", ".join(sorted(name.removesuffix(".yaml") for name in os.listdir(folder)))
    command.epilog = epilog or f"{_KEYS}\npresets (experiment=): {presets}"
    command.add_argument("overrides", nargs="*", metavar="key=value", default=[])
    command.add_argument("-m", "--multirun", action="store_true", help="accepted; every run may sweep")
    command.add_argument("-c", "--cfg", choices=["job", "all"], help="print the config instead of running")
    command.add_argument("--resolve", action="store_true", help="accepted; the config is always resolved")
    command.add_argument("-cd", "--config-dir", "-cp", "--config-path", metavar="DIR", help="a folder of your configs")
    command.add_argument("-cn", "--config-name", metavar="NAME", help="your primary config in that folder")


def _add_folder(command: argparse.ArgumentParser) -> None:
    command.add_argument("folder", metavar="DIR", help="the out= folder of a run")


def _add_folders(command: argparse.ArgumentParser) -> None:
    command.add_argument("folders", nargs="+", metavar="DIR", help="the out= folder of a run, or several")


def _add_json(command: argparse.ArgumentParser) -> None:
    command.add_argument("--json", action="store_true", help="print JSON")


def _add_verbose(command: argparse.ArgumentParser) -> None:
    command.add_argument("-v", "--verbose", action="store_true", help="say which methods are tried, and why")


def _add_ends(command: argparse.ArgumentParser, has_target: bool) -> None:
    command.add_argument("source", metavar="A", help=_ENDS)
    if has_target:
        command.add_argument("target", metavar="B")
        _add_verbose(command)
    command.add_argument("--plot", metavar="FILE", help="draw the result, as .svg, .pdf or .png")
    _add_keys(command)
    _add_json(command)


def parser_with_commands() -> tuple[argparse.ArgumentParser, list[str]]:
    """The program's parser, and the names of its commands. Each sets `module`, which has a function of its name."""
    parser = _Parser(
        prog="toposweep",
        description="Distances and evolution paths in the circuit topology of folded chains.",
        epilog="Start with `toposweep run experiment=table1`. Each command has its own --help.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version")
    commands = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND", parser_class=_CommandParser)

    def add(name: str, module: str, summary: str) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=summary)
        command.set_defaults(module=module)
        return command

    run = add("run", "sweeps", "run a sweep, or go on with it")
    _add_keys(run)
    _add_verbose(run)

    status = add("status", "sweeps", "points done, failed and left")
    _add_folder(status)
    _add_json(status)

    stats = add("stats", "results", "means, deviations and correlations for each grid cell")
    _add_folders(stats)
    stats.add_argument("--where", metavar="EXPR", help="keep the pairs for which this holds, as in 'T<=12'")
    stats.add_argument("--by", metavar="AXES", help="group by these columns alone, as in M,moves")
    stats.add_argument("--versus", metavar="KEY=VALUE", help="give differences from the matching cells with this value")
    stats.add_argument("--columns", metavar="NAMES", help="show these, as in n,mean_T,r_T_g; or all")
    stats.add_argument("--format", choices=["text", "json", "csv", "markdown", "latex"], help="text by default")
    stats.add_argument("-o", "--output", metavar="FILE", help="write to FILE, in the format of its suffix")
    _add_json(stats)

    _add_folder(add("report", "results", "write DIR/report.html and its figures"))

    merge = add("merge", "stores", "join stores, each point once")
    _add_folders(merge)
    merge.add_argument("-o", "--output", metavar="DIR", required=True, help="a new folder, or a store to add to")

    drop = add("drop", "stores", "remove cells from a store")
    _add_folder(drop)
    drop.add_argument("--where", metavar="EXPR", help="the cells that go, as in 'M == 7'")
    drop.add_argument("--superseded", action="store_true", help="remove the rows that lie aside, and no others")
    drop.add_argument("-y", "--yes", action="store_true", help="do not ask first")

    _add_keys(add("slurm", "sweeps", "print an sbatch script for a sweep"))

    path = add("path", "pairs", "one optimal path, or the ensemble of paths")
    _add_ends(path, has_target=True)
    path.add_argument("--expand", action="store_true", help="also show a coarse path as single II moves")
    path.add_argument("--graph", metavar="FILE", help="draw all the optimal paths as a layered graph")
    path.add_argument("--dbn", action="store_true", help="print just the folds of a direct path, as RNAeval takes them")

    _add_ends(add("distance", "pairs", "the distances between two configurations"), has_target=True)

    describe = add("describe", "records", "M, N_p, N_s, N_x and the other descriptors of each record")
    _add_ends(describe, has_target=False)
    describe.add_argument("--matrix", metavar="FILE", help="write the relation matrix of one record as CSV")
    counts = ("n_inner", "n_outer", "n_s", "n_x")
    describe.add_argument("--colour", "--color", choices=counts, help="write this count as the B-factor")
    describe.add_argument("-o", "--output", metavar="FILE", help="where --colour writes, as .pdb or .cif")

    tree = add("tree", "results", "the neighbour-joining tree of a sweep's records, in Newick")
    _add_folder(tree)
    tree.add_argument("--where", metavar="EXPR", help="keep the distances for which this holds, as in 'seed==0'")
    tree.add_argument("-o", "--output", metavar="FILE", help="write the tree to FILE")
    tree.add_argument("--plot", metavar="FILE", help="draw it, as .svg, .pdf or .png")

    fit = add("fit", "fitting", "the energy that makes some structures, or paths, most likely")
    fit.add_argument("source", metavar="FILE", help="records, a table of configurations, or a store with samples")
    fit.add_argument("-o", "--output", metavar="FILE", help="write the energy as YAML, for energy=FILE")
    fit.add_argument("--plot", metavar="FILE", help="draw the data beside the model, as .svg, .pdf or .png")
    _add_keys(fit, _FIT_KEYS)
    _add_json(fit)

    add("compile", "sweeps", "compile the kernels ahead, as for an image or a cluster")
    return parser, list(commands.choices)
