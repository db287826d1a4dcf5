"""A configuration together with where it came from."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from toposweep.core.model.configuration import Configuration, order_contacts
from toposweep.core.model.notation import Contact


@dataclass(frozen=True)
class Structure:
    """Named contacts between the sites of a chain. Contact k is link k of `configuration`."""

    name: str
    contacts: tuple[Contact, ...]
    #: What a reader left out, in words.
    notes: tuple[str, ...] = ()

    @staticmethod
    def from_contacts(name: str, contacts: Iterable[Contact], notes: Iterable[str] = ()) -> Structure:
        listed = list(contacts)
        distinct = order_contacts(contact for contact in listed if contact[0] != contact[1])
        loops = sum(i == j for i, j in listed)
        found = [
            left_out(loops, "contact", "with both ends at one site"),
            left_out(len(listed) - loops - len(distinct), "duplicate contact"),
        ]
        return Structure(name, tuple(distinct), tuple(note for note in (*notes, *found) if note))

    @staticmethod
    def of(configuration: Configuration) -> Structure:
        """A configuration on the sites 1…2M."""
        structure = Structure(str(configuration), tuple((i + 1, j + 1) for i, j in configuration.links))
        structure.__dict__["configuration"] = configuration
        return structure

    @cached_property
    def configuration(self) -> Configuration:
        return Configuration.from_contacts(self.contacts)

    @property
    def M(self) -> int:
        return len(self.contacts)

    def stems(self) -> Structure:
        """One contact, the outermost, for each run of directly stacked pairs (i, j), (i + 1, j − 1), …"""
        pairs = set(self.contacts)
        return Structure(self.name, tuple((i, j) for i, j in self.contacts if (i - 1, j + 1) not in pairs), self.notes)

    def _repr_svg_(self) -> str | None:
        return self.configuration._repr_svg_()


def left_out(count: int, noun: str, why: str = "") -> str:
    """A note that counts what was left out, or nothing if nothing was."""
    return f"left out {count:,} {noun}{'s' * (count != 1)} {why}".rstrip() if count else ""
