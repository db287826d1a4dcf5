"""Reading several stores as one. A result that two of them have comes from the first."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from toposweep.analysis import tables
from toposweep.analysis.means.moments import hashed
from toposweep.analysis.storage import Place
from toposweep.analysis.tables import AXES, PAIR, Folder


def scan(
    folder: Folder, table: str, columns: Sequence[str], pairs: Callable[[str], bool] | None
) -> Iterator[pd.DataFrame]:
    """As `tables.scan`."""
    roots = [root for root in tables.roots(folder) if table in (*tables.BUILT_IN, *tables.own_tables(root))]
    if len(roots) == 1 or table == "timings":
        yield from tables.scan(folder, table, columns, None, pairs)
        return
    labels = [name for name in (*AXES, *PAIR, "number") if name in tables.column_names(folder, table)]
    labels = labels[: -1 if tables.is_own(folder, table) and labels[-1:] == ["number"] else None]
    fullest = _fullest(roots) if table == "histogram" else None
    earlier = np.zeros(0, np.uint64)
    for k, root in enumerate(roots):
        seen = [earlier]
        for piece in tables.scan(root, table, list(dict.fromkeys([*columns, *labels])), None, pairs):
            keys = hashed(piece, labels)
            is_ours = ~np.isin(keys, earlier) if fullest is None else fullest.reindex(keys).to_numpy() == k
            seen.append(np.unique(keys))
            if is_ours.any():
                yield piece[is_ours]
        earlier = np.unique(np.concatenate(seen))


def _fullest(roots: list[Place]) -> pd.Series:
    """For each cell of a histogram, whose rows do not tell their pairs: the store that has the most of them."""
    counts = [
        pd.DataFrame({"cell": hashed(piece, AXES), "store": k, "count": piece["count"].to_numpy()})
        for k, root in enumerate(roots)
        for piece in tables.scan(root, "histogram", [*AXES, "count"])
    ]
    if not counts:
        return pd.Series()
    totals = pd.concat(counts).groupby(["cell", "store"], as_index=False)["count"].sum()
    return totals.loc[totals.groupby("cell")["count"].idxmax()].set_index("cell")["store"]
