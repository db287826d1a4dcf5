"""Formats 3 and 4 differ from today's only in what they lack, which needs no change to their files as they are read.

A column that a file lacks reads as null, and a writer adds it: `draw` of `histogram`, and in format 3 `chain` of
`descriptors`. Their cells have no table `extremes`, which is a by-product. The records of format 3 lack the revision of
the readers, and so count as made by earlier ones.
"""

from dataclasses import replace

from toposweep.analysis.store.contents import Contents


def with_added_columns(contents: Contents) -> Contents:
    """What a store of format 3 or 4 holds, marked for a writer to store under today's number. No file is replaced."""
    return replace(contents, is_earlier_format=True)
