"""All that is known of formats 1 and 2. No other code knows of them.

A store of such a format is read as `Contents` of today's, whose files add what they lack as they are read. A reader
uses those as they are. A writer stores them, in one change that also removes the earlier files, so a kill loses
nothing.
"""

from toposweep.analysis.store.migrations.stores import likely_format, read_earlier_format

__all__ = ["likely_format", "read_earlier_format"]
