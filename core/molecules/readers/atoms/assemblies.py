"""Copies of chains by symmetry: those that a file writes as models, and those that its assemblies declare."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain as joined
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.errors import InputError, shorten
from toposweep.core.molecules.readers.atoms.chains import Chain
from toposweep.core.molecules.readers.atoms.models import Model
from toposweep.core.molecules.readers.atoms.residues import Atom

MAX_ATOMS = 5_000_000
#: In Å: how well two rigid copies agree after rounding, and how far apart their atoms are at least, on average.
_ROUNDING = 0.05
_APART = 3.0


def _positions(chain: Chain) -> Array:
    return np.array([atom.position for residue in chain.residues for atom in residue.atoms])


def _is_a_copy(one: Chain, other: Chain) -> bool:
    """Whether a chain is another one moved elsewhere as a rigid body."""
    ours, theirs = _positions(one), _positions(other)
    if ours.shape != theirs.shape or np.linalg.norm(ours - theirs, axis=1).mean() < _APART:
        return False
    anchors = np.linspace(0, len(ours) - 1, 4).astype(int)
    before, after = (np.linalg.norm(points[:, None] - points[anchors], axis=2) for points in (ours, theirs))
    return bool(np.allclose(before, after, atol=_ROUNDING))


def _are_copies(models: Sequence[Model]) -> bool:
    """Whether the later models have just rigid copies of earlier chains, beside any chains of their own."""
    originals = {chain.marks: chain for chain in reversed(models[0].chains)}
    copies = 0
    for chain in (chain for model in models[1:] for chain in model.chains):
        original = originals.setdefault(chain.marks, chain)
        if original is not chain and not _is_a_copy(original, chain):
            return False
        copies += original is not chain
    return copies > 0


def _moved(chain: Chain, transform: Any) -> Chain:
    rotation, shift = np.array(transform.mat.tolist()), np.array(transform.vec.tolist())

    def moved(atoms: list[Atom]) -> list[Atom]:
        positions = np.array([atom.position for atom in atoms]).reshape(-1, 3) @ rotation.T + shift
        return [atom._replace(position=tuple(point)) for atom, point in zip(atoms, positions.tolist(), strict=True)]

    residues = [
        replace(one, atoms=moved(one.atoms), hydrogens=moved(one.hydrogens), box=None) for one in chain.residues
    ]
    return replace(chain, residues=residues)


def _built(path: Path, model: Model, wanted: str) -> Model:
    """The model with the copies of its chains that the assembly of this name consists of."""
    by_name = {assembly.name: assembly for assembly in model.assemblies}
    if wanted not in by_name:
        declared = (
            f"it has {shorten(', '.join(by_name), 100)}" if by_name else "it declares none, so leave out assembly="
        )
        raise InputError(f"{path} has no assembly {wanted!r}; {declared}")
    copies = [
        (chain, operator.transform)
        for generator in by_name[wanted].generators
        for operator in generator.operators
        for chain in model.chains
        if chain.marks[0] in generator.chains or chain.residues[0].subchain in generator.subchains
    ]
    if not copies:
        raise InputError(f"{path} has none of the chains of its assembly {wanted!r}")
    if sum(len(residue.atoms) for chain, _ in copies for residue in chain.residues) > MAX_ATOMS:
        raise InputError(f"the assembly {wanted!r} of {path} has over {MAX_ATOMS:,} atoms, the most that are built")
    return model._replace(chains=[_moved(chain, transform) for chain, transform in copies])


def assembled(path: Path, models: Iterable[Model], wanted: str | None) -> Iterator[Model]:
    """A file's models, each as the `wanted` assembly. Models that are the copies of an assembly become one."""
    rest = iter(models)
    found = list(islice(rest, 2))
    if len(found) == 2 and found[0].may_be_a_copy and _are_copies(found):
        found += rest
        if _are_copies(found):
            yield found[0]._replace(chains=[chain for model in found for chain in model.chains])
            return
    for model in joined(found, rest):
        yield model if wanted is None else _built(path, model, wanted)
