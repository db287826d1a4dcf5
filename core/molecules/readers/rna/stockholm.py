"""Stockholm alignments, in WUSS notation: the consensus structure `SS_cons`, or the fold of each sequence."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import accumulate

from toposweep.core.model.molecule import Molecule
from toposweep.core.model.structure import Structure, left_out
from toposweep.core.molecules.readers.reading import Document, Format, Reading, ReadOptions
from toposweep.core.molecules.readers.rna.folds import Pieces, pairs_of
from toposweep.core.molecules.turner import can_pair

_GAPS = ".-_~"


@dataclass
class _Alignment:
    labels: dict[str, str] = field(default_factory=dict)
    consensus: Pieces = field(default_factory=list)
    #: By the name of a sequence: its row, and its own `SS` line.
    rows: dict[str, Pieces] = field(default_factory=lambda: defaultdict(list))
    folds: dict[str, Pieces] = field(default_factory=lambda: defaultdict(list))


def _text(pieces: Pieces) -> str:
    return "".join(text for _, text in pieces)


def detect(document: Document) -> bool:
    return bool(re.search(r"(?m)^[ \t]*(# ?STOCKHOLM|#=GC\s+SS_cons\s)", document.text))


def parse(document: Document, options: ReadOptions) -> Reading:
    records, alignment, started, sequences, dropped = list[Structure](), _Alignment(), False, 0, 0
    for number, line in document.lines():
        words = line.split()
        started |= line.startswith(("# STOCKHOLM", "#STOCKHOLM", "#="))
        if words[0] == "#=GF" and len(words) > 2:
            alignment.labels.setdefault(words[1], words[2])
        elif words[:2] == ["#=GC", "SS_cons"]:
            alignment.consensus.append((number, "".join(words[2:])))
        elif words[0] == "#=GR" and words[2:3] == ["SS"]:
            alignment.folds[words[1]].append((number, "".join(words[3:])))
        elif started and len(words) == 2 and not line.startswith("#"):
            alignment.rows[words[0]].append((number, words[1]))
        elif line == "//" and started:
            if options.records == "sequences":
                folds, count = _of_sequences(document, alignment, number)
                records, dropped = records + folds, dropped + count
            else:
                records.append(_of_consensus(document, alignment, number))
                sequences += len(alignment.rows)
            alignment, started = _Alignment(), False
    if started:
        raise document.truncated("the alignment does not end with //")
    notes = (
        f"read the consensus alone; records=sequences gives a fold for each of the {sequences:,} sequences"
        * (sequences > 1),
        left_out(dropped, "pair", "that a sequence cannot form, for a gap or for its bases"),
    )
    return Reading(records, tuple(filter(None, notes)))


def _of_consensus(document: Document, alignment: _Alignment, end: int) -> Structure:
    if not alignment.consensus:
        advice = "; records=sequences reads the SS lines" * bool(alignment.folds)
        raise document.fault(end, f"this alignment has no #=GC SS_cons line, so it has no structure{advice}")
    contacts, width = pairs_of(document, alignment.consensus), len(_text(alignment.consensus))
    widths = [len(_text(row)) for row in alignment.rows.values()]
    if widths and width not in widths:
        raise document.fault(
            alignment.consensus[-1][0], f"SS_cons has {width} columns, and the sequences {max(widths)}"
        )
    name = alignment.labels.get("ID") or alignment.labels.get("AC") or document.stem
    return Structure.from_contacts(name, contacts, (), Molecule.rna(width))


def _of_sequences(document: Document, alignment: _Alignment, end: int) -> tuple[list[Structure], int]:
    """Each in its own bases; and the number of pairs that were left out. An `SS` line may pair any two bases."""
    if not alignment.rows:
        raise document.fault(end, "this alignment has no sequences; leave out records=sequences")
    for name in alignment.folds.keys() - alignment.rows.keys():
        raise document.fault(alignment.folds[name][0][0], f"this SS line is of {name}, which has no sequence")
    consensus, records, dropped = pairs_of(document, alignment.consensus), [], 0
    for name, pieces in alignment.rows.items():
        row, own = _text(pieces), alignment.folds.get(name)
        if not (own or alignment.consensus):
            raise document.fault(end, f"{name} has no SS line, and the alignment no #=GC SS_cons")
        if len(row) != (width := len(_text(own or alignment.consensus))):
            raise document.fault(pieces[-1][0], f"{name} has {len(row)} columns, and its structure {width}")
        bases = [0, *accumulate(letter not in _GAPS for letter in row)]
        pairs = [(int(i), int(j)) for i, j in (pairs_of(document, own) if own else consensus)]
        kept = [
            (bases[i], bases[j])
            for i, j in pairs
            if (not {row[i - 1], row[j - 1]} & {*_GAPS} if own else can_pair(row[i - 1], row[j - 1]))
        ]
        sequence = "".join(letter for letter in row if letter not in _GAPS)
        records.append(Structure.from_contacts(name, kept, (), Molecule.rna(len(sequence), sequence)))
        dropped += len(pairs) - len(kept)
    return records, dropped


FORMAT = Format(("stockholm", "sto", "stk"), "Stockholm", ("residues", "stems"), detect, parse, ("records",))
