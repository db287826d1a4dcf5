"""The numbers by which the field describes one structure."""

from toposweep.core.molecules.descriptors.rows import (
    BETWEEN_CHAINS,
    CONTACT,
    LOCAL,
    SITE,
    contact_rows,
    describe,
    site_rows,
)

__all__ = ["BETWEEN_CHAINS", "CONTACT", "LOCAL", "SITE", "contact_rows", "describe", "site_rows"]
