"""A preset, and its form as TOML."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

from talkover.dsp.errors import TalkoverError, suggestion
from talkover.dsp.parameter_kinds import Value
from talkover.dsp.parameters import DEFAULTS, MICS, PARAMETERS
from talkover.presets.files import read_toml

FORMAT = 1

# On air, a change of sound must not open a muted microphone or throw a fader up.
DESK_NODES = ("in", *MICS, "mics", "cart", "out", "cue", "alarm")

# Keys that tell a config file of `talkover run` from a preset.
CONFIG_KEYS = {
    "record",
    "midi",
    "preset",
    "name",
    "connect",
    "set",
    "desktop",
    "remember",
    "lan",
    "allow",
    "mics",
    "direct",
    "studio",
}


@dataclass(frozen=True)
class Preset:
    description: str
    values: Mapping[str, Value]  # only those that it names
    two_pass: bool = False  # for `render` alone

    def over(self, current: Mapping[str, Value] = DEFAULTS) -> dict[str, Value]:
        """Every value after loading it. What it does not name returns to its default, except on the desk."""
        desk = {name: value for name, value in current.items() if node_of(name) in DESK_NODES}
        return {**DEFAULTS, **desk, **self.values}


def node_of(name: str) -> str:
    return name.partition(".")[0]


def is_preset(table: dict[str, Any]) -> bool:
    """Whether a TOML table has a key that only a preset has."""
    return any(name in PARAMETERS or name == "description" for name, _ in _flatten(table))


def _is_config(table: dict[str, Any]) -> bool:
    return not is_preset(table) and any(key.lower() in CONFIG_KEYS or key.lower().endswith("port") for key in table)


def read_preset(path: Path) -> Preset:
    table = read_toml(path)
    if _is_config(table):
        raise TalkoverError(f"{path} is a config file, not a preset; give it to `talkover run` with --config")
    try:
        return _parse(table)
    except TalkoverError as error:
        raise TalkoverError(f"{path}: {error}") from error


def _parse(table: dict[str, Any]) -> Preset:
    given: dict[str, Any] = {}
    for name, value in _flatten(table):
        if name in given:
            raise TalkoverError(f"{name} is set twice")
        given[name] = value
    version, description = given.pop("format", FORMAT), given.pop("description", "")
    if type(version) is not int or version < 1:
        raise TalkoverError(f"format takes a whole number, such as {FORMAT}")
    if version > FORMAT:
        raise TalkoverError(f"it has format {version} and this Talkover reads up to {FORMAT}; upgrade Talkover")
    if not isinstance(description, str):
        raise TalkoverError("description takes text in quotes")
    if not isinstance(two_pass := given.pop("two_pass", False), bool):
        raise TalkoverError("two_pass takes true or false")
    for name in given:
        if name not in PARAMETERS:
            raise TalkoverError(
                f"unknown key {name[:100]!r}; {suggestion(name, [*PARAMETERS, 'format', 'description', 'two_pass'])}"
            )
    return Preset(description, {name: PARAMETERS[name].check(value) for name, value in given.items()}, two_pass)


def _flatten(table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from ((f"{key}.{inner}".lower(), item) for inner, item in value.items())
        else:
            yield key.lower(), value


def preset_text(values: Mapping[str, Value]) -> str:
    """Commented TOML that `read_preset` reads back to the same values."""
    lines = ["# A Talkover preset. `talkover check FILE` tests it after an edit.", f"format = {FORMAT}"]
    nodes = list(dict.fromkeys(map(node_of, PARAMETERS)))
    names = sorted((name for name in PARAMETERS if name in values), key=lambda name: nodes.index(node_of(name)))
    for node, members in groupby(names, node_of):
        lines += ["", f"[{node}]"]
        for name in members:
            row = PARAMETERS[name]
            lines += [f"# {row.help} ({row.allowed})", f"{name.partition('.')[2]} = {json.dumps(values[name])}"]
    return "\n".join(lines) + "\n"
