"""From a sweep's Parquet tables to DataFrames, figures and reports.

The names in `__init__.pyi` are public. Each loads on first use, so that `store` can be imported without pandas.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
