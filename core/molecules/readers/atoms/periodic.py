"""The periodic box of a simulation. Its vectors are the rows of a lower triangle, in Å."""

import numpy as np

from toposweep.core.arrays import Array

#: A box that is narrower than this only fills the place of one.
NARROWEST = 5.0
#: So does one in which a usual step along the chain is this share of the width, since no image is clearly the nearest.
_LONGEST_STEP = 0.3


def box_of(lengths: Array, degrees: Array) -> Array | None:
    """From the three edges and the three angles. None if they make no real box."""
    (a, b, c), (alpha, beta, gamma) = lengths, np.cos(np.radians(degrees))
    with np.errstate(all="ignore"):
        y = (alpha - beta * gamma) / np.sqrt(1 - gamma**2)
        box = np.array([[1, 0, 0], [gamma, np.sqrt(1 - gamma**2), 0], [beta, y, np.sqrt(1 - beta**2 - y**2)]])
    box *= np.array([[a], [b], [c]])
    return box if (box.diagonal() >= NARROWEST).all() else None


def shortest(steps: Array, box: Array | None) -> Array:
    """These vectors [..., axis], each to the nearest image of its end."""
    for axis in (2, 1, 0) if box is not None else ():
        steps = steps - np.rint(steps[..., axis, None] / box[axis, axis]) * box[axis]  # type: ignore[index]
    return steps


def longest_bond(lengths: Array) -> float:
    """Of these steps along a chain, most of which are bonds, the longest that can still be one."""
    usual = np.median(lengths)
    return float(usual + max(0.9 * usual, 9 * np.median(abs(lengths - usual))))


def is_placeholder(trace: Array, box: Array) -> bool:
    """Whether joining a chain through this box would fold it up. `trace` has a point for each residue.

    Programs write a box even where the simulation had none. It is too small for the chain's steps, or the chain
    sticks far out of it though no bond crosses a wall.
    """
    if len(trace) < 3:
        return False
    near, is_crossing = _steps(trace, box)
    if np.median(near) > _LONGEST_STEP * box.diagonal().min():
        return True
    if not is_crossing.any() or _has_split_bond(near, is_crossing):
        return False
    return bool((np.ptp(trace, axis=0) > 1.2 * abs(box).sum(axis=0)).any())


def _steps(trace: Array, box: Array) -> tuple[Array, Array]:
    """For each step along a chain: its length to the nearest image, and whether that lies through a wall."""
    steps = np.diff(trace, axis=0)
    near = np.linalg.norm(shortest(steps, box), axis=1)
    return near, near < np.linalg.norm(steps, axis=1) - 1e-3


def _has_split_bond(near: Array, is_crossing: Array) -> bool:
    return bool(is_crossing.any() and (near[is_crossing] <= longest_bond(near)).any())


def joined(residues: list[Array], box: Array) -> list[Array]:
    """The positions of each residue's atoms in one piece, if a bond or a residue shows that the box has split them."""
    trace, inner = np.array([atoms[0] for atoms in residues]), np.vstack([atoms - atoms[0] for atoms in residues])
    if is_placeholder(trace, box) or not (
        _has_split_bond(*_steps(trace, box)) or (shortest(inner, box) != inner).any()
    ):
        return residues
    whole = np.cumsum([trace[0], *shortest(np.diff(trace, axis=0), box)], axis=0)
    moved = [first + shortest(atoms - atoms[0], box) for first, atoms in zip(whole, residues, strict=True)]
    # Rounding must not move an atom that stays in its place.
    return [np.where(abs(new - old) < 1e-6, old, new) for new, old in zip(moved, residues, strict=True)]
