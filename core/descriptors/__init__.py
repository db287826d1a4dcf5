"""The numbers by which the field describes one structure."""

import re
from typing import Any

from toposweep.core.descriptors.counting import site_counts, tally
from toposweep.core.errors import TooLarge
from toposweep.core.model.structure import Structure

#: A site's place along the chain from 1, its number, and its name, which has any insertion code.
SITE = ("place", "site", "site_name")
LOCAL = ("n_inner", "n_outer", "n_s", "n_x")
MAX_LOCAL_LINKS, MAX_SITES = 100_000, 1_000_000


def describe(record: Structure) -> dict[str, Any]:
    """`f_q` is N_q's share of the pairs. The concerted pairs `N_cp` are among N_p, and `N_cs` among N_s."""
    N_p, N_s, N_x, N_cp, N_cs = tally(record.places, len(record.sites))
    pairs, molecule = N_p + N_s + N_x, record.molecule
    return {
        "name": record.name,
        "number": record.number,
        "time": record.time,
        "chromosome": molecule.chromosome,
        "start": molecule.start,
        "end": molecule.end,
        "M": record.M,
        "N_p": N_p,
        "N_s": N_s,
        "N_x": N_x,
        "f_p": N_p / pairs if pairs else None,
        "f_s": N_s / pairs if pairs else None,
        "f_x": N_x / pairs if pairs else None,
        "N_cp": N_cp,
        "N_cs": N_cs,
        "mean_length": float(record.lengths.sum()) / record.M if record.M else None,
    }


def site_rows(record: Structure) -> list[tuple[Any, ...]]:
    """For each site, `SITE` and `LOCAL`: the contacts that lie inside, enclose, are in series with or cross its own."""
    if record.M > MAX_LOCAL_LINKS or len(record.sites) > MAX_SITES:
        raise TooLarge(
            f"local topology reaches {MAX_LOCAL_LINKS:,} contacts and {MAX_SITES:,} sites, and {record.name} has "
            f"{record.M:,} and {len(record.sites):,}; take a part of it"
        )
    names, counts = list(map(repr, record.sites)), site_counts(record.places, len(record.sites)).T.tolist()
    numbers = [int(name) if name.isdigit() else int(re.split(r"(?<=[0-9])[^0-9]", name)[0]) for name in names]
    return list(zip(range(1, len(names) + 1), numbers, names, *counts, strict=True))
