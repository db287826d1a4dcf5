"""An HTML page, built piece by piece. Every piece takes plain text and escapes it."""

import base64
from html import escape
from importlib import resources

import pandas as pd
from matplotlib.figure import Figure

from toposweep.analysis.export import to_html
from toposweep.analysis.figures import render

MOST_ROWS = 300
#: The page holds all that it shows, and the browser is told to fetch and run nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Page:
    def __init__(self, title: str) -> None:
        self._title = title
        self._parts: list[str] = []
        self._chapters: list[str] = []
        #: The figures' files by name.
        self.files: dict[str, bytes] = {}

    def chapter(self, title: str) -> None:
        self._chapters.append(title)
        self._parts.append(f'<h2 id="c{len(self._chapters)}">{escape(title)}</h2>')

    def heading(self, title: str) -> None:
        self._parts.append(f"<h3>{escape(title)}</h3>")

    def text(self, text: str, notice: bool = False) -> None:
        if text:
            tag = "<p class=notice>" if notice else "<p>"
            self._parts.append(f"{tag}{escape(text)}</p>")

    def table(self, frame: pd.DataFrame) -> None:
        self._parts.append(to_html(frame.head(MOST_ROWS)))
        if len(frame) > MOST_ROWS:
            self.text(f"These are the first {MOST_ROWS} of {len(frame):,} rows.")

    def folded(self, summary: str, text: str) -> None:
        self._parts.append(f"<details><summary>{escape(summary)}</summary><pre>{escape(text)}</pre></details>")

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        """`name` is ours, never a user's."""
        number = len(self.files) // 2 + 1
        stem = f"{number:02d}-{name}"
        for suffix in (".svg", ".pdf"):
            self.files[stem + suffix] = render(figure, suffix)
        data = base64.b64encode(self.files[f"{stem}.svg"]).decode()
        self._parts.append(
            f'<figure><img src="data:image/svg+xml;base64,{data}" alt="{escape(caption)}">'
            f"<figcaption><b>Figure {number}.</b> {escape(caption)} "
            f"<code>figures/{stem}.pdf</code></figcaption></figure>"
        )

    def html(self) -> str:
        style = resources.files(__package__).joinpath("style.css").read_text("utf-8")
        links = "\n".join(f'<a href="#c{k}">{escape(title)}</a>' for k, title in enumerate(self._chapters, 1))
        return (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
            f"<title>{escape(self._title)}</title><style>{style}</style></head>\n"
            f"<body><h1>{escape(self._title)}</h1><nav>{links}</nav>\n" + "\n".join(self._parts) + "\n</body></html>\n"
        )
