"""The commands `stats`, `report`, `tree`, `merge` and `drop`, and the statistics that `run` ends with."""

import shutil
import textwrap
from argparse import Namespace
from itertools import repeat
from pathlib import Path
from typing import Any

import pandas as pd

from toposweep.analysis import digest, export, families, tables
from toposweep.analysis.cells import independent_axes
from toposweep.analysis.means.sections import as_one, caveats, overview, sections
from toposweep.analysis.tables import store_root
from toposweep.core.errors import InputError, shorten
from toposweep.sweep import measures, stores
from toposweep.sweep.console import terminal
from toposweep.sweep.console.terminal import printable, tell
from toposweep.sweep.console.waiting import watched
from toposweep.sweep.store import ledger
from toposweep.sweep.store.holdings import Holdings
from toposweep.sweep.store.status import count_outdated, outdated_note, read_status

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


def print_summary(root: Path) -> None:
    with caveats() as left_out:
        found, note = overview(root, _SUMMARY_CELLS)
    print(text := _text(found), end="", flush=True)
    if note:
        tell(note)
    _warn(root, _not_in(text, left_out))


def _not_in(text: str, warnings: list[str]) -> list[str]:
    """Those that the text on the screen does not say already."""
    return [one for one in warnings if one not in " ".join(text.split())]


def _warn(root: Path, left_out: list[str]) -> None:
    entries, revisions = ledger.entries(root, verify=False), measures.revisions()
    outdated = count_outdated(entries, revisions, Holdings(entries, revisions)).total()
    for text in (*left_out, *[outdated_note(outdated)] * bool(outdated)):
        tell(f"warning: {text}")


def _refuse_damage(root: Path) -> None:
    """Only the ledger's checksums show damage to a file's footer, which could pass for other results."""

    def damaged() -> set[Path]:
        return {path for entry in ledger.entries(root) for path in entry.damaged if path.exists()}

    # A running sweep may have been replacing a file.
    if (paths := damaged()) and (paths := paths & damaged()):
        raise InputError(f"{min(paths)} is damaged; run the sweep again to recompute it")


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
    by, columns, roots = _names(options.by), _names(options.columns), tables.roots(options.folders)
    for root in roots:
        _refuse_damage(root)
    with caveats() as left_out:
        is_overview = by is None and form not in ("json", "csv")
        found = watched(lambda: sections(roots, by, options.where, is_overview))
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
    left_out = left_out if options.output else _not_in(text, left_out)
    for k, root in enumerate(roots):
        _warn(root, left_out * (k == 0))
    return 0


def report(options: Namespace) -> int:
    from toposweep.analysis.report import write_report

    status = read_status(root := store_root(options.folder), measures.revisions())
    if status.damage:
        _refuse_damage(root)
    print(watched(lambda: write_report(root, status.counts)))
    return 0


def tree(options: Namespace) -> int:
    _refuse_damage(root := store_root(options.folder))
    found = watched(lambda: families.kinship(root, options.where))
    unrooted = watched(lambda: families.neighbour_joining(found.matrix))
    if options.plot:
        from toposweep.analysis.figures import panels, save
        from toposweep.analysis.plots.families import draw_tree, tree_size

        figure, (ax,) = panels(1, 1, *tree_size(len(found.matrix)))
        draw_tree(unrooted, ax)
        save(figure, options.plot)
    _put(families.newick(unrooted) + "\n", options.output)
    tell(f"note: {found.remark}")
    _warn(root, [])
    return 0


def merge(options: Namespace) -> int:
    stores.merge(options.folders, out=options.output)
    return 0


def drop(options: Namespace) -> int:
    stores.drop(options.folder, options.where, options.yes)
    return 0
