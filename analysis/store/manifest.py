"""A change to several files of a store that has been decided, and may not be finished. Readers see it as done."""

import json
import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from toposweep.analysis.store.damage import Damaged, checked
from toposweep.analysis.store.format import MANIFEST, STAGING
from toposweep.analysis.store.places import Place

#: A manifest may name only files inside its store.
_NAME = re.compile(r"(\w[\w-]*/){0,2}\.?\w[\w.-]*")


def name_in(root: Place, path: Place) -> str:
    """The name of a file within its store, such as `paths/empty.parquet`."""
    return "/".join(path.parts[len(root.parts) :])


def staged_place(root: Place, path: Place, token: str) -> Place:
    """The place where a file waits to be published. Some readers would take a hidden file in a table's own folder."""
    return root / STAGING / (token + name_in(root, path).replace("/", "-"))


@dataclass(frozen=True)
class Manifest:
    root: Place
    publish: list[Place] = field(default_factory=list)
    remove: list[Place] = field(default_factory=list)
    #: What the names of its staged files start with.
    token: str = ""

    @staticmethod
    def under_way(root: Place) -> "Manifest":
        """The store's manifest, which is empty between changes."""
        try:
            return Manifest.parse(root, checked(root / MANIFEST, (root / MANIFEST).read_bytes))
        except Damaged:
            return Manifest(root)

    @staticmethod
    def parse(root: Place, data: bytes) -> "Manifest":
        try:
            fields = json.loads(data)
            publish = [root / name for name in fields["publish"] if _NAME.fullmatch(name)]
            remove = [root / name for name in fields["remove"] if _NAME.fullmatch(name)]
            return Manifest(root, publish, remove, re.sub(r"[^\w-]", "", fields.get("token", "")))
        except (ValueError, KeyError, TypeError):
            return Manifest(root)

    def fields(self) -> dict[str, Any]:
        """What `parse` reads, as JSON."""
        publish = [name_in(self.root, path) for path in self.publish]
        remove = [name_in(self.root, path) for path in self.remove]
        return {"publish": publish, "remove": remove, "token": self.token}

    def staged(self, path: Place) -> Place:
        return staged_place(self.root, path, self.token)

    @cached_property
    def _published(self) -> set[Place]:
        return set(self.publish)

    def place_of(self, path: Place) -> Place:
        """The place of the bytes that a file has once this change is done."""
        if path in self._published and self.staged(path).exists():
            return self.staged(path)
        return path

    def read_bytes(self, path: Place) -> bytes:
        """The bytes that a file has once this change is done."""
        if path in self.remove:
            raise FileNotFoundError(path)
        try:
            return self.place_of(path).read_bytes()
        except FileNotFoundError:
            if path not in self._published:
                raise
            return path.read_bytes()  # it has just been published

    def listed(self, pattern: str) -> list[Place]:
        """The files that match a pattern such as `_ledger/*.entry` once this change is done, in order."""
        folder, _, rest = pattern.partition("/")
        if "*" in folder:
            found = set(self.root.glob(pattern))
        else:
            found = set((self.root / folder).glob(rest))
        wanted = re.compile(re.escape(pattern).replace(r"\*", "[^/]*"))
        found |= {path for path in self.publish if wanted.fullmatch(name_in(self.root, path))}
        return sorted(found - set(self.remove))
