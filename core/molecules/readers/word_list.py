"""A list of configurations, one on a line: words, modules or pair lists."""

import re

from toposweep.core.errors import InputError
from toposweep.core.model.notation import parse_contacts
from toposweep.core.model.structure import Structure
from toposweep.core.molecules.readers.reading import Document, Format, Reading, ReadOptions

_PAIR_LIST = r"[0-9]+-[0-9]+(?:[ ,]+[0-9]+-[0-9]+)+"
_TYPED = re.compile(rf"[A-Z]{{2,52}}|(?:[psx][0-9]*)+|{_PAIR_LIST}")


def _cell(line: str) -> str:
    """A spreadsheet puts quotes around it, and empty cells beside it."""
    return line.strip(',;\t "')


def _is_configuration(line: str) -> bool:
    try:
        return bool(_TYPED.fullmatch(line) and parse_contacts(line))
    except InputError:
        return False


def detect(document: Document) -> bool:
    """A sequence is all capitals too, but hardly has each of them twice; and it comes with a fold."""
    lines = [text for line in document.head if (text := _cell(line)) and not text.startswith(">")]
    has_folds = any(re.fullmatch(r"[-.,:_~()\[\]{}<>]{2,}(\s.*)?", line) for line in lines)
    return not has_folds and 2 * sum(map(_is_configuration, lines)) >= len(lines) > 0


def parse(document: Document, options: ReadOptions) -> Reading:
    """A line `>name` names the next record. The first line may be the title of a column, in lower case."""
    records: list[Structure] = []
    name, is_first = "", True
    for number, line in document.lines():
        if not (text := _cell(line)) or text.startswith("#"):
            continue
        if text.startswith(">"):
            name = text[1:].strip()
        elif not (is_first and not _TYPED.fullmatch(text) and re.fullmatch(r"0|[A-Za-z][a-z_ ]+", text)):
            try:
                records.append(
                    Structure.from_contacts(name or f"{document.stem}/{len(records) + 1}", parse_contacts(text))
                )
            except InputError as error:
                raise document.fault(number, str(error)) from None
            name = ""
        is_first = False
    return Reading(records)


FORMAT = Format(("words",), "a list of configurations", ("residues",), detect, parse)
