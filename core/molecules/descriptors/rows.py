"""The rows of a record: its own descriptors, and those of its sites and of its contacts."""

from typing import Any

import numpy as np

from toposweep.core.compiled import spatial
from toposweep.core.errors import TooLarge
from toposweep.core.model.molecule import number_of
from toposweep.core.model.notation import contact_name
from toposweep.core.model.structure import Structure
from toposweep.core.molecules.descriptors.chains import KINDS, counts_between, each_chain
from toposweep.core.molecules.descriptors.counting import site_counts, tally
from toposweep.core.molecules.descriptors.null_model import against_chance

#: A site's place along the chain from 1, its number, and its name, which has any insertion code and a complex's chain.
SITE = ("place", "site", "site_name")
LOCAL = ("n_inner", "n_outer", "n_s", "n_x")
#: A contact's name, the numbers of its two sites, their chains in a complex, and its length within one chain.
CONTACT = ("contact", "first", "last", "first_chain", "last_chain", "length")
BETWEEN_CHAINS = tuple(f"N_{kind}" for kind in KINDS)
MAX_LOCAL_LINKS, MAX_SITES = 100_000, 1_000_000


def describe(record: Structure, shuffles: int = 0, seed: int = 0) -> dict[str, Any]:
    """`f_q` is N_q's share of N_p + N_s + N_x. The concerted pairs `N_cp` are among N_p, and `N_cs` among N_s."""
    N_p, N_s, N_x, N_cp, N_cs = map(sum, zip(*(tally(*chain) for chain in each_chain(record)), strict=True))
    pairs, molecule, lengths = N_p + N_s + N_x, record.molecule, record.lengths
    lengths = lengths[~np.isnan(lengths)] if molecule.is_complex else lengths
    row = {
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
        "mean_length": float(lengths.sum()) / len(lengths) if len(lengths) else None,
    }
    row["end_to_end"], row["mean_path"] = _in_space(record)
    if molecule.cell is not None:
        row["cell"] = molecule.cell
    if molecule.chain is not None:
        row["chain"] = molecule.chain
    if molecule.chains:
        row |= counts_between(record)
    if shuffles:
        row |= against_chance(record, (N_p, N_s, N_x), shuffles, seed)
    return row


def _in_space(record: Structure) -> tuple[int | None, float | None]:
    """`end_to_end` and `mean_path` of a record's configuration. A complex has neither, nor has a bare chain."""
    if record.molecule.is_complex or not record.M:
        return None, None
    # The order of `Configuration.from_contacts`, found with arrays, since a trajectory has thousands of records.
    first, last = record.places.T
    opens = np.arange(2 * record.M) < record.M
    order = np.lexsort((-np.concatenate([last, first]), opens, np.concatenate([first, last])))
    partner = np.argsort(order)[(order + record.M) % len(order)].astype(np.int32)
    mean_path = spatial.mean_path(partner) if record.M <= spatial.MAX_MEAN_PATH_LINKS else None
    return int(spatial.end_to_ends(partner[None])[0]), mean_path


def site_rows(record: Structure) -> list[tuple[Any, ...]]:
    """For each site, `SITE` and `LOCAL`: the contacts that lie inside, enclose, are in series with or cross its own."""
    if record.M > MAX_LOCAL_LINKS or len(record.sites) > MAX_SITES:
        raise TooLarge(
            f"local topology reaches {MAX_LOCAL_LINKS:,} contacts and {MAX_SITES:,} sites, and {record.name} has "
            f"{record.M:,} and {len(record.sites):,}; take a part of it"
        )
    counts = np.concatenate([site_counts(*chain) for chain in each_chain(record)]).T.tolist()
    places = range(1, len(record.sites) + 1)
    return list(zip(places, map(number_of, record.sites), map(repr, record.sites), *counts, strict=True))


def contact_rows(record: Structure) -> list[tuple[Any, ...]]:
    """`CONTACT` for each contact."""
    molecule, chains = record.molecule, [[None] * record.M] * 2
    if molecule.chains:
        chains = np.array([name for name, _ in molecule.chains], object)[
            molecule.chain_numbers[record.places.T]
        ].tolist()
    lengths = [length if length == length else None for length in record.lengths.tolist()]
    number = number_of if molecule.kind == "residues" or molecule.is_complex else float
    return [
        (contact_name(contact), number(contact[0]), number(contact[1]), *rest)
        for contact, *rest in zip(record.contacts, *chains, lengths, strict=True)
    ]
