"""From a config to points, Ray tasks and Parquet tables; and the command line.

The names in `__init__.pyi` are public. Each loads on first use, so that `toposweep --help` is quick.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
