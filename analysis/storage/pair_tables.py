"""Where a store keeps the user's tables of pairs, and how two stores' versions of one table are joined.

A file has a row for each row of a table: `pairs` and `reading`, which name the table; `row`, from 1; the columns that
the results have for the pair, with `source_M` and `target_M`; the pair's `member` in the ledger, and that for
measures that use sites; any `weight`; and each other column as `label.NAME`.
"""

import numpy as np
import pyarrow as pa

FOLDER, LABEL = "_pairs", "label."


def _holds(one: pa.Table, other: pa.Table) -> bool:
    """Whether it has each pair of the other at least as often."""
    members, counts = np.unique(other["member"].to_numpy(), return_counts=True)
    ours = np.sort(one["member"].to_numpy())
    return bool((np.searchsorted(ours, members, "right") - np.searchsorted(ours, members) >= counts).all())


def united(first: pa.Table, second: pa.Table) -> tuple[pa.Table, str]:
    """The one that has grown from the other; or else the rows of both, with a note that says so."""
    for table, other in ((first, second), (second, first)):
        if _holds(table, other):
            return table, ""
    try:
        both = pa.concat_tables([first, second], promote_options="permissive")
    except pa.ArrowException:  # a label holds numbers in one, and text in the other
        texts = [
            table.cast(pa.schema((f.name, pa.string() if f.name.startswith(LABEL) else f.type) for f in table.schema))
            for table in (first, second)
        ]
        both = pa.concat_tables(texts, promote_options="permissive")
    both = both.set_column(both.schema.get_field_index("row"), "row", pa.array(np.arange(1, len(both) + 1)))
    return both, f"the stores have different tables named {first['pairs'][0]}, and the rows of both count"
