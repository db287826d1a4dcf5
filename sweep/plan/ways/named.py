"""Ends that the user names: `A:B`, `A:all`, `all:B`, and the records of a file."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, combinations, permutations, product
from typing import TYPE_CHECKING, Any

from toposweep.core.errors import InputError, Unserved, shorten
from toposweep.core.model.structure import Structure
from toposweep.core.molecules.readers.inputs import Input
from toposweep.core.wording import left_out
from toposweep.sweep.plan.pair_spec import Pairing, PairSpec, Reader, Wish, digest
from toposweep.sweep.plan.pairs import Everything, Listed, Pairs
from toposweep.sweep.plan.records import records_of
from toposweep.sweep.plan.ways.twins import twins

if TYPE_CHECKING:
    from toposweep.core.molecules.readers.trajectories.frames import Frames

MAX_FILE_PAIRS = 5_000_000
_FORMS = "all, random:100, x6:p3x3, x6:all, x6:random:100, a.ct:b.ct, a file of several records or a table of pairs"


@dataclass(frozen=True, eq=False)
class Named(PairSpec):
    #: Whether its records are taken one by one, and so need not all be read.
    is_records: bool = False
    _listed: dict[str, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def parse(cls, value: Any, read: Reader, pairing: Pairing) -> PairSpec | None:
        # A colon may also belong to a region or a file's name, so take the first split whose sides both read.
        cuts = [match.start() for match in re.finditer("(?<!:):(?!:)", value)][:8]
        splits = [(value[:cut], value[cut + 1 :]) for cut in cuts]
        is_region = [
            bool(re.search(r"@[^:]*$", a) and re.fullmatch(r"(?i)[\d,._kmb]+-[\d,._kmb]+(:.*)?", b)) for a, b in splits
        ]
        errors = []
        for sides in [*(split for split, region in zip(splits, is_region, strict=True) if not region), (value,)]:
            try:
                return cls(value, tuple(None if side.strip() == "all" else read(side.strip()) for side in sides))
            except InputError as error:
                errors.append(error)
        hint = f" (pairs takes {_FORMS})" if "is not a configuration" in str(errors[0]) else ""
        raise InputError(f"pairs={shorten(value)}: {errors[0]}{hint}")

    @cached_property
    def growing(self) -> int | None:
        """The end that is a trajectory, if just one is. Its pairs are known by its start, so that it may grow."""
        found = [k for k, end in enumerate(self.ends) if end and end.is_streamed]
        is_plain = all(end and not end.parts for end in self.ends) and not (self.is_records or self.is_matched)
        return found[0] if len(found) == 1 and is_plain else None

    @cached_property
    def _identities(self) -> list[str]:
        """A digest of each end; of a trajectory that may grow, one of its first frame."""
        identities = [end.digest if end and k != self.growing else "" for k, end in enumerate(self.ends)]
        if self.growing is not None:
            frames: Frames = self.ends[self.growing].records  # type: ignore[union-attr, assignment]
            identities[self.growing] = digest(["frames", frames.digest(1), frames.rule.options.frames])
        return identities

    @cached_property
    def _whole(self) -> list[Input]:
        """The given ends, with every frame read."""
        return [replace(end, records=list(end.records)) if end.is_streamed else end for end in self.ends if end]

    @cached_property
    def _history(self) -> list[str]:
        frames = () if self.growing is None else self._whole[self.growing].records
        return list(accumulate(frames, lambda past, frame: digest([past, frame.contacts]), initial=""))[1:]

    @cached_property
    def digests(self) -> tuple[str, str]:
        if not self.files:
            return "", ""
        if self.is_records:
            (end,) = self.files
            names = [record.name for record in end.records] if not end.is_streamed else end.records.rule.stem  # type: ignore[attr-defined]
            return digest(self.records.identity), digest(names)
        names = [
            end.records.rule.stem if k == self.growing else [record.name for record in end.records]  # type: ignore[attr-defined]
            for k, end in enumerate(self.ends)
            if end
        ]
        return digest([*self._identities, "matched"] if self.is_matched else self._identities), digest(names)

    def matched(self) -> PairSpec:
        is_apt = all(end and end.is_file for end in self.ends)
        return Named(self.label, self.ends, is_matched=True) if is_apt else self

    @cached_property
    def _twins(self) -> list[tuple[Structure, Structure]]:
        return twins([end.records for end in self._whole], shorten(self.label, 200), MAX_FILE_PAIRS)

    @property
    def notes(self) -> list[str]:
        if not self.is_matched:
            return super().notes
        paired = len({(side % len(self.ends), id(one)) for pair in self._twins for side, one in enumerate(pair)})
        single = left_out(sum(len(end.records) for end in self._whole) - paired, "record", "with no twin")
        if not single:
            return super().notes
        return [*super().notes, f"pairs={shorten(self.label, 200)} matched=true: {single}"]

    @cached_property
    def inputs(self) -> list[str]:
        if self.is_records and self.files:
            return [self.digests[0]]
        return [identity for identity, end in zip(self._identities, self.ends, strict=True) if end and end.is_file]

    @cached_property
    def records(self) -> Pairs:
        assert self.ends[0]
        return records_of(self.ends[0])

    def one_by_one(self) -> list[PairSpec]:
        """For a measure of single records. Each file of a folder stands alone, so a new one costs only itself."""
        if len(self.ends) > 1 or not self.ends[0]:
            return super().one_by_one()
        return [Named(part.spec, (part,), is_records=True) for part in self.ends[0].parts or [self.ends[0]]]

    def sets(self, wish: Wish) -> list[Pairs]:
        if self.is_records:
            return [self.records]
        pairing, uses_sites, space_of, _ = wish
        given = [end for end in self.ends if end]
        if len(given) < len(self.ends) and pairing != "sources":
            end = given[0].single().configuration
            if end.M < 1 or space_of(end.M).most == 1:
                raise Unserved(f"{self.label} has no pair; the given end needs two links or more")
            return [Everything(space_of(end.M), *(end if side else None for side in self.ends))]
        listed, is_sampled = self.by_size(pairing).items(), any(end.records[0].pool for end in self._whole)
        uses_sites |= is_sampled
        names = [
            end.digest if end.is_file or uses_sites else str(end.single().configuration)
            for end in (self._whole[:1] if pairing == "sources" else self._whole)
        ]
        has_sites, fixed = all(end.is_file or uses_sites for end in given), ":".join(names)
        if self.is_matched and pairing != "sources":
            places = {id(record): k for end in self._whole for k, record in enumerate(end.records)}
            fixed += " " + digest([(places[id(a)], places[id(b)]) for a, b in self._twins])
        of_files = bool(self.files) and pairing != "sources"
        sets = [
            Listed(
                sizes,
                f"{fixed} {sizes}",
                members,
                bool(self.files),
                has_sites,
                is_sampled=is_sampled,
                of_files=of_files,
            )
            for sizes, members in listed
        ]
        if self.growing is None:
            return [*sets]
        start = ":".join(self._identities[k] if k == self.growing else name for k, name in enumerate(names))
        return [replace(one, identity=f"{start} {one.sizes}", history=self._history) for one in sets]

    def by_size(self, pairing: str) -> dict[tuple[int, int], list[tuple[Structure, Structure]]]:
        """The pairs of its records. Their order is part of the format."""
        if pairing not in self._listed:
            self._listed[pairing] = self._list(pairing)
        return self._listed[pairing]

    def _list(self, pairing: str) -> dict[tuple[int, int], list[tuple[Structure, Structure]]]:
        sizes = [len(end.records) for end in self.ends if end]
        if pairing != "sources" and not self.is_matched and sizes[0] * sizes[-1] > MAX_FILE_PAIRS:
            raise InputError(
                f"pairs={self.label} makes over {MAX_FILE_PAIRS:,} pairs; take fewer with frames=, or split the file"
            )
        records = [end.records for end in self._whole]
        for record in (record for some in records for record in some):
            record.require_one_chain()
        pairs: Iterable[tuple[Structure, Structure]]
        if pairing == "sources":
            pairs = ((record, record) for record in records[0])
        elif self.is_matched:
            is_both_ways = len(records) == 1 and pairing != "unordered"
            pairs = [*self._twins, *((b, a) for a, b in self._twins if is_both_ways)]
        elif len(records) == 2:
            pairs = product(records[0], records[1])
        elif len(records[0]) < 2:
            raise InputError(
                f"pairs={shorten(self.label)} names one configuration, and a pair needs two; write {_FORMS}"
                + (" (put a pair list with commas in quotes)" if re.fullmatch(r"[0-9 -]+", self.label) else "")
            )
        else:
            pairs = (combinations if pairing == "unordered" else permutations)(records[0], 2)
        if self.growing is not None:  # the pairs of a later frame come after all the others
            sides = (0, 1) if len(records) == 1 else (self.growing,)
            pairs = sorted(pairs, key=lambda pair: max(pair[side].number for side in sides))
        found = defaultdict(list)
        for a, b in pairs:
            found[a.M, b.M].append((a, b))
        return found
