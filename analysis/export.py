"""Tables as CSV, Markdown, LaTeX and HTML. In each, text from users' files stays text."""

import html
import math
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from toposweep.analysis.cells import is_blank

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "β": r"$\beta$",
    "∞": r"$\infty$",
    "±": r"$\pm$",
    "…": r"\ldots{}",
    **{symbol: f"\\{symbol}" for symbol in "&%$#_{}"},
}


def shown(value: Any, digits: int = 7) -> str:
    """A value for people to read."""
    if is_blank(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float):
        whole = math.isfinite(value) and value.is_integer() and abs(value) < 1e15
        return f"{value:.0f}" if whole else f"{value:.{digits}g}"
    return re.sub(r"[\x00-\x1f\x7f]", " ", str(value))


def _rows(frame: pd.DataFrame, escape: Callable[[str], str], digits: int = 7) -> Iterator[list[str]]:
    """The header, and then each row."""
    yield [escape(str(name)) for name in frame.columns]
    for row in frame.itertuples(index=False):
        yield [escape(shown(value, digits)) for value in row]


def _numeric(frame: pd.DataFrame) -> list[bool]:
    return [kind.kind in "iuf" for kind in frame.dtypes]


def inert(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return f"'{value}" if isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value) else value


def to_csv(frame: pd.DataFrame) -> str:
    """Full precision, with all text `inert`."""
    text = {name: frame[name].map(inert) for name in frame if frame[name].dtype.kind not in "biuf"}
    return pd.DataFrame(dict(frame.items()) | text).rename(columns=inert).to_csv(index=False, lineterminator="\n")


def markdown_text(text: str) -> str:
    escaped = re.sub(r"([\\`*\[\]|~$!]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", html.escape(text, quote=False))
    return re.sub(r"(?i)(?<=[a-z]):(?=//)|(?<=\bwww)\.", r"\\\g<0>", escaped)  # nor does an address become a link


def to_markdown(frame: pd.DataFrame) -> str:
    header, *rows = _rows(frame, markdown_text)
    rule = ["---:" if numeric else "---" for numeric in _numeric(frame)]
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(symbol, symbol) for symbol in text)


def to_latex(frame: pd.DataFrame) -> str:
    """A tabular that needs no package."""
    header, *rows = (" & ".join(row) + r" \\" for row in _rows(frame, latex_text, 5))
    columns = "".join("r" if numeric else "l" for numeric in _numeric(frame))
    return "\n".join(
        [rf"\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}", ""]
    )


def to_html(frame: pd.DataFrame) -> str:
    def line(tag: str, row: list[str]) -> str:
        cells = (
            f"<{tag}{' class=n' * numeric}>{text}</{tag}>" for text, numeric in zip(row, _numeric(frame), strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    header, *rows = _rows(frame, html.escape, 5)
    body = "\n".join(line("td", row) for row in rows)
    return f'<div class="scroll"><table><thead>{line("th", header)}</thead><tbody>\n{body}\n</tbody></table></div>'
