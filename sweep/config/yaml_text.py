"""YAML as users mean it. By YAML 1.1's rules, `2:00:00` is 7200, `010` is 8 and a chain called `NO` is false."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

import yaml
from omegaconf import _utils

from toposweep.sweep.config.keys import KEYS

_TAG = "tag:yaml.org,2002:"


def _text_keys() -> set[str]:
    """The keys whose values are text, with their section and without it."""
    keys = [key for key, schema in KEYS.items() if schema.verbatim or key == "chain"]
    return {*keys, *(key.rpartition(".")[2] for key in keys)}


@contextlib.contextmanager
def as_typed() -> Iterator[None]:
    """While this lasts, OmegaConf leaves the values of keys that take text, and such numbers, as they were typed."""
    original, text_keys = _utils.get_yaml_loader, _text_keys()

    class Loader(original()):  # type: ignore[misc]
        def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
            for key, value in node.value:
                if str(key.value) in text_keys and isinstance(value, yaml.ScalarNode) and value.tag != f"{_TAG}null":
                    value.tag = f"{_TAG}str"
            return super().construct_mapping(node, deep)

        def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
            if node.tag in (f"{_TAG}int", f"{_TAG}float") and re.search(r":|^[-+]?0[0-9_]+$", node.value):
                node.tag = f"{_TAG}str"
            return super().construct_object(node, deep)

    _utils.get_yaml_loader = lambda: Loader
    try:
        yield
    finally:
        _utils.get_yaml_loader = original
