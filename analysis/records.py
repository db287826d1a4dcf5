"""The descriptors of single structures, as DataFrames."""

import warnings
from dataclasses import replace
from os import PathLike, fspath
from typing import Any

import pandas as pd

from toposweep.core.api import as_input, options_for
from toposweep.core.model.notation import contact_name
from toposweep.core.molecules import descriptors
from toposweep.core.molecules.descriptors.null_model import check_shuffles
from toposweep.core.molecules.descriptors.relations import CLASSES, relation_classes
from toposweep.core.molecules.readers.inputs import Input
from toposweep.core.molecules.readers.references import comparison, read_reference
from toposweep.core.molecules.readers.shaping import redrawn


def _read(source: Any, options: dict[str, Any]) -> Input:
    found = as_input(source, options_for(source, options))
    for note in found.notes if found.is_file else ():
        warnings.warn(note, stacklevel=3)
    return found


def describe(source: Any, reference: Any = None, *, shuffles: int = 0, seed: int = 0, **options: Any) -> pd.DataFrame:
    """A row for each record, as in the table `descriptors`.

    `source` is all that `toposweep.core.read` takes, with its options, or what it returns. `reference` is one record.
    `shuffles` adds the fractions that chance would give, and z-scores. The seed is theirs, and that of `downsample`.
    """
    shuffles, found, reading = check_shuffles(shuffles), _read(source, options), options_for(source, options)
    records = redrawn(found.records, reading.downsample, seed)
    if reference is None:
        return pd.DataFrame(descriptors.describe(one, shuffles, seed) for one in records)
    given = (
        fspath(reference)
        if isinstance(reference, str | PathLike)
        else as_input(reference, replace(reading, downsample=None))
    )
    matched, _, notes = read_reference(given, found, reading)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return pd.DataFrame(
        descriptors.describe(one, shuffles, seed) | comparison(one, matched, 1, seed) for one in records
    )


def local_topology(source: Any, *, seed: int = 0, **options: Any) -> pd.DataFrame:
    """A row for each site of each record, as in the table `sites`."""
    records = redrawn(_read(source, options).records, options.get("downsample"), seed)
    return pd.DataFrame(
        [(one.name, one.number, one.time, *row) for one in records for row in descriptors.site_rows(one)],
        columns=["name", "number", "time", *descriptors.SITE, *descriptors.LOCAL],
    )


def relation_matrix(source: Any, **options: Any) -> pd.DataFrame:
    """How the contact of each row lies to that of each column: S, P, P⁻¹, X, CP, CP⁻¹ or CS.

    P is inside it and P⁻¹ around it. C marks a shared site. A complex also has I2, I3, I4, T2, T3 and L.
    """
    record = _read(source, options).single()
    names = list(map(contact_name, record.contacts))
    return pd.DataFrame(pd.Series(CLASSES).to_numpy(object)[relation_classes(record)], names, names)
