"""The store's own tables. A change here that old stores do not fit needs a new format and a migration."""

import pyarrow as pa

from toposweep.sweep.plan.columns import FLOAT, LONG, PAIR, TEXT, table

FORMAT = 2

FAILURES = table(PAIR, measure=TEXT, kind=TEXT, message=TEXT, point=TEXT)
#: Times differ from run to run, so they stand apart from the results.
TIMINGS_FOLDER = "_timings"
TIMINGS = table(measure=TEXT, points=LONG, seconds=FLOAT)

#: Which points a commit holds, with their parts, their `Tag` as text, and for a shard the number of its pairs.
POINT = ["series", "beta", "seed", "member"]
LEDGER = pa.schema(
    {
        "series": LONG,
        "beta": FLOAT,
        "seed": LONG,
        "member": LONG,
        "parts": pa.uint8(),
        "tag": pa.dictionary(pa.int32(), TEXT),
        "size": LONG,
    }
)
#: The same on the way to the store. The pairs' labels are filled in where the points may replace stored ones.
ARRIVALS = pa.schema([*LEDGER, *(pa.field(*item) for item in PAIR.items())])
