"""The command line. It imports a command's module only to run it, so that --help is quick."""

import argparse
import contextlib
import os
import shlex
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from toposweep.core.errors import InputError, TooLarge, unknown
from toposweep.sweep.console.logs import listening
from toposweep.sweep.console.signals import INTERRUPTED
from toposweep.sweep.console.terminal import tell
from toposweep.sweep.console.waiting import TimedOut

#: Each command's module and its line of help.
COMMANDS = {
    "run": ("sweeps", "run a sweep, or go on with it"),
    "status": ("sweeps", "points done, failed and left"),
    "stats": ("results", "means, deviations and correlations for each grid cell"),
    "report": ("results", "write DIR/report.html and its figures"),
    "merge": ("results", "join stores, each point once"),
    "drop": ("results", "remove cells from a store"),
    "slurm": ("sweeps", "print an sbatch script for a sweep"),
    "path": ("pairs", "one optimal path, or the ensemble of paths"),
    "distance": ("pairs", "the distances between two configurations"),
    "describe": ("records", "M, N_p, N_s, N_x and the other descriptors of each record"),
    "tree": ("results", "the neighbour-joining tree of a sweep's records, in Newick"),
    "fit": ("fitting", "the energy that makes some structures, or paths, most likely"),
    "compile": ("sweeps", "compile the kernels ahead, as for an image or a cluster"),
}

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
  energy.* one weight, as in energy.pair.x=0,0.5 or energy.length.1=2
  ends.*   for random pairs: ends.distance=5, ends.beta=1; for kinetics: ends.within=2
  loops    true, false                                              false for single moves at beta=inf alone
  seed     an integer                                               0

other keys: experiment, measure (evolution, distance, describe, spectrum, kinetics, shells, commuting, or
FILE.py:function with params.*), out, samples, max_links, keep_pairs, dry_run, recompute=outdated, timeout, batch_size,
cluster.*; for the solvers exact.memory, search.effort, sample.effort, sample.hops, bethe.*, and exact.method,
search.method, sample.method;
for direct paths objective=barrier, pseudoknots=false, temperature;
for files contacts, chain (A, A+B, all), region, cutoff, atom_pairs, separation, hetero, hydrogens, min_length,
max_length, downsample, records=sequences, matched, format;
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
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def _presets() -> str:
    folder = os.path.join(import_module("toposweep.conf").__path__[0], "experiment")
    return "presets (experiment=): " + ", ".join(sorted(name.removesuffix(".yaml") for name in os.listdir(folder)))


