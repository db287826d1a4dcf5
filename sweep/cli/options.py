"""What the commands that take `key=value` share."""

from argparse import Namespace

import yaml

from toposweep.sweep.config.load import Config, load_config


def configured(options: Namespace) -> Config | None:
    """The config; or None, once it is printed, if that is all that --cfg asks."""
    config = load_config(options.overrides, options.config_dir, options.config_name)
    if options.cfg:
        print(yaml.safe_dump(config.resolved(), sort_keys=False, allow_unicode=True), end="")
        return None
    return config
