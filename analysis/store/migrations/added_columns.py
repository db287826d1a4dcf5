"""Formats 3 to 5 differ from today's only in what they lack, which needs no change to their files as they are read.

A column that a file lacks reads as null, and a writer adds it. The cells of formats 3 and 4 have no table `extremes`,
which is a by-product. The records of format 3 lack the revision of the readers, and so count as made by earlier ones.
"""

from dataclasses import replace

from toposweep.analysis.store.contents import Contents

#: By table, the columns that its files may lack.
ADDED_COLUMNS = {
    "histogram": {"draw"},
    "descriptors": {"chain", "end_to_end", "mean_path"},
    "steps": {"end_to_end", "mean_path"},
}


def with_added_columns(contents: Contents) -> Contents:
    """What a store of format 3 to 5 holds, marked for a writer to store under today's number. No file is replaced."""
    return replace(contents, is_earlier_format=True)
