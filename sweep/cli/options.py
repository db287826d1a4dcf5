"""What the commands that take `key=value` share."""

from argparse import Namespace

import yaml

from toposweep.sweep.config.compose import Config, load_config
from toposweep.sweep.console.terminal import tell
from toposweep.sweep.plan.grid import Grid

_LISTED = 20


def configured(options: Namespace) -> Config | None:
    """The config; or None, once it is printed, if that is all that --cfg asks."""
    config = load_config(options.overrides, options.config_dir, options.config_name)
    if options.cfg:
        print(yaml.safe_dump(config.resolved(), sort_keys=False, allow_unicode=True), end="")
        return None
    return config


def tell_notes(notes: list[str]) -> None:
    for note in notes:
        tell(f"note: {note}")


def tell_omissions(grid: Grid) -> None:
    tell_notes(grid.notes)
    for reason, count in grid.skipped.most_common(_LISTED):
        tell(f"skipped ({count:,}): {reason}")
    if len(grid.skipped) > _LISTED:
        tell(f"skipped: more, for {len(grid.skipped) - _LISTED:,} further reasons")
