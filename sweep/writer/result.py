"""What a task returns to be stored, all or nothing."""

from dataclasses import dataclass

from toposweep.analysis.store import journal
from toposweep.analysis.store.commit import EncodedFile


@dataclass
class Result:
    record: journal.Record
    #: The rows that are many enough for files of their own.
    files: list[EncodedFile]
