"""The contacts of a chain in one frame of a trajectory."""

import math

import numpy as np

from toposweep.core.arrays import Array
from toposweep.core.compiled.jit import inlined, kernel

_BLOCK = 16


@kernel
def made_whole(positions: Array, first: Array, box: Array) -> Array:
    """[axis, atom]. Residue r has the atoms first[r]…; `box` has the cell's vectors as rows, or is all 0.

    Each residue's first atom goes to its image nearest to that of the residue before, and its others follow it.
    """
    xyz = np.empty((3, len(positions)))
    for r in range(len(first) - 1):
        for a in range(first[r], first[r + 1]):
            x, y, z = float(positions[a, 0]), float(positions[a, 1]), float(positions[a, 2])
            if a and box[0, 0]:
                near = first[r] if a > first[r] else first[r - 1]
                turns = np.rint((z - xyz[2, near]) / box[2, 2])
                x, y, z = x - turns * box[2, 0], y - turns * box[2, 1], z - turns * box[2, 2]
                turns = np.rint((y - xyz[1, near]) / box[1, 1])
                x, y = x - turns * box[1, 0], y - turns * box[1, 1]
                x -= np.rint((x - xyz[0, near]) / box[0, 0]) * box[0, 0]
            xyz[0, a], xyz[1, a], xyz[2, a] = x, y, z
    return xyz


@inlined
def _sphere(xyz: Array, start: int, end: int, out: Array) -> None:
    """The centre and the radius of a sphere around these atoms."""
    for axis in range(3):
        total = 0.0
        for a in range(start, end):
            total += xyz[axis, a]
        out[axis] = total / (end - start)
    farthest = 0.0
    for a in range(start, end):
        farthest = max(farthest, _square(xyz, a, out[0], out[1], out[2]))
    out[3] = math.sqrt(farthest) + 1e-6


@inlined
def _square(xyz: Array, a: int, x: float, y: float, z: float) -> float:
    k = np.uint64(a)
    return (xyz[0, k] - x) ** 2 + (xyz[1, k] - y) ** 2 + (xyz[2, k] - z) ** 2


@inlined
def _may_touch(one: Array, other: Array, cutoff: float) -> bool:
    square = (one[0] - other[0]) ** 2 + (one[1] - other[1]) ** 2 + (one[2] - other[2]) ** 2
    return square <= (one[3] + other[3] + cutoff) ** 2


@inlined
def _close_pairs(xyz: Array, first: Array, r: int, s: int, sphere: Array, cutoff: float, enough: int) -> int:
    count, reach = 0, (sphere[3] + cutoff) ** 2
    for a in range(first[r], first[r + 1]):
        if count < enough and _square(xyz, a, sphere[0], sphere[1], sphere[2]) <= reach:
            x, y, z = xyz[0, a], xyz[1, a], xyz[2, a]
            for b in range(first[s], first[s + 1]):
                count += _square(xyz, b, x, y, z) <= cutoff * cutoff
    return count


@kernel
def touching(
    xyz: Array, first: Array, counts: Array, along: Array, cutoff: float, enough: int, least: int, most: int
) -> Array:
    """[k, end]: the residues that count, `least` to `most` apart, with `enough` pairs of atoms within the cutoff.

    `along` is how far each residue lies along the full sequence, by which two of them are apart.
    Spheres around blocks of residues, and around residues, spare most pairs of atoms. O(atoms + (residues / 16)²).
    """
    R = len(first) - 1
    spheres, blocks = np.empty((R, 4)), np.empty(((R + _BLOCK - 1) // _BLOCK, 4))
    for r in range(R):
        _sphere(xyz, first[r], first[r + 1], spheres[r])
    for k in range(len(blocks)):
        _sphere(xyz, first[k * _BLOCK], first[min(R, (k + 1) * _BLOCK)], blocks[k])
    found, size, near, count = np.empty((4 * R + 4, 2), np.int64), 0, np.empty(len(blocks), np.int64), 0
    nearest = farthest = 0
    for r in range(R):
        if r % _BLOCK == 0:
            count = 0
            for k in range(len(blocks) - 1, r // _BLOCK - 1, -1):
                near[count] = k
                count += _may_touch(blocks[r // _BLOCK], blocks[k], cutoff)
        if size + R > len(found):
            old, found = found, np.empty((2 * len(found), 2), np.int64)
            for k in range(size):
                found[k, 0], found[k, 1] = old[k, 0], old[k, 1]
        while nearest < R and along[nearest] - along[r] < least:
            nearest += 1
        while farthest + 1 < R and along[farthest + 1] - along[r] <= most:
            farthest += 1
        for k in near[: count * counts[r]]:
            if _may_touch(spheres[r], blocks[k], cutoff):
                for s in range(min(min(R, (k + 1) * _BLOCK) - 1, farthest), max(k * _BLOCK, nearest) - 1, -1):
                    if _may_touch(spheres[r], spheres[s], cutoff) and counts[s]:
                        found[size, 0], found[size, 1] = r, s
                        size += _close_pairs(xyz, first, r, s, spheres[s], cutoff, enough) >= enough
    return found[:size]
