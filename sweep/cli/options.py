"""What the commands that take `key=value` share."""

from argparse import Namespace

import yaml

from toposweep.core.errors import InputError
from toposweep.sweep.config.keys import FREE_MOVES, checked, schema_of
from toposweep.sweep.config.load import Config, load_config


def configured(options: Namespace) -> Config | None:
    """The config; or None, once it is printed, if that is all that --cfg asks."""
    config = load_config(options.overrides, options.config_dir, options.config_name)
    if options.cfg:
        print(yaml.safe_dump(config.resolved(), sort_keys=False, allow_unicode=True), end="")
        return None
    return config


def one_point(options: Namespace) -> Config | None:
    config = configured(options)
    if config:
        if len(avoided := config.grids[0]["avoid"]) > 1 and all(avoided):  # with nothing to sweep, they are one set
            config.grids[0]["avoid"] = checked("avoid", [avoided])
        for key in (key for key in config.grids[0] if key != FREE_MOVES):
            if (
                schema_of(key).sweeps
                and key not in ("M", "pairs")
                and (len(config.grids[0][key]) > 1 or len(config.grids) > 1)
            ):
                swept = key if len(config.grids[0][key]) > 1 else "the grid"
                raise InputError(
                    f"{swept} has several values, and this command solves one point; use toposweep run to sweep"
                )
    if options.plot:
        from toposweep.analysis.figures import check_destination

        check_destination(options.plot)
    return config
