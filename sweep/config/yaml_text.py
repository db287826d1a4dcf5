"""YAML as users mean it. By YAML 1.1's rules, `2:00:00` is 7200, `010` is 8 and a chain called `NO` is false."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

import yaml
from omegaconf import _utils

_TAG = "tag:yaml.org,2002:"


@contextlib.contextmanager
def as_typed() -> Iterator[None]:
    """While this lasts, OmegaConf leaves the values of keys that take text, and such numbers, as they were typed."""
    original = _utils.get_yaml_loader

    class Loader(original()):  # type: ignore[misc]
        def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
            for key, value in node.value:
                if str(key.value) in _text_keys() and isinstance(value, yaml.ScalarNode) and value.tag != f"{_TAG}null":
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
