"""What a fit is given, as configurations or paths: from files, tables, or Python's own objects."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from toposweep.analysis.reading.view import load
from toposweep.analysis.store.cell import WEIGHTS
from toposweep.analysis.store.format import CELL_ID, MARKER
from toposweep.core import solvers
from toposweep.core.api import as_configuration, as_input, options_for
from toposweep.core.errors import InputError, TooLarge, shorten, unknown
from toposweep.core.files.numbers import Ambiguous, numbers_in
from toposweep.core.files.tables import BLANKS, Table
from toposweep.core.files.text import fault, first_lines, read_text
from toposweep.core.inference import ObservedPath
from toposweep.core.model.configuration import Configuration
from toposweep.core.model.structure import Structure
from toposweep.core.molecules.readers.files import read_typed
from toposweep.core.molecules.readers.reading import ReadOptions
from toposweep.core.molecules.readers.rna.fold_table import is_fold
from toposweep.core.molecules.readers.shaping import redrawn
from toposweep.core.moves import MoveSet
from toposweep.core.solvers.problem import Sample, Solution

MAX_OBSERVATIONS = 2_000_000
#: Fewer distinct records may be in sorted order by chance.
_FEWEST_SORTED = 8
#: The columns of a table that may hold its configurations, the preferred first.
_COLUMNS = ("configuration", "structure", "word")
#: Rows of `samples` that agree in these were drawn from one random stream.
_STREAM = ["source", "target", "moves", "T_rule", "beta", "solver", "energy", "loops", "seed", "settings", "sample"]


class Observations(NamedTuple):
    items: list[Any]
    #: A row for each item as it was given, with the columns that `groups` may name; and the row of each item.
    labels: pd.DataFrame
    rows: np.ndarray
    notes: list[str]


def as_table(source: Any) -> pd.DataFrame | None:
    """A DataFrame, the samples of a store, or a table in a file. None for all else, as for a file of molecules."""
    if isinstance(source, pd.DataFrame) or not isinstance(source, str | os.PathLike):
        return source if isinstance(source, pd.DataFrame) else None
    name = os.path.expanduser(source)
    if "://" in name or os.path.isfile(os.path.join(name, MARKER)):
        return load(name, "samples")
    try:
        if name.lower().endswith(".parquet") or os.path.isfile(os.path.join(name, "empty.parquet")):
            return pd.read_parquet(name)
        if os.path.isfile(name):
            return _delimited(Path(name))
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{name} cannot be read as a table: {shorten(' '.join(str(error).split()), 200)}") from None
    return None


def _delimited(path: Path) -> pd.DataFrame | None:
    """A text table with a column of configurations or paths. None for any other file, which is one of molecules."""
    start = Table(path, first_lines(path))
    header = start.header_with(lambda names: bool(names & {"configuration", "path", "count"}))
    if header is None or (header.is_comment and len(header.names) < 2):
        return None
    if len(start.names_in(header)) == 1:  # the blanks and commas of a single column lie within its cells
        start = Table(path, first_lines(path), "\t")
    names = [name.lower() if name.lower() in (*_COLUMNS, "path", "count") else name for name in start.names_in(header)]
    below = [row.cells for row in start.head if row.line > header.line]
    if (start.delimiter == BLANKS and below and len(below[0]) != len(names)) or header.text.startswith(">"):
        return None  # a title that has one of those words
    if not {*_COLUMNS, "path"} & set(names):  # the counts are then of the one column of folds, if there is any
        folds = [k for k in range(len(names)) if any(k < len(cells) and is_fold(cells[k]) for cells in below)]
        if len(folds) > 1:
            raise InputError(f"{path} has counts beside several columns of folds; call the one to fit configuration")
        if not folds:
            return None
        names[folds[0]] = "configuration"
    for name in (name for name in names if name and names.count(name) > 1):
        raise InputError(f"{path} has two columns named {name!r}; rename one")
    table = Table(path, read_text(path), start.delimiter)
    rows = list(table.named_rows(header, starts_with_label=names[0] not in (*_COLUMNS, "path", "count")))
    frame = pd.DataFrame([row.cells for row in rows], columns=names, dtype=object).drop(columns="", errors="ignore")
    frame.attrs["lines"] = _Lines(path, [row.line for row in rows])
    if "count" in frame:
        try:
            counts = numbers_in(set(frame["count"]), table.delimiter, are_counts=True)
        except Ambiguous as error:
            raise fault(path, rows[list(frame["count"]).index(error.cell)].line, f"the count {error}") from None
        frame["count"] = [counts.get(cell, cell) for cell in frame["count"]]
    return frame


class _Lines:
    """Where the rows of a table stand in its file."""

    def __init__(self, path: Path, numbers: list[int]) -> None:
        self.path, self.numbers = path, numbers

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Lines":
        """pandas would copy it with every column that is taken."""
        return self


def _place(table: pd.DataFrame | None, noun: str, k: int) -> str:
    """For a message: the row or record with this number from 0, and its line if it is from a file."""
    lines = None if table is None else table.attrs.get("lines")
    return f"{lines.path}, line {lines.numbers[k]}, {noun} {k + 1}" if isinstance(lines, _Lines) else f"{noun} {k + 1}"


def _each(values: Iterable[Any], make: Callable[[Any], Any], noun: str, table: pd.DataFrame | None = None) -> list[Any]:
    made = []
    for k, value in enumerate(values):
        try:
            made.append(make(value))
        except InputError as error:
            raise InputError(f"{_place(table, noun, k)}: {error}") from None
    return made


def _parser(options: dict[str, Any] | None = None, seed: int = 0) -> Callable[[Any], Configuration]:
    """Text in a table is a configuration, never the name of a file. The options shape it as they would a record."""
    reading = ReadOptions.of(**options or {})

    @cache
    def parse(text: str) -> Configuration:
        if reading == ReadOptions() and "&" not in text:
            return Configuration.parse(text)
        return read_typed(text, reading).single().for_seed(seed).configuration

    def configuration(value: Any) -> Configuration:
        if isinstance(value, Configuration | Structure):
            return as_configuration(value)
        if not (isinstance(value, str) and value.strip()):
            raise InputError(f"{shorten(repr(value))} is not a configuration")
        return parse(value)

    return configuration


def _counted(items: list[Any], labels: pd.DataFrame, kept: Sequence[bool], notes: list[str]) -> Observations:
    """The observations that are kept, each as often as a column `count` says."""
    times = (
        pd.to_numeric(labels["count"], errors="coerce").to_numpy(float) if "count" in labels else np.ones(len(items))
    )
    for k in np.flatnonzero(~(times >= 0) | (times != np.round(times)))[:1]:
        raise InputError(
            f"{_place(labels, 'row', k)}: count is {labels['count'].iloc[k]!r}; give a whole number, 0 or more"
        )
    if times.sum() > MAX_OBSERVATIONS:
        raise TooLarge(f"a fit takes up to {MAX_OBSERVATIONS:,} observations")
    if "weight" in labels and "sample" not in labels:
        notes.append("the column weight is not used; a column count repeats a row")
    rows = np.repeat(np.arange(len(items)), times.astype(int) * np.array(kept, bool))
    if not len(rows):
        raise InputError("a fit needs observations with a count above 0, and there are none")
    return Observations([items[k] for k in rows], labels, rows, notes)


def records_of(source: Any, table: pd.DataFrame | None, options: dict[str, Any], seed: int = 0) -> Observations:
    """`table` is `as_table(source)`."""
    notes = list[str]()
    if table is not None:
        if not (names := [name for name in _COLUMNS if name in table] or list(table.columns) * (table.shape[1] == 1)):
            raise InputError(f"a table needs a column configuration; it has {shorten(', '.join(map(str, table)), 200)}")
        records, labels = _each(table[names[0]], _parser(options, seed), "row", table), table
    elif isinstance(source, str | os.PathLike | Configuration | Structure) or _are_coordinates(source):
        found = as_input(source, options_for(source, options))
        if len(found.records) > MAX_OBSERVATIONS:
            raise TooLarge(f"a fit takes up to {MAX_OBSERVATIONS:,} records; take fewer with frames=")
        structures = list(redrawn(found.records, options.get("downsample"), seed))
        files = [part.spec for part in found.parts or [found] for _ in range(len(part.records))]
        records, labels = [one.configuration for one in structures], pd.DataFrame({"file": files})
        notes = found.notes
    elif isinstance(source, Iterable):
        given, parse = list(source), _parser()
        records = _each(given, lambda one: as_configuration(one) if _is_file(one) else parse(one), "record")
        labels = pd.DataFrame(index=range(len(records)))
    else:
        raise InputError(f"a fit takes a file, configurations, records or a table, not {type(source).__name__}")
    kept = [record.M > 1 for record in records]
    if not any(kept):
        raise InputError("a fit needs records with two contacts or more, and there are none")
    if not all(kept):
        notes.append(f"{kept.count(False):,} records with fewer than two contacts are left out")
    return _counted(records, labels, kept, notes)


def _is_file(value: Any) -> bool:
    return isinstance(value, os.PathLike) or (isinstance(value, str) and bool(re.search(r"\w\.[a-z]|/", value)))


def _are_coordinates(source: Any) -> bool:
    return hasattr(source, "universe") or getattr(source, "ndim", 0) > 1


def paths_of(
    source: Any, table: pd.DataFrame | None, moves: str | None, loops: bool | None, max_links: int | None
) -> Observations:
    """What is not given comes from a table's own columns, and else is as for `evolve` at finite β."""
    if table is None:
        if isinstance(source, str | os.PathLike) or not isinstance(source, Solution | Iterable):
            raise InputError("paths takes the table samples, a sweep's folder, or a list of lists of configurations")
        given = source.samples or () if isinstance(source, Solution) else source
        table = pd.DataFrame(
            {"path": pd.Series([one.path if isinstance(one, Sample) else one for one in given], dtype=object)}
        )
    if "path" not in table:
        raise InputError("a table of paths needs the column path, as samples has it")
    table, notes = _of_an_ensemble(table)
    _check_one_law(table)
    parse, move_set = _parser(), cache(MoveSet.parse)

    def observed(row: dict[str, Any]) -> ObservedPath:
        steps = re.split(r"\s*(?:→|->)\s*", row["path"]) if isinstance(row["path"], str) else row["path"]
        if not isinstance(steps, Iterable) or len(path := list(map(parse, steps))) < 1:
            raise InputError("it is no list of configurations")
        sizes, name = [one.M for one in path], moves or row.get("moves")
        rule = move_set(name or solvers.default_moves((min(sizes), max(sizes))))
        caps = (max_links, row.get("max_links"), row.get("M"), max(sizes[0], sizes[-1]))
        cap = next(int(cap) for cap in caps if pd.notna(cap) and cap)
        return ObservedPath(path, rule, str(row.get("loops", True) if loops is None else loops).lower() != "false", cap)

    columns = [name for name in ("path", "moves", "loops", "M", "max_links") if name in table]
    paths = _each(table[columns].to_dict("records"), observed, "path", table)
    kept = np.array([len(one.path) > 1 for one in paths], bool)
    if set(_STREAM) <= set(table):
        is_copy = table[_STREAM].assign(path=[tuple(one.path) for one in paths]).duplicated().to_numpy()
        if is_copy.any():
            notes.append(f"{is_copy.sum():,} rows repeat a drawn path of another row, and count once")
        kept &= ~is_copy
    if not kept.any():
        raise InputError("a fit needs paths of one step or more, and there are none; a sweep draws them with samples=")
    return _counted(paths, table, kept.tolist(), notes)


