"""All that is known of earlier formats. No other code knows of them.

A store of format 1 or 2 is read as `Contents` of today's, whose files add what they lack as they are read. A reader
uses those as they are. A writer stores them, in one change that also removes the earlier files, so a kill loses
nothing.
"""

from toposweep.analysis.store.migrations.added_columns import ADDED_COLUMNS, with_added_columns
from toposweep.analysis.store.migrations.stores import LAST_WITHOUT_RECORDS, likely_format, read_earlier_format

__all__ = ["ADDED_COLUMNS", "LAST_WITHOUT_RECORDS", "with_added_columns", "likely_format", "read_earlier_format"]
