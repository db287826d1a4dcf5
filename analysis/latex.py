"""Any text as LaTeX that every engine compiles with no package."""

import re
import unicodedata

_TEXT = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "…": r"\ldots{}",
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"\\{name}{{}}" for sign, name in zip("ßøØæÆœŒłŁı", "ss o O ae AE oe OE l L i".split(), strict=True)},
}
_SIGNS = r"\infty \pm - \times \cdot \le \ge \ne \approx \to \leftarrow \leftrightarrow \langle \rangle ' {}^\circ"
_SMALL_GREEK = r"""\alpha \beta \gamma \delta \varepsilon \zeta \eta \theta \iota \kappa \lambda \mu \nu \xi o \pi \rho
    \varsigma \sigma \tau \upsilon \varphi \chi \psi \omega"""
_MATHEMATICS = dict(zip("∞±−×·≤≥≠≈→←↔⟨⟩′°", _SIGNS.split(), strict=True))
_MATHEMATICS |= dict(zip("αβγδεζηθικλμνξοπρςστυφχψω", _SMALL_GREEK.split(), strict=True))
_MATHEMATICS |= dict(
    zip(
        "ΓΔΘΛΞΠΣΥΦΨΩ∆",
        r"\Gamma \Delta \Theta \Lambda \Xi \Pi \Sigma \Upsilon \Phi \Psi \Omega \Delta".split(),
        strict=True,
    )
)
_TEXT |= {sign: f"${command}$" for sign, command in _MATHEMATICS.items()}
#: The other Greek capitals look like Latin ones, and LaTeX has no names for them.
_TEXT |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))
#: By the mark that Unicode puts after a letter: the command of that accent.
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)


def latex_text(text: str) -> str:
    """A character that plain LaTeX cannot set, as of Chinese, is given by its number: {U+4E2D}."""
    apart = re.sub("-(?=-)", "-\0", unicodedata.normalize("NFC", text))  # two hyphens would be joined into a dash
    return "".join("{}" if sign == "\0" else _character(sign) for sign in apart)


def _character(sign: str) -> str:
    if sign in _TEXT or sign.isascii():
        return _TEXT.get(sign, sign)
    parts = unicodedata.normalize("NFKD", sign)
    if parts[0].isalpha() and parts[0].isascii() and parts[1:] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1:]]}{{{parts[0]}}}"
    if all(part in _TEXT or part.isascii() for part in parts):
        plain = "".join(map(_character, parts))
        kind = unicodedata.decomposition(sign).partition(" ")[0]
        command = {"<super>": "textsuperscript", "<sub>": "textsubscript"}.get(kind)
        return f"\\{command}{{{plain}}}" if command else plain
    return f"{{U+{ord(sign):04X}}}"
