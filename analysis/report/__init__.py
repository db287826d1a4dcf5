"""`report.html`: one page for any sweep, finished or not, that needs no network."""

import contextlib
import os
import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import yaml

from toposweep.analysis import cells, tables
from toposweep.analysis.means.sections import caveats, overview
from toposweep.analysis.report import gallery, kinetics, molecules, paper, relatives
from toposweep.analysis.report.page import Page
from toposweep.analysis.tables import Folder
from toposweep.core.errors import InputError

_MOST_CELLS, _MOST_RUNS = 300, 20
_LEGENDS = {
    "Paths": "T is a path's length, g the number of optimal paths and gap their Δ, which n_gap of the n pairs have. "
    "std is the deviation over the pairs, r Pearson's correlation, and se the standard error of a mean over "
    "random pairs, from n_draws independent draws. "
    "At finite β, log_Z is ln Z, F the free energy −ln Z / β, var_E the variance of E over the paths, "
    "and C the specific heat β² var_E. unconverged, where shown, is the share of the n pairs whose solver did "
    "not converge, and n_unproved the number whose T is only an upper bound on the least length. A barrier is a path's "
    "highest energy less that of its source, and has converged where it is proved.",
    "Accuracy": (
        "success and optimal are shares of the reachable pairs. Errors are mean absolute differences from the "
        "exact solver."
    ),
    "Distances": (
        "proved is the share of pairs whose distance is exact; the others are upper bounds. mismatch is 2 D_III "
        "/ (M (M − 1))."
    ),
    "Commuting moves": (
        "Each class by the relations of its three pairs of links, and what the swaps u and v each do to N_p, N_s "
        "and N_x."
    ),
    "Descriptors": (
        "Means and deviations over the n records. f is the share of the pairs in each relation, shared that "
        "of the reference's contacts, and proved that of the records whose distance from it is exact. z is how far "
        "a share is from that of the shuffles, in their standard deviations."
    ),
    "Spectra": "Means over the n pairs that have a path. log_paths is ln of the number of their paths.",
    "Kinetics": (
        "Means over the n pairs. passage_time is a pair's mean time of first arrival, and passage_time_std its "
        "deviation from one passage to the next. explained is the share of the committor's variance that a coordinate "
        "explains. n_cut, where shown, counts the pairs with runs that were cut, and n_rare_traps those with traps "
        "that the runs missed. Either leaves only a lower bound."
    ),
    "Shells": "t is the distance from a source to each of the n configurations.",
}
_OWN_LEGEND = "Means and deviations over the n rows; se is the standard error, where each is one random pair."


def write_report(folder: Folder, counts: Mapping[str, int]) -> Path:
    """Write the page and its figures into the sweep's folder. `counts` are the points done, failed and pending."""
    root, runs = tables.store_root(folder), tables.runs(folder)
    page = Page(f"toposweep: {root.resolve().name}")
    progress = ", ".join(f"{count:,} {name}" for name, count in counts.items())
    unfinished = counts["failed"] + counts["pending"] > 0
    page.text(
        f"Points: {progress}." + " This sweep is unfinished: the figures cover only what is stored." * unfinished,
        unfinished,
    )
    page.text(
        "The outdated points were made by an earlier revision of a solver, a measure or a default."
        * ("outdated" in counts),
        True,
    )
    experiments = {name for run in runs for name in run.get("experiments", ())}
    with caveats():  # it says for itself what is not computed
        paper.add_chapter(page, root, experiments)
    with caveats() as left_out:
        found, note = overview(root, _MOST_CELLS)
    page.chapter("Statistics")
    page.text(note if found else "There are no results yet.")
    for text in left_out:
        page.text(f"{text}.", True)
    for title, frame in found.items():
        caption, rest = cells.split_constant(frame)
        page.heading(title)
        page.text(f"{caption}{'. ' * bool(caption)}{_LEGENDS.get(title, _OWN_LEGEND)}")
        page.table(rest)
    # The paper's presets are many unlike cells, and its chapter has drawn them all.
    if found and "paper" not in experiments:
        with caveats():
            _add_figures(
                page, root, {title: frame[frame["n"] > 0] if "n" in frame else frame for title, frame in found.items()}
            )
    _add_failures(page, root)
    _add_provenance(page, runs)
    return _save(page, root)


def _add_figures(page: Page, root: Path, found: dict[str, pd.DataFrame]) -> None:
    page.chapter("Figures")
    found = {title: frame for title, frame in found.items() if len(frame)}
    if "Paths" in found:
        gallery.path_figures(page, root, found["Paths"])
        if "Accuracy" in found:
            gallery.accuracy_figure(page, found["Accuracy"])
        relatives.barrier_figures(page, root)
        gallery.step_figures(page, root)
    if "Distances" in found:
        gallery.distance_figures(page, root, found["Distances"])
        relatives.distance_figures(page, root)
    if "Descriptors" in found:
        molecules.descriptor_figures(page, root)
    if "Spectra" in found:
        gallery.spectrum_figures(page, root)
    if "Kinetics" in found:
        kinetics.kinetics_figures(page, root, found["Kinetics"])
    gallery.shell_figures(page, root)
    for name in tables.own_tables(root):
        if f"Measure {name}" in found:
            gallery.own_figures(page, root, name, found[f"Measure {name}"])
    page.text("These results suit no figure." * (not page.files))


def _add_failures(page: Page, root: Path) -> None:
    page.chapter("Failures")
    if not tables.row_count(root, "failures"):
        page.text("None.")
        return
    failures = tables.read(root, "failures").drop(columns=["point", "measure"])
    for end in ("source", "target"):
        failures[end] = failures.pop(f"{end}_name").fillna(failures[end].str.slice(0, 40))
    caption, rest = cells.split_constant(failures)
    page.text(f"{caption}{'. ' * bool(caption)}Running the same command tries these points again.")
    page.table(rest)


def _add_provenance(page: Page, runs: list[dict[str, object]]) -> None:
    page.chapter("Provenance")
    page.text(f"Format {tables.FORMAT}; {len(runs)} run{'s' * (len(runs) != 1)}, the latest first.")
    for run in runs[::-1][:_MOST_RUNS]:
        page.folded(
            f"{run.get('started')}: {run.get('command')}",
            yaml.safe_dump(run, sort_keys=False, allow_unicode=True)[:100_000],
        )


def _save(page: Page, root: Path) -> Path:
    figures, path = root / "figures", root / "report.html"
    temporary = root / f".report-{os.getpid()}.tmp"
    try:
        figures.mkdir(exist_ok=True)
        # Only the figures that the last page names are ours to remove.
        earlier = (
            re.findall(r"<code>figures/([0-9a-z-]+)\.pdf</code>", path.read_bytes().decode("utf-8", "replace"))
            if path.exists()
            else []
        )
        for name in {stem + suffix for stem in earlier for suffix in (".svg", ".pdf")} - set(page.files):
            (figures / name).unlink(missing_ok=True)
        for name, data in page.files.items():
            (figures / name).write_bytes(data)
        # An object appears whole by itself.
        (temporary if isinstance(root, Path) else path).write_bytes(page.html().encode("utf-8", "replace"))
        if isinstance(root, Path):
            os.replace(temporary, path)
    except OSError as error:
        with contextlib.suppress(OSError):
            temporary.unlink()
        raise InputError(f"cannot write the report in {root}: {error.strerror}") from None
    return path
