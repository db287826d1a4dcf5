"""The science: configurations, moves, energies, solvers, distances and file readers.

The names in `__init__.pyi` are public. Each loads on first use, so that importing one part does not import Numba.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
