"""Stockholm alignments, through Biopython: the consensus structure, or the fold of each sequence, in WUSS notation.

Biopython passes over what it does not know, and names no line in its errors. So each line is checked here first.
"""

import io
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any

from toposweep.core.errors import shorten
from toposweep.core.model.molecule import Molecule
from toposweep.core.model.notation import Contact
from toposweep.core.model.structure import Structure
from toposweep.core.molecules.readers.reading import Document, Format, Reading, ReadOptions
from toposweep.core.molecules.readers.rna.folds import Pieces, pairs_of
from toposweep.core.molecules.turner import GAPS, can_pair
from toposweep.core.wording import left_out

_CONSENSUS = "SS_cons"
#: R2R and R-scape keep pseudoknots in further lines, such as SS_cons_1.
_FURTHER_CONSENSUS = re.compile(r"SS_cons\S+")
#: R-scape's lines of non-canonical pairs, triplets, and other contacts that are no helices.
_OTHER_CONTACTS = re.compile(r"SS_cons_(nc|tr|sc|xc)(_.*)?")
#: Stands in for the sequences of an alignment that has only a consensus, of which Biopython would read nothing.
_NO_SEQUENCE = "-"


@dataclass
class _Lines:
    """The lines of one alignment that bear on its structures, each with its number."""

    labels: dict[str, str] = field(default_factory=dict)
    #: By the name of a sequence: its row, and its own fold. By their tags: the lines of the consensus.
    rows: dict[str, Pieces] = field(default_factory=lambda: defaultdict(list))
    folds: dict[str, Pieces] = field(default_factory=lambda: defaultdict(list))
    consensus: dict[str, Pieces] = field(default_factory=lambda: defaultdict(list))
    end: int = 0


def detect(document: Document) -> bool:
    text = document.text
    return "#" in text and bool(re.search(r"\n[ \t]*(# ?STOCKHOLM|#=GC\s+SS_cons\s)", f"\n{text}"))


def _take(document: Document, lines: _Lines, number: int, line: str) -> None:
    """Keep a line of an alignment, or pass over a comment or an annotation that holds no structure."""
    kind, *words = line.split()
    if kind == "#=GF" and len(words) > 1:
        lines.labels.setdefault(words[0], words[1])
    elif kind == "#=GC" and len(words) >= 2:
        if words[0].startswith(_CONSENSUS):
            lines.consensus[words[0]].append((number, "".join(words[1:])))
    elif kind == "#=GR" and len(words) >= 3:
        if words[1] == "SS":
            lines.folds[words[0]].append((number, "".join(words[2:])))
    elif kind in ("#=GC", "#=GR"):
        form = "#=GC SS_cons" if kind == "#=GC" else "#=GR NAME SS"
        raise document.fault(number, f"this {kind} line lacks its tag or its text; write a structure after {form}")
    elif not kind.startswith("#"):
        if len(words) != 1:
            raise document.fault(number, f"{shorten(line)!r} is not a name with no blank in it, and then a sequence")
        lines.rows[kind].append((number, words[0]))


def _alignments(document: Document) -> Iterator[_Lines]:
    """A title may stand above the first."""
    has_mark = re.search(r"(?m)^[ \t]*# ?STOCKHOLM", document.text)
    lines, is_open, is_title = _Lines(), False, True
    for number, line in document.lines():
        is_row = not has_mark and len(line.split()) == 2 and re.fullmatch(r"[-._~A-Za-z]{4,}", line.split()[1])
        is_title = is_title and not (is_row or line.startswith(("# STOCKHOLM", "#STOCKHOLM", "#=")))
        if line == "//":
            lines.end = number
            if is_open:
                yield lines
            lines, is_open = _Lines(), False
        elif not is_title:
            _take(document, lines, number, line)
            is_open = is_open or not re.match(r"#(?!=| ?STOCKHOLM)", line)
    if is_open:
        raise document.truncated("the alignment does not end with //")


def _width(pieces: Pieces) -> int:
    return sum(len(text) for _, text in pieces)


def _check_shape(document: Document, lines: _Lines) -> None:
    """Refuse an alignment whose lines are not all of one width, or in which two sequences have one name."""
    if not lines.consensus.get(_CONSENSUS) and not lines.folds:
        raise document.fault(lines.end, "this alignment has no #=GC SS_cons line, so it has no structure")
    for name in lines.folds.keys() - lines.rows.keys():
        raise document.fault(lines.folds[name][0][0], f"this SS line is of {name}, which has no sequence")
    structures = [*lines.consensus.items(), *((f"the SS line of {name}", one) for name, one in lines.folds.items())]
    title, first = (_CONSENSUS, lines.consensus[_CONSENSUS]) if lines.consensus.get(_CONSENSUS) else structures[-1]
    blocks = min(map(len, [first, *lines.rows.values()]))
    for name, pieces in (*lines.rows.items(), *structures):
        if _width(pieces) == _width(first):
            continue
        if name in lines.rows and len(pieces) >= 2 * blocks:
            raise document.fault(pieces[1][0], f"two sequences are named {name}; give each a name of its own")
        raise document.fault(pieces[-1][0], f"{name} has {_width(pieces)} columns, and {title} has {_width(first)}")


