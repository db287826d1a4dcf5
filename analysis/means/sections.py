"""The tables of statistics that suit a sweep."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import pandas as pd

from toposweep.analysis import tables
from toposweep.analysis.cells import varying
from toposweep.analysis.means import coverage, facts
from toposweep.analysis.means.comparison import accuracy, has_approximations
from toposweep.analysis.means.selection import BY_SETS, MISSING
from toposweep.analysis.means.spectra import spectrum_statistics
from toposweep.analysis.means.summaries import (
    distance_statistics,
    kinetics_statistics,
    own_statistics,
    record_statistics,
    shell_statistics,
    statistics,
)
from toposweep.analysis.storage.damage import StorageError
from toposweep.analysis.tables import AXES, Folder, IncompleteWarning, WithheldWarning
from toposweep.analysis.view import load
from toposweep.core.errors import InputError


@contextlib.contextmanager
def caveats() -> Iterator[list[str]]:
    """Collects what the means made inside leave out, in words, in place of the warnings."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        for category in (IncompleteWarning, WithheldWarning):
            warnings.simplefilter("always", category)
        yield texts
    texts += dict.fromkeys(str(one.message) for one in caught if one.category in (IncompleteWarning, WithheldWarning))


def sections(
    folder: Folder, by: Sequence[str] | None = None, where: str | None = None, is_overview: bool = False
) -> dict[str, pd.DataFrame]:
    """By title. `by` and `where` apply to the tables that have their columns; if none has, that is an error.

    An overview is for people. There `by` lists axes, M is none for the descriptors, and the distances between the
    records of a file are summed up in one row.
    """
    found, errors = {}, []
    makers: dict[str, tuple[Callable[..., pd.DataFrame], tuple[str, ...]]] = {
        "Paths": (statistics, ("paths", "histogram")),
        "Distances": (distance_statistics, ("distances",)),
        "Descriptors": (record_statistics, ("descriptors",)),
        "Spectra": (spectrum_statistics, ("spectrum",)),
        "Kinetics": (kinetics_statistics, ("kinetics",)),
        "Shells": (shell_statistics, ("shells",)),
    }
    own = tables.own_tables(folder)
    makers = {title: maker for title, maker in makers.items() if maker[1][0] not in own}
    makers |= {f"Measure {name}": (partial(own_statistics, table=name), (name,)) for name in own}
    for title, (make, names) in makers.items():
        if any(tables.files(folder, name) for name in names):
            try:
                keys = [name for name in by if name != "M"] if is_overview and by and title == "Descriptors" else by
                found[title] = make(
                    folder, BY_SETS if is_overview and by is None and title == "Distances" else keys, where
                )
            except (tables.Damaged, StorageError):
                raise
            except InputError as error:
                errors.append(error)
    if by is None and where is None and tables.files(folder, "commuting"):
        found["Commuting moves"] = load(folder, "commuting")
    if errors and not found:
        raise errors[0]
    if "Paths" in found and by is None and has_approximations(folder):
        with caveats():  # they are those of the paths
            found["Accuracy"] = accuracy(folder, where)
    return {title: frame for title, frame in found.items() if len(frame)}


def as_one(found: dict[str, pd.DataFrame]) -> list[pd.DataFrame]:
    """The sections with a row for each cell: the accuracy joins the paths."""
    frames = dict(found)
    if "Accuracy" in frames:
        frames["Paths"] = frames["Paths"].merge(frames.pop("Accuracy").drop(columns=MISSING), "left", list(AXES))
    return list(frames.values())


def overview(folder: Folder, most: int) -> tuple[dict[str, pd.DataFrame], str]:
    """The sections, pooled if they would have more than `most` cells; and a sentence that says so."""
    cells, kind_of = coverage.labels(folder), facts.stored_kinds(folder, "distance")
    # The sizes in a set of distances make no rows of their own.
    is_set = cells["energy"].isna() & cells["pairs"].map(kind_of).isin(["listed", "table"])
    cells = cells.assign(M=cells["M"].mask(is_set)).drop_duplicates()
    if len(cells) <= most:
        return sections(folder, is_overview=True), ""
    by = [name for name in AXES if name != "seed"]
    for dropped in ("beta", "T_rule", "pairs", "inputs", "energy", "settings"):
        if len(cells[by].drop_duplicates()) <= most:
            break
        by.remove(dropped)
    pooled = ", ".join(name for name in varying(cells) if name not in by)
    note = f"There are over {most} cells, so these are pooled over {pooled}; toposweep stats lists each."
    return sections(folder, by, is_overview=True), note * bool(pooled)