def _parser(command: str) -> _Parser:
    takes_keys = command not in ("status", "stats", "report", "compile", "merge", "drop", "tree")
    parser = _Parser(
        prog=f"toposweep {command}",
        description=COMMANDS[command][1],
        epilog=_FIT_KEYS if command == "fit" else f"{_KEYS}\n{_presets()}" if takes_keys else None,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    if command in ("status", "report", "drop", "tree"):
        parser.add_argument("folder", metavar="DIR", help="the out= folder of a run")
    if command in ("stats", "merge"):
        parser.add_argument("folders", nargs="+", metavar="DIR", help="the out= folder of a run, or several")
    if command == "merge":
        parser.add_argument("-o", "--output", metavar="DIR", required=True, help="a new folder, or a store to add to")
    if command == "drop":
        parser.add_argument("--where", metavar="EXPR", required=True, help="the cells that go, as in 'M == 7'")
        parser.add_argument("-y", "--yes", action="store_true", help="do not ask first")
    if command in ("path", "distance", "describe"):
        parser.add_argument("source", metavar="A", help=_ENDS)
        if command != "describe":
            parser.add_argument("target", metavar="B")
        parser.add_argument("--plot", metavar="FILE", help="draw the result, as .svg, .pdf or .png")
    if command == "fit":
        parser.add_argument(
            "source", metavar="FILE", help="records, a table of configurations, or a store with samples"
        )
        parser.add_argument("-o", "--output", metavar="FILE", help="write the energy as YAML, for energy=FILE")
        parser.add_argument("--plot", metavar="FILE", help="draw the data beside the model, as .svg, .pdf or .png")
    if takes_keys:
        parser.add_argument("overrides", nargs="*", metavar="key=value", default=[])
        parser.add_argument("-m", "--multirun", action="store_true", help="accepted; every run may sweep")
        parser.add_argument("-c", "--cfg", choices=["job", "all"], help="print the config instead of running")
        parser.add_argument("--resolve", action="store_true", help="accepted; the config is always resolved")
        parser.add_argument(
            "-cd", "--config-dir", "-cp", "--config-path", metavar="DIR", help="a folder of your configs"
        )
        parser.add_argument("-cn", "--config-name", metavar="NAME", help="your primary config in that folder")
    if command in ("run", "path", "distance"):
        parser.add_argument("-v", "--verbose", action="store_true", help="say which methods are tried, and why")
    if command == "path":
        parser.add_argument("--expand", action="store_true", help="also show a coarse path as single II moves")
        parser.add_argument(
            "--dbn", action="store_true", help="print just the folds of a direct path, as RNAeval takes them"
        )
    if command == "describe":
        parser.add_argument("--matrix", metavar="FILE", help="write the relation matrix of one record as CSV")
        parser.add_argument(
            "--colour", "--color", choices=("n_inner", "n_outer", "n_s", "n_x"), help="write this count as the B-factor"
        )
        parser.add_argument("-o", "--output", metavar="FILE", help="where --colour writes, as .pdb or .cif")
    if command == "tree":
        parser.add_argument("--where", metavar="EXPR", help="keep the distances for which this holds, as in 'seed==0'")
        parser.add_argument("-o", "--output", metavar="FILE", help="write the tree to FILE")
        parser.add_argument("--plot", metavar="FILE", help="draw it, as .svg, .pdf or .png")
    if command == "stats":
        parser.add_argument("--where", metavar="EXPR", help="keep the pairs for which this holds, as in 'T<=12'")
        parser.add_argument("--by", metavar="AXES", help="group by these columns alone, as in M,moves")
        parser.add_argument("--columns", metavar="NAMES", help="show these, as in n,mean_T,r_T_g; or all")
        parser.add_argument("--format", choices=["text", "json", "csv", "markdown", "latex"], help="text by default")
        parser.add_argument("-o", "--output", metavar="FILE", help="write to FILE, in the format of its suffix")
    if command not in ("run", "report", "slurm", "compile", "merge", "drop", "tree"):
        parser.add_argument("--json", action="store_true", help="print JSON")
    return parser


def _overview() -> str:
    commands = "\n".join(f"  {name:9} {text}" for name, (_, text) in COMMANDS.items())
    return (
        "usage: toposweep COMMAND [arguments]\n\n"
        "Distances and evolution paths in the circuit topology of folded chains.\n\n"
        f"commands:\n{commands}\n\n"
        "Start with `toposweep run experiment=table1`. Each command has its own --help."
    )


def _dispatch(arguments: list[str], resume: list[str]) -> int:
    """A command adds to `resume` what it takes to go on with it after an interrupt."""
    if not arguments or arguments[0] in ("-h", "--help"):
        print(_overview())
        return 0 if arguments else 2
    command, *rest = arguments
    if command == "--version":
        print(f"toposweep {import_module('toposweep.core.provenance').version()}")
        return 0
    if command not in COMMANDS:
        raise (
            InputError(f"write the command first: toposweep run {command}")
            if "=" in command
            else unknown("command", command, COMMANDS)
        )
    options = _parser(command).parse_intermixed_args(rest)
    options.arguments, options.command_line = rest, shlex.join(["toposweep", *arguments])
    options.resume = resume
    with listening(tell) if getattr(options, "verbose", False) else contextlib.nullcontext():
        status: int = getattr(import_module(f"toposweep.sweep.cli.{COMMANDS[command][0]}"), command)(options)
    sys.stdout.flush()
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0 when done, 1 if some points failed, 2 for bad input and 130 if interrupted."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    resume = ["toposweep", *arguments]
    ending = [number for number in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(number) != signal.SIG_IGN]
    before = {number: signal.signal(number, signal.default_int_handler) for number in ending}
    try:
        return _dispatch(arguments, resume)
    except InputError as error:
        tell(f"toposweep: {error}")
        return 2
    except TooLarge as error:
        tell(f"toposweep: too_large: {error}")
        return 1
    except TimedOut as error:
        tell(f"toposweep: timeout: {error}")
        os._exit(1)
    except KeyboardInterrupt:
        how = f"; what is finished is kept. Resume with: {shlex.join(resume)}"
        tell("interrupted" + how * (arguments[:1] == ["run"]))
        if (connection := sys.modules.get("toposweep.sweep.cluster.connection")) and connection.is_starting():
            os._exit(INTERRUPTED)  # Ray would wait a minute for processes that the signal has ended
        return INTERRUPTED
    except BrokenPipeError:  # as in `toposweep path … | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
