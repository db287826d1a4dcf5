"""Array types shared by the kernels.

A *row* is one configuration as int16: entry i is the endpoint joined to endpoint i, counted from 0. Rows of fewer
links than their array allows end in -1.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
ROW = np.int16

#: No path. Small enough that adding an energy to it cannot overflow.
INFINITE = 1 << 62
#: The distance of a configuration that a search has not reached.
UNREACHED = 1 << 29

# Casts of one number inside a kernel. They are NumPy's types, declared as what they are to the kernel's reader.
int64: Callable[[Any], int] = np.int64  # type: ignore[assignment]
uint64: Callable[[Any], int] = np.uint64  # type: ignore[assignment]
uint32: Callable[[Any], int] = np.uint32  # type: ignore[assignment]
float32: Callable[[Any], float] = np.float32  # type: ignore[assignment]
