"""The formats, and which of them a file has."""

from toposweep.core.errors import shorten, unknown
from toposweep.core.molecules.readers import trajectories, unread, word_list
from toposweep.core.molecules.readers.atoms import mmcif, pdb
from toposweep.core.molecules.readers.genomes import matrices, pairs
from toposweep.core.molecules.readers.reading import Document, Format
from toposweep.core.molecules.readers.rna import base_tables, bprna, dot_bracket, fold_table, stockholm
from toposweep.core.molecules.readers.tables import contact_list, contact_map, loops

#: Tried in this order, the strictest first.
FORMATS = (
    *trajectories.FORMATS,
    matrices.FORMAT,
    pairs.FORMAT,
    stockholm.FORMAT,
    mmcif.FORMAT,
    pdb.FORMAT,
    base_tables.CT,
    base_tables.BPSEQ,
    bprna.FORMAT,
    word_list.FORMAT,
    contact_map.FORMAT,
    loops.INTERACT,
    loops.BEDPE,
    loops.LONGRANGE,
    loops.FITHIC,
    fold_table.FORMAT,
    dot_bracket.FORMAT,
    contact_list.FORMAT,
)


def format_named(key: str) -> Format:
    for form in FORMATS:
        if str(key).lower() in form.keys:
            return form
    raise unknown("format", key, [form.keys[0] for form in FORMATS])


def detected(document: Document) -> Format:
    """The format of a whole text."""
    unread.refuse_by_rows(document.path, document.head)
    for form in FORMATS:
        if not form.is_streamed and form.detect(document):
            return form
    number, line = next(document.lines())
    known = ", ".join(form.keys[0] for form in FORMATS)
    cause = f"{shorten(line)!r} starts no known format; if it is one of {known}, give format="
    raise unread.Unread(str(document.fault(number, cause)))
