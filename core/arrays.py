"""The types of arrays, by what they hold. A docstring gives an array's axes in brackets, as in [t, endpoint]."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

#: Configurations, along the last axis. In a *row*, entry i is the endpoint joined to endpoint i, counted from 0. A row
#: of fewer links than its array allows ends in -1.
Rows: TypeAlias = NDArray[np.int16]
ROW = np.int16
#: Other tables of endpoints, or of their places along the chain.
Places: TypeAlias = NDArray[np.int16]
#: Assignments, along the last axis: entry a is the target's link that the source's link a becomes.
Images: TypeAlias = NDArray[np.int32]
#: Energies, as whole multiples of `Energy.unit`, so that ties are exact.
Units: TypeAlias = NDArray[np.int64]
#: The numbers of a graph's nodes, or of the entries of a table.
Nodes: TypeAlias = NDArray[np.int32]
#: The state of a random stream, which every draw changes in place.
Stream: TypeAlias = NDArray[np.uint64]
#: Counts, offsets, hashes and sets of bits, in the width that suits them.
Ints: TypeAlias = NDArray[np.integer[Any]]
Floats: TypeAlias = NDArray[np.floating[Any]]
Mask: TypeAlias = NDArray[np.bool_]
#: For code that takes any type.
Array: TypeAlias = NDArray[Any]

#: No path. Small enough that adding an energy to it cannot overflow.
INFINITE = 1 << 62
#: The distance of a configuration that a search has not reached.
UNREACHED = 1 << 29

# Casts of one number inside a kernel. They are NumPy's types, declared as what they are to the kernel's reader.
int64: Callable[[Any], int] = np.int64  # type: ignore[assignment]
uint64: Callable[[Any], int] = np.uint64  # type: ignore[assignment]
uint32: Callable[[Any], int] = np.uint32  # type: ignore[assignment]
float32: Callable[[Any], float] = np.float32  # type: ignore[assignment]


def aligned_zeros(shape: tuple[int, ...], dtype: type = np.float64) -> Array:
    """Zeros that start on a cache line, so that no short vector straddles more lines than it must."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    offset = -memory.ctypes.data % 64
    return memory[offset : offset + size].view(dtype).reshape(shape)
