"""Array types shared by the kernels.

A *row* is one configuration as int16: entry i is the endpoint joined to endpoint i, counted from 0. Rows of fewer
links than their array allows end in -1.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
ROW = np.int16

#: No path. Small enough that adding an energy to it cannot overflow.
INFINITE = 1 << 62
#: The distance of a configuration that a search has not reached.
UNREACHED = 1 << 29
