"""How a store's files are written: on a disk, or in a bucket. All else about the store is the same for both."""

from toposweep.analysis.store.places import Key, Place
from toposweep.sweep.writer.backends.backend import Backend
from toposweep.sweep.writer.backends.disk import Disk
from toposweep.sweep.writer.backends.objects import Objects


def backend_of(root: Place) -> Backend:
    """The back end of a store. In a bucket it is the one that holds the lease, if this process has that."""
    return (root.bucket.writer or Objects(root)) if isinstance(root, Key) else Disk(root)
