"""The commands `merge` and `drop`."""

from argparse import Namespace

from toposweep.sweep import stores


def merge(options: Namespace) -> int:
    stores.merge(options.folders, out=options.output)
    return 0


def drop(options: Namespace) -> int:
    stores.drop(options.folder, options.where, options.yes, options.superseded)
    return 0
