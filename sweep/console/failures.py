"""The rows of `failures`, summed up by cause."""

from collections import defaultdict
from typing import Any

from toposweep.core.errors import shorten
from toposweep.sweep.console import terminal

_CAUSES, _EXAMPLES = 20, 3


def causes(failures: list[dict[str, Any]]) -> list[str]:
    by_cause = defaultdict(list)
    for row in failures:
        by_cause[row["kind"], row["message"]].append(row)
    lines = []
    for (kind, message), rows in sorted(by_cause.items(), key=lambda item: -len(item[1]))[:_CAUSES]:
        lines.append(f"{len(rows):,} × {kind}: {message}")
        for row in rows[:_EXAMPLES]:
            keys = ("M", "moves", "pairs", "T_rule", "beta", "solver", "seed", "draw", "source_name", "target_name")
            lines.append(
                "    " + " ".join(f"{key}={shorten(terminal.cell(row[key]))}" for key in keys if row[key] is not None)
            )
    if len(lines) < len(by_cause) + len(failures):
        lines.append("… the table failures has them all")
    return lines