def _aligned(lines: _Lines) -> Any:
    """Biopython's alignment, which joins the blocks of an interleaved file."""
    from Bio.AlignIO.StockholmIO import StockholmIterator

    rows = lines.rows or {_NO_SEQUENCE: [(0, "-" * _width(lines.consensus[_CONSENSUS]))]}
    text = ["# STOCKHOLM 1.0"]
    text += [f"{name} {piece}" for name, pieces in rows.items() for _, piece in pieces]
    text += [f"#=GR {name} SS {piece}" for name, pieces in lines.folds.items() for _, piece in pieces]
    text += [f"#=GC {tag} {piece}" for tag, pieces in lines.consensus.items() for _, piece in pieces]
    return next(StockholmIterator(io.StringIO("\n".join([*text, "//"]))))


def _helices(pairs: list[Contact]) -> Iterator[list[Contact]]:
    """The runs of directly stacked pairs."""
    known = set(pairs)
    for i, j in pairs:
        if (i - 1, j + 1) not in known:
            helix = [(i, j)]
            while (inner := (helix[-1][0] + 1, helix[-1][1] - 1)) in known:
                helix.append(inner)
            yield helix


def _consensus(document: Document, lines: _Lines) -> tuple[list[Contact], int]:
    """The pairs of `SS_cons`, and the helices of the further lines whose bases are free; and how many are not."""
    pairs, dropped = pairs_of(document, lines.consensus.get(_CONSENSUS, [])), 0
    for tag in filter(_FURTHER_CONSENSUS.fullmatch, lines.consensus):
        paired = {base for pair in pairs for base in pair}
        for helix in _helices(sorted(set(pairs_of(document, lines.consensus[tag])) - set(pairs))):
            if _OTHER_CONTACTS.fullmatch(tag) or paired & {base for pair in helix for base in pair}:
                dropped += len(helix)
            else:
                pairs += helix
    return pairs, dropped


def _fold_of(document: Document, lines: _Lines, sequence: Any, consensus: list[Contact]) -> tuple[Structure, int]:
    """In the sequence's own bases; and the number of pairs that it cannot form. An `SS` line may pair any two bases."""
    name, row = sequence.id, str(sequence.seq)
    if "secondary_structure" in sequence.letter_annotations and name in lines.folds:
        pairs = [(int(i), int(j)) for i, j in pairs_of(document, lines.folds[name])]
        kept = [(i, j) for i, j in pairs if row[i - 1] not in GAPS and row[j - 1] not in GAPS]
    elif lines.consensus.get(_CONSENSUS):
        pairs = [(int(i), int(j)) for i, j in consensus]
        kept = [(i, j) for i, j in pairs if can_pair(row[i - 1], row[j - 1])]
    else:
        raise document.fault(lines.end, f"{name} has no SS line, and the alignment no #=GC SS_cons")
    numbers = list(accumulate((letter not in GAPS for letter in row), initial=0))
    bases = "".join(letter for letter in row if letter not in GAPS)
    contacts = [(numbers[i], numbers[j]) for i, j in kept]
    return Structure.from_contacts(name, contacts, (), Molecule.rna(len(bases), bases)), len(pairs) - len(kept)


def parse(document: Document, options: ReadOptions) -> Reading:
    records: list[Structure] = []
    unread = unformed = rivals = 0
    for lines in _alignments(document):
        _check_shape(document, lines)
        alignment = _aligned(lines)
        consensus, count = _consensus(document, lines)
        rivals += count
        if options.records == "sequences":
            if not lines.rows:
                raise document.fault(lines.end, "this alignment has no sequences; leave out records=sequences")
            for sequence in alignment:
                record, count = _fold_of(document, lines, sequence, consensus)
                records.append(record)
                unformed += count
        elif "secondary_structure" in alignment.column_annotations:
            name = lines.labels.get("ID") or lines.labels.get("AC") or document.stem
            records.append(Structure.from_contacts(name, consensus, (), Molecule.rna(alignment.get_alignment_length())))
            unread += len(lines.rows)
        else:
            raise document.fault(
                lines.end, "this alignment has no #=GC SS_cons line; records=sequences reads the SS lines"
            )
    notes = [
        left_out(unformed, "pair", "that a sequence cannot form, for a gap or for its bases"),
        left_out(rivals, "pair", "of further SS_cons lines, which are no helices or whose bases are paired already"),
    ]
    if unread > 1:
        notes.insert(
            0, f"read the consensus alone; records=sequences gives a fold for each of the {unread:,} sequences"
        )
    return Reading(records, tuple(filter(None, notes)))


FORMAT = Format(("stockholm", "sto", "stk"), "Stockholm", ("residues", "stems"), detect, parse, ("records",))
