"""The commands `stats`, `report` and `tree`, and the statistics that `run` ends with."""

import shutil
import textwrap
from argparse import Namespace
from itertools import repeat
from pathlib import Path
from typing import Any

import pandas as pd

from toposweep.analysis import digest, export
from toposweep.analysis.caveats import caveats
from toposweep.analysis.cells import independent_axes
from toposweep.analysis.means.sections import as_one, overview, sections
from toposweep.analysis.reading.stores import Stores
from toposweep.analysis.store.declarations import Asked
from toposweep.analysis.store.places import Place
from toposweep.core.errors import InputError, shorten
from toposweep.sweep.console import terminal
from toposweep.sweep.console.terminal import printable, tell
from toposweep.sweep.console.waiting import watched

_SUMMARY_CELLS = 200
#: Of the text where there is no terminal, and of a key's value in it.
_WIDTH, _KEY_WIDTH = 80, 40
_SUFFIXES = {".txt": "text", ".json": "json", ".csv": "csv", ".md": "markdown", ".tex": "latex"}


def _text(found: dict[str, pd.DataFrame], columns: list[str] | None = None) -> str:
    width, parts = max(shutil.get_terminal_size((_WIDTH, 24)).columns, 40), []
    for title, frame in found.items():
        shown = digest.digest(frame, columns)
        heading = printable(shown.heading(title)).replace(" = ", "\0=\0")
        parts.append(
            textwrap.fill(heading, width).replace("\0", " ") + "\n" + "\n\n".join(_blocks(shown, width)) + "\n"
        )
        if shown.note:
            parts.append(textwrap.fill(f"{shown.note}.", width) + "\n")
    return "\n".join(parts)


def _blocks(shown: digest.Digest, width: int) -> list[str]:
    """A table that is too wide loses a few digits if that is enough, and else goes on below, with its keys again."""
    full, short = ({name: _texts(shown, name, digits) for name in shown.table} for digits in (None, 5))
    for texts in (full, short):
        if _width(whole := _table(texts, list(texts))) <= width:
            return [whole]
    again, blocks = independent_axes(shown.table, among=shown.keys), [list(shown.keys)]
    for k, name in enumerate(name for name in full if name not in shown.keys):
        if k and _width(_table(full, [*blocks[-1], name])) > width:
            blocks.append(list(again))
        blocks[-1].append(name)
    return [_table(full, names) for names in blocks]


def _texts(shown: digest.Digest, name: str, digits: int | None) -> list[Any]:
    def text(value: Any, error: float) -> Any:
        if name in shown.keys:
            return shorten(value, _KEY_WIDTH) if isinstance(value, str) else value
        if isinstance(value, float) and value == value and (error > 0 or digits):
            return digest.as_text(digest.number(value, error, digits or 5))
        return terminal.rounded(value, 6)

    return list(map(text, shown.table[name].tolist(), shown.errors.get(name, repeat(0))))


def _table(texts: dict[str, list[Any]], names: list[str]) -> str:
    return terminal.table(names, zip(*(texts[name] for name in names), strict=True))


def _width(text: str) -> int:
    return max(map(len, text.split("\n")))


def print_summary(root: Place) -> None:
    with caveats() as left_out:
        found, note = overview(Stores(root), _SUMMARY_CELLS)
    print(text := _text(found), end="", flush=True)
    if note:
        tell(note)
    _warn(left_out, text)


def _warn(warnings: list[str], shown: str = "") -> None:
    """Give those of some warnings that the text on the screen does not say already."""
    for warning in warnings:
        if warning not in " ".join(shown.split()):
            tell(f"warning: {warning}")


def _render(found: dict[str, pd.DataFrame], form: str, columns: list[str] | None) -> str:
    if form in ("json", "csv"):
        frames = [digest.with_columns(frame, columns) if columns else frame for frame in as_one(found)]
        if form == "json":
            return terminal.to_json([row for frame in frames for row in frame.to_dict("records")]) + "\n"
        return export.to_csv(pd.concat(frames, ignore_index=True)) if found else ""
    if form == "text":
        return _text(found, columns)
    write = export.to_markdown if form == "markdown" else export.to_latex
    return "\n".join(write(digest.digest(frame, columns), title) for title, frame in found.items())


def _names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


def _put(text: str, output: str | None) -> None:
    try:
        if output:
            Path(output).expanduser().write_text(text, "utf-8")
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror}") from None
    print("" if output else text, end="", flush=True)


def stats(options: Namespace) -> int:
    form = "json" if options.json else options.format
    if form is None and options.output:
        form = _SUFFIXES.get(Path(options.output).suffix.lower())
        if form is None:
            raise InputError(
                f"cannot tell a format from {options.output}; end it in {', '.join(_SUFFIXES)}, or give --format"
            )
    by, columns = _names(options.by), _names(options.columns)
    is_overview = by is None and options.versus is None and form not in ("json", "csv")
    asked = Asked(by=by, where=options.where, is_overview=is_overview, versus=options.versus)
    with caveats() as left_out:
        found = watched(lambda: sections(Stores(options.folders, verify=True), asked))
    if not found:
        tell("no pair passes --where" if options.where else "there are no results yet")
    if columns == ["all"]:
        columns = list(dict.fromkeys(name for frame in found.values() for name in frame))
    if columns is not None:
        digest.check_columns(list(found.values()), columns)
        if form not in ("json", "csv"):
            found = {title: frame for title, frame in found.items() if digest.named(frame, columns)}
    text = _render(found, form or "text", columns)
    _put(text, options.output)
    _warn(left_out, "" if options.output else text)
    return 0


def report(options: Namespace) -> int:
    from toposweep.analysis.report.document import write_report
    from toposweep.sweep.writer.status import read_status

    stores = Stores(options.folder, verify=True)
    print(watched(lambda: write_report(stores, read_status(stores.roots[0]).counts)))
    return 0


def tree(options: Namespace) -> int:
    from toposweep.analysis import families

    with caveats() as left_out:
        found = watched(lambda: families.kinship(Stores(options.folder, verify=True), options.where))
    unrooted = watched(lambda: families.neighbour_joining(found.matrix))
    if options.plot:
        from toposweep.analysis.figures import panels, save
        from toposweep.analysis.plots.families import draw_tree, tree_size

        figure, (ax,) = panels(1, 1, *tree_size(len(found.matrix)))
        draw_tree(unrooted, ax)
        save(figure, options.plot)
    _put(families.newick(unrooted) + "\n", options.output)
    tell(f"note: {found.remark}")
    _warn(left_out)
    return 0
