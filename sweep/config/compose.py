"""Composing a checked config from the defaults, the user's files, presets and overrides."""

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

import yaml
from hydra import compose, initialize_config_dir, initialize_config_module
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from toposweep.core import settings
from toposweep.core.errors import InputError, unknown
from toposweep.sweep.config.keys import KEYS, READ_DEFAULTS, checked
from toposweep.sweep.config.overrides import GROUPS, parse_override, parse_value

_PACKAGE = "toposweep.conf"
_CODE_DEFAULTS = READ_DEFAULTS | settings.DEFAULTS

#: Checked values by their dotted keys; a sequence for each key that sweeps.
Values = dict[str, Any]


@dataclass(frozen=True)
class Config:
    values: Values
    #: The grids of the sweep: one, unless the config lists several.
    grids: list[Values]
    #: The presets in use, those that others include too.
    experiments: list[str]
    folder: Path | None

    def __getitem__(self, key: str) -> Any:
        return self.values[key]

    def resolved(self) -> dict[str, Any]:
        """The config as nested plain data, which composes to the same sweep."""
        changes = [{key: value for key, value in grid.items() if value != self.values[key]} for grid in self.grids]
        return _nested(self.values) | {"grids": [_nested(change) for change in changes] if any(changes) else []}


def presets(folder: Path | None = None, group: str = "experiment") -> dict[str, Path]:
    roots = [Path(str(resources.files(_PACKAGE))), *([folder] if folder else [])]
    return {
        path.relative_to(root / group).with_suffix("").as_posix(): path
        for root in roots
        for path in sorted((root / group).rglob("*.yaml"))
    }


def load_config(arguments: Sequence[str], config_dir: str | None = None, config_name: str | None = None) -> Config:
    """In rising precedence: the defaults, the user's config, the preset, an entry of `grids`, the overrides."""
    folder = Path(config_dir).expanduser().resolve() if config_dir else None
    if folder and not folder.is_dir():
        raise InputError(f"--config-dir {config_dir}: no such folder")
    overrides = dict(map(parse_override, arguments))
    groups = {group: overrides.pop(group) for group in GROUPS if group in overrides}
    entries = overrides.pop("grids", None)
    chosen = groups.pop("experiment", None)
    names = [str(name) for name in (chosen if isinstance(chosen, list) else [chosen]) if name is not None]
    composer = _Composer(folder, (config_name or "config").removesuffix(".yaml"), groups, overrides)
    base = composer.compose(names[0] if len(names) == 1 else None)
    if entries is not None:
        base["grids"] = entries
    elif len(names) > 1:
        base["grids"] = [{"experiment": name} for name in names]
    overrides = {key: _interpolated(value, base | overrides) for key, value in overrides.items()}
    given = {key: checked(key, value) for key, value in overrides.items()}
    grids = [_check(grid) | given for grid in composer.expand(base, names if len(names) == 1 else [])]
    values = _check(base) | given
    if values["out"] is None:
        name = "+".join(names) or (composer.name if composer.name != "config" else "default")
        values["out"] = f"results/{name}"
    for grid in grids:
        grid.update({key: values[key] for key, schema in KEYS.items() if not schema.sweeps and key != "keep_pairs"})
    return Config(values, grids, list(dict.fromkeys(composer.used)), folder)