def _of_an_ensemble(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The rows whose paths have the law e^{−E} / Z among all paths of their ends, and a note on the others."""
    if "avoid" in table and table["avoid"].notna().any():
        raise InputError("some of the paths were drawn under avoid, so they are no sample of all paths; leave them out")
    if "beta" not in table or not (is_optimal := pd.to_numeric(table["beta"], errors="coerce") == np.inf).any():
        return table, []
    if is_optimal.all():
        raise InputError("these are optimal paths, of beta=inf, whose weights would be infinite; use a finite beta")
    return table[~is_optimal], [f"{is_optimal.sum():,} optimal paths, of beta=inf, are left out"]


def _check_one_law(table: pd.DataFrame) -> None:
    """β is part of the fitted weights, so paths of different β or energies have no weights in common."""
    laws = {name: table[name].nunique() for name in ("beta", "energy") if name in table}
    laws |= {name: table[name].nunique() for name in table if str(name).startswith(WEIGHTS)}
    if "settings" in table and CELL_ID not in table:  # the rows may have lost the columns of their weights
        laws["settings"] = table["settings"].nunique()
    if {"pairs", "inputs"} <= set(table) and len(table):
        laws["inputs"] = table.groupby("pairs", observed=True)["inputs"].nunique().max()
    for name in (name for name, count in laws.items() if count > 1):
        raise InputError(f"the paths differ in {name}, and so have no weights in common; fit one part at a time")


def have_an_order(found: Observations) -> bool:
    """Whether the order of the observations may be one of time. That of a histogram or of a sorted list is none."""
    items = [tuple(one.path) if isinstance(one, ObservedPath) else one for one in found.items]
    runs: list[Any] = [one for one, _ in groupby(items)]
    if len(set(runs)) < len(runs):  # one of them comes back after others
        return True
    if "count" in found.labels:
        return False
    if len(runs) < _FEWEST_SORTED or not isinstance(runs[0], Configuration):
        return True
    for keys in ([one.partner for one in runs], list(map(str, runs))):
        if sorted(keys) in (keys, keys[::-1]):
            return False
    return True


def groups_of(found: Observations, groups: Any, block: int | None) -> np.ndarray | None:
    """[observation]: the number of its group. Blocks are cut within each group, or else within each file."""
    labels = found.labels
    if groups is None and block is None:
        return None
    if isinstance(groups, str) and groups not in labels:
        raise (
            unknown("column to group by", groups, map(str, labels))
            if labels.shape[1]
            else InputError(f"groups={groups} names a column, and there is no table; give a label for each observation")
        )
    if groups is None:
        groups = labels["file"] if "file" in labels else np.zeros(len(labels))
    values = pd.Series(list(labels[groups] if isinstance(groups, str) else groups), dtype=object)
    if len(values) != len(labels):
        raise InputError(f"groups has {len(values):,} labels for {len(labels):,} observations; give one for each")
    numbers = pd.Series(pd.factorize(values, use_na_sentinel=False)[0])
    if block is not None:
        if isinstance(block, bool) or not isinstance(block, int | np.integer) or block < 1:
            raise InputError(f"block={block} is not a number of observations; give a whole number, 1 or more")
        # A few that are left over join the last block.
        last = (numbers.groupby(numbers).transform("size") / block).round().clip(lower=1) - 1
        numbers = numbers * len(numbers) + np.minimum(numbers.groupby(numbers).cumcount() // block, last).astype(int)
    numbers = pd.factorize(numbers.to_numpy()[found.rows])[0]
    if numbers.max() < 2:
        raise InputError(f"errors need three groups or blocks at least, and there are {numbers.max() + 1}")
    return numbers  # type: ignore[no-any-return]
