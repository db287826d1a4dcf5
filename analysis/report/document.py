"""The chapters of the report, and its files."""

import contextlib
import os
import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import yaml

from toposweep.analysis import cells
from toposweep.analysis.caveats import caveats
from toposweep.analysis.means.sections import measures_in, overview
from toposweep.analysis.reading.frames import gather
from toposweep.analysis.reading.stores import Stores
from toposweep.analysis.report import paper
from toposweep.analysis.report.page import Page
from toposweep.analysis.store.format import AXES, FIGURES, FORMAT, PAIR
from toposweep.analysis.store.places import Place
from toposweep.core.errors import InputError
from toposweep.core.wording import counted

_MOST_CELLS, _MOST_RUNS = 300, 20


def write_report(stores: Stores, counts: Mapping[str, int]) -> Place:
    """Write the page and its figures into the sweep's folder. `counts` are the points done, failed and pending."""
    (root,), runs = stores.roots, stores.runs()
    page = Page(f"toposweep: {root.resolve().name}")
    progress = "Points: " + ", ".join(f"{count:,} {name}" for name, count in counts.items())
    if counts["failed"] + counts["pending"]:
        page.text(f"{progress}. This sweep is unfinished: the figures cover only what is stored.", notice=True)
    else:
        page.text(f"{progress}.")
    experiments = {name for run in runs for name in run.get("experiments", ())}
    with caveats():  # it says for itself what is not computed
        paper.add_chapter(page, stores, experiments)
    with caveats() as left_out:
        found, note = overview(stores, _MOST_CELLS)
    page.chapter("Statistics")
    page.text(note if found else "There are no results yet.")
    for text in left_out:
        page.text(f"{text}.", notice=True)
    owners = {title: results for results, table in measures_in(stores) for title in results.titles_of(table)}
    for title, frame in found.items():
        page.heading(title)
        _add_table(page, frame, owners[title].legend_of(title))
    # The paper's presets are many unlike cells, and its chapter has drawn them all.
    if found and "paper" not in experiments:
        with caveats():
            _add_figures(page, stores, found)
    _add_failures(page, stores)
    _add_provenance(page, runs)
    return _save(page, root)


def _add_table(page: Page, frame: pd.DataFrame, legend: str) -> None:
    caption, rest = cells.split_constant(frame)
    page.text(f"{caption}. {legend}" if caption else legend)
    page.table(rest)


def _add_figures(page: Page, stores: Stores, sections: dict[str, pd.DataFrame]) -> None:
    page.chapter("Figures")
    with_results = {title: frame[frame["n"] > 0] if "n" in frame else frame for title, frame in sections.items()}
    with_results = {title: frame for title, frame in with_results.items() if len(frame)}
    for results, table in measures_in(stores):
        if results.title_of(table) in with_results:
            results.draw(page, stores, table, with_results)
    if not page.files:
        page.text("These results suit no figure.")


def _add_failures(page: Page, stores: Stores) -> None:
    page.chapter("Failures")
    if not stores.failures:
        page.text("None.")
        return
    names = [*AXES, *PAIR, "kind", "message"]
    failures = gather(stores.scan("failures", names), names)
    for end in ("source", "target"):
        failures[end] = failures.pop(f"{end}_name").fillna(failures[end].str.slice(0, 40))
    _add_table(page, failures, "Running the same command tries these points again.")


def _add_provenance(page: Page, runs: list[dict[str, object]]) -> None:
    page.chapter("Provenance")
    page.text(f"Format {FORMAT}; {counted(len(runs), 'run')}, the latest first.")
    for run in runs[::-1][:_MOST_RUNS]:
        page.folded(
            f"{run.get('started')}: {run.get('command')}",
            yaml.safe_dump(run, sort_keys=False, allow_unicode=True)[:100_000],
        )


def _save(page: Page, root: Place) -> Place:
    figures, path = root / FIGURES, root / "report.html"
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