class _Composer:
    def __init__(self, folder: Path | None, name: str, groups: dict[str, Any], overrides: Values) -> None:
        self.folder, self.name, self.groups, self.overrides = folder, name, groups, overrides
        self.used: list[str] = []
        self.own_config = bool(folder and (folder / f"{name}.yaml").is_file())
        if name != "config" and not self.own_config:
            where = f"in {folder}" if folder else "among the built-in configs; name its folder with --config-dir"
            raise InputError(f"--config-name {name}: there is no {name}.yaml {where}")

    def compose(self, experiment: str | None) -> Values:
        groups = self.groups | ({"experiment": experiment} if experiment else {})
        for group, option in groups.items():
            if str(option) not in presets(self.folder, group):
                raise unknown(group, option, presets(self.folder, group))
        self.used += [experiment] if experiment else []
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # Hydra's advice on defaults lists is not ours to pass on
                config = self._hydra([f"{group}={option}" for group, option in groups.items()])
            OmegaConf.set_struct(config, False)
            for key, value in self.overrides.items():
                # Overrides go in only for ${…} to refer to. OmegaConf would take minutes over a long range.
                if not (isinstance(value, list | range) or "${" in str(value)):
                    OmegaConf.update(config, key, value, merge=False)
            flat = dict(_flatten(OmegaConf.to_container(config, resolve=True, throw_on_missing=True)))
        except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError, OSError) as error:
            raise InputError(f"cannot compose the config: {' '.join(str(error).split())[:400]}") from None
        # A preset without `# @package _global_` lands under its group's name.
        nested = {key.removeprefix("experiment."): flat.pop(key) for key in list(flat) if key.startswith("experiment.")}
        if isinstance(flat.get("experiment"), str):
            raise InputError(f"to build on a preset, pass experiment={flat['experiment']} or list it under grids")
        return _CODE_DEFAULTS | flat | nested

    def _hydra(self, groups: list[str]) -> DictConfig:
        search = [f"hydra.searchpath=['file://{self.folder}']"] if self.folder else []
        with initialize_config_module(_PACKAGE, version_base=None):
            if not self.own_config:
                return compose("config", groups + search)
            defaults = compose("config", search)
        with initialize_config_dir(str(self.folder), version_base=None):
            search = [f"hydra.searchpath=['pkg://{_PACKAGE}']"]
            for group in groups:
                try:
                    compose(self.name, [*search, group])
                    search.append(group)
                except HydraException:  # the user's config does not list this group
                    search.append(f"+{group}")
            own = compose(self.name, search)
        OmegaConf.set_struct(defaults, False)
        defaults.merge_with(own)
        return defaults

    def expand(self, values: Values, within: list[str]) -> Iterator[Values]:
        entries = values["grids"] or [{}]
        if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
            raise InputError("grids must be a list of mappings, such as [{M: 4}, {M: 5, moves: I}]")
        for entry in entries:
            changes = dict(_flatten(entry))
            name = changes.pop("experiment", None)
            if name in within:
                raise InputError(f"the preset {name} includes itself")
            for grid in [values] if name is None else self.expand(self._included(str(name)), [*within, name]):
                yield grid | changes

    def _included(self, name: str) -> Values:
        """A preset that `grids` names. It does not inherit the list that it stands in."""
        values = self.compose(name)
        if any(isinstance(entry, dict) and entry.get("experiment") == name for entry in values["grids"] or ()):
            values["grids"] = []
        return values


def _interpolated(value: Any, values: Values) -> Any:
    """An override such as out=results/M${M}, with the other keys' values put in."""

    def look_up(match: re.Match[str]) -> str:
        if match[1] not in KEYS:
            raise unknown("key in ${…}", match[1], KEYS)
        return str(values[match[1]])

    return re.sub(r"\$\{([\w.]+)\}", look_up, value) if isinstance(value, str) else value


def _flatten(mapping: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in mapping.items():
        if isinstance(value, dict) and f"{prefix}{key}" not in KEYS:
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _check(values: Values) -> Values:
    def swept(key: str, value: Any) -> Any:
        is_sweep = isinstance(value, str) and key in KEYS and KEYS[key].sweeps and not KEYS[key].verbatim
        return parse_value(key, value) if is_sweep and key != "pairs" and ("," in value or "range(" in value) else value

    return {key: checked(key, swept(key, value)) for key, value in values.items() if key != "grids"}


def _nested(values: Values) -> dict[str, Any]:
    def plain(key: str, value: Any) -> Any:
        if isinstance(value, list):
            items = [
                "inf" if item == float("inf") else int(item) if key == "T" and item.isdigit() else item
                for item in value
            ]
            return items[0] if len(items) == 1 else items
        return f"range({value.start},{value.stop},{value.step})" if isinstance(value, range) else value

    nested: dict[str, Any] = {}
    for key in KEYS:
        if key in values:
            section, _, name = key.rpartition(".")
            (nested.setdefault(section, {}) if section else nested)[name] = plain(key, values[key])
    return nested
