"""The frames of a trajectory as records."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, overload

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.errors import InputError
from toposweep.core.model.structure import Structure
from toposweep.core.molecules.readers.atoms import complexes, contacts, models, periodic
from toposweep.core.molecules.readers.reading import NO_CONTACTS, Reading, ReadOptions
from toposweep.core.molecules.readers.shaping import domain_of, downsampled, within_domain, within_lengths
from toposweep.core.molecules.readers.trajectories import topology
from toposweep.core.molecules.readers.trajectories.sources import NO_BOX, Frame, Source

_BYTES_AT_ONCE = 2e7


@dataclass(frozen=True)
class Rule:
    """How a frame becomes a record. It is small, and needs no file."""

    stem: str
    layout: topology.Layout
    options: ReadOptions

    def structure(self, index: int, frame: Frame) -> Structure:
        from toposweep.core.molecules.descriptors.touching import touching

        (molecule, _, first, counts), o = self.layout, self.options
        if not np.isfinite(frame.positions).all():
            raise InputError(f"frame {index} of {self.stem}, from 0, has coordinates that are not finite")
        xyz = self._made_whole(frame.positions, frame.box)
        is_moved = frame.box[0, 0] and (xyz[:, first[:-1]].T != frame.positions[first[:-1]]).any()
        box = frame.box if frame.box[0, 0] else None
        if (is_moved or molecule.is_complex) and self.has_placeholder(frame):
            xyz, box = self._made_whole(frame.positions, NO_BOX), None
        if molecule.is_complex:
            places = complexes.touching(molecule, xyz, first, counts, box, o)
        else:
            least, most = max(o.separation + 1, o.min_length or 0), o.max_length or int(molecule.along[-1])
            places = touching(xyz, first, counts, molecule.along, float(o.cutoff), o.atom_pairs, least, most)
        ends = self._sites[places.T].tolist()
        notes = () if len(places) else (NO_CONTACTS + models.why_no_contacts(int(np.diff(first).max()), o),)
        record = Structure(
            f"{self.stem}/{index + 1}",
            tuple(zip(*ends, strict=True)),
            notes,
            molecule,
            index + 1,
            frame.time,
            is_of_a_file=True,
        )
        record.__dict__["places"] = places
        record = within_domain(within_lengths(record, o) if molecule.is_complex else record, o)
        return downsampled([record], o.downsample, record.name)[0][0]

    @cached_property
    def _firsts(self) -> list[Array]:
        """`layout.first` for each chain."""
        return [self.layout.first[start : end + 1] for start, end in self.layout.molecule.spans]

    def _made_whole(self, positions: Array, box: Array) -> Array:
        from toposweep.core.molecules.descriptors.touching import made_whole

        chains = [made_whole(positions[first[0] : first[-1]], first - first[0], box) for first in self._firsts]
        return np.hstack(chains) if len(chains) > 1 else chains[0]

    def has_placeholder(self, frame: Frame) -> bool:
        traces = (frame.positions[first[:-1]] for first in self._firsts)
        return bool(frame.box.any()) and any(periodic.is_placeholder(trace, frame.box) for trace in traces)

    @cached_property
    def _sites(self) -> Any:
        return np.array(self.layout.molecule.sites, object)


@dataclass(frozen=True)
class Frames(Sequence[Structure]):
    source: Source
    rule: Rule
    indices: range

    def __len__(self) -> int:
        return len(self.indices)

    @overload
    def __getitem__(self, k: int) -> Structure: ...
    @overload
    def __getitem__(self, k: slice) -> Frames: ...
    def __getitem__(self, k: int | slice) -> Structure | Frames:
        if isinstance(k, slice):
            return replace(self, indices=self.indices[k])
        return self.rule.structure(*self.read([k])[0])

    def __iter__(self) -> Iterator[Structure]:
        return (self.rule.structure(*item) for item in self._first_frames(len(self)))

    def _first_frames(self, count: int) -> Iterator[tuple[int, Frame]]:
        """As `read` gives them, but a few at a time."""
        size = int(_BYTES_AT_ONCE / self.bytes_a_frame) + 1
        for first in range(0, count, size):
            yield from self.read(range(count)[first : first + size])

    @property
    def bytes_a_frame(self) -> int:
        return 12 * len(self.rule.layout.atoms) + 300

    def read(self, members: Iterable[int]) -> list[tuple[int, Frame]]:
        """The coordinates of these records, each after its index in the file."""
        indices = [self.indices[member] for member in members]
        return list(zip(indices, self.source.frames(indices, self.rule.layout.atoms), strict=True))

    def digest(self, count: int) -> str:
        """A digest of the rule, and of every coordinate, box and time that it uses of the first `count` frames."""
        layout, o = self.rule.layout, self.rule.options
        rule = o.cutoff, o.atom_pairs, o.separation, o.min_length, o.max_length, self.indices.start, self.indices.step
        total = hashlib.sha256(repr((rule, list(layout.molecule.sites), count)).encode())
        if any(parts := (domain_of(o.region), o.downsample, layout.molecule.chains)):
            total.update(repr(parts).encode())
        if layout.molecule.offsets:
            total.update(repr(layout.molecule.offsets).encode())
        total.update(layout.first.astype("<i8").tobytes() + layout.counts.tobytes())
        for _, frame in self._first_frames(count):
            total.update(frame.positions.tobytes() + frame.box.tobytes() + repr(frame.time).encode())
            if self.rule.has_placeholder(frame):
                total.update(b"no box")
        return total.hexdigest()[:16]


def reading(stem: str, source: Source, top: topology.Topology | None, options: ReadOptions) -> Reading:
    """Without a topology, each point is a bead."""
    wanted = slice(*(int(part) if part else None for part in (options.frames or ":").split(":")))
    if source.is_cut and (wanted.stop is None or wanted.stop > source.size):
        raise InputError(
            f"{source.name} is cut off after {source.size:,} whole frames; if it is still being written, or to take "
            f"just those, give frames=:{source.size}"
        )
    indices = range(source.size)[wanted]
    if not indices:
        raise InputError(f"frames={options.frames or ':'} takes none of the {source.size:,} frames of {source.name}")
    layout, notes = topology.beads(source.atoms), list[str]()
    if top is not None:
        layout, notes = topology.layout_of(top, source.frames([0], slice(None))[0], source.name, options)
    frames = Frames(source, Rule(stem, layout, contacts.rule_of(options)), indices)
    if not layout.counts.any() and options.contacts != "disulfides":
        raise InputError(f"{source.name}: the selection has no atom that contacts={options.contacts} uses")
    if layout.first[-1] == len(layout.counts) and options.contacts == "residues" and options.atom_pairs > 1:
        raise InputError(f"{source.name} has one atom for each residue, too few for atom_pairs; give contacts=alpha")
    if boxes := [frame.box for _, frame in frames.read({0, len(frames) // 2}) if frames.rule.has_placeholder(frame)]:
        size = " × ".join(f"{edge:g}" for edge in np.linalg.norm(boxes[0], axis=1))
        notes.append(f"took the box of {size} Å for a placeholder, since the chain cannot have been wrapped into it")
    return Reading(frames, tuple(filter(None, notes)))
