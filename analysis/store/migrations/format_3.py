"""Format 3 differs from today's in two things, which need no change to its files as they are read.

Its table `descriptors` lacks the column `chain`, which reads as null and which a writer adds. Its records lack the
revision of the readers, and so count as made by earlier ones.
"""

from dataclasses import replace

from toposweep.analysis.store.contents import Contents


def from_format_3(contents: Contents) -> Contents:
    """What a store of format 3 holds, marked for a writer to store under today's number. No file is replaced."""
    return replace(contents, is_earlier_format=True)
