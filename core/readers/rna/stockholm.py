"""Stockholm alignments: the consensus structure `SS_cons`, in WUSS notation."""

import re

from toposweep.core.model.molecule import Molecule
from toposweep.core.model.structure import Structure
from toposweep.core.readers.reading import Document, Format, Reading, ReadOptions
from toposweep.core.readers.rna.folds import Pieces, pairs_of


def detect(document: Document) -> bool:
    return bool(re.search(r"(?m)^[ \t]*(# ?STOCKHOLM|#=GC\s+SS_cons\s)", document.text))


def parse(document: Document, options: ReadOptions) -> Reading:
    records = []
    labels: dict[str, str] = {}
    widths: dict[str, int] = {}
    pieces: Pieces = []
    started = False
    for number, line in document.lines():
        words = line.split()
        started |= line.startswith(("# STOCKHOLM", "#STOCKHOLM", "#="))
        if words[0] == "#=GF" and len(words) > 2:
            labels.setdefault(words[1], words[2])
        elif words[:2] == ["#=GC", "SS_cons"]:
            pieces.append((number, "".join(words[2:])))
        elif started and len(words) == 2 and not line.startswith("#"):
            widths[words[0]] = widths.get(words[0], 0) + len(words[1])
        elif line == "//" and started:
            if not pieces:
                raise document.fault(number, "this alignment has no #=GC SS_cons line, so it has no structure")
            contacts, width = pairs_of(document, pieces), sum(len(text) for _, text in pieces)
            if widths and width not in widths.values():
                raise document.fault(
                    pieces[-1][0], f"SS_cons has {width} columns, and the sequences {max(widths.values())}"
                )
            name = labels.get("ID") or labels.get("AC") or document.stem
            records.append(Structure.from_contacts(name, contacts, (), Molecule.rna(width)))
            labels, widths, pieces, started = {}, {}, [], False
    if started:
        raise document.truncated("the alignment does not end with //")
    return Reading(records)


FORMAT = Format(("stockholm", "sto", "stk"), "Stockholm", ("residues", "stems"), detect, parse)
