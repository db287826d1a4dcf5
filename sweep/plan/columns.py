"""The columns that all tables share. A change that old stores do not fit needs a new format and a migration."""

import pyarrow as pa

TEXT, INT, LONG, FLOAT, BOOL = pa.string(), pa.int32(), pa.int64(), pa.float64(), pa.bool_()

AXES = {
    "M": INT,
    "moves": TEXT,
    "pairs": TEXT,
    "T_rule": TEXT,
    "beta": FLOAT,
    "solver": TEXT,
    "energy": TEXT,
    "loops": BOOL,
    "seed": LONG,
    "settings": TEXT,
    "inputs": TEXT,
}
PAIR = {"source": TEXT, "target": TEXT, "source_name": TEXT, "target_name": TEXT, "draw": LONG}

#: The parts of a point, which can be stored apart: a shard's histogram and its rows. Other points have just the first.
MAIN, ROWS = 1, 2


def table(*groups: dict[str, pa.DataType], **columns: pa.DataType) -> pa.Schema:
    """The axes, and then these columns."""
    return pa.schema([item for group in (AXES, *groups, columns) for item in group.items()])
