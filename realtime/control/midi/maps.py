"""A map says which control works what. It is a TOML file: one of ours, or the user's."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from talkover.dsp.errors import TalkoverError, suggestion
from talkover.dsp.parameter_kinds import Switch
from talkover.dsp.parameters import MICS, PARAMETERS
from talkover.presets.files import read_toml
from talkover.realtime.control.midi import mackie
from talkover.realtime.control.midi.controls import BEND, NOTE, Control, parse_control

FORMAT = 1
BUILT_IN = {path.stem: path for path in sorted(Path(__file__).with_name("built_in").glob("*.toml"))}
PROTOCOLS = ("plain", "mackie")
HOLD = "hold"

# What a control can be bound to is a target: any parameter, or one of these.
RECORD, RETURN = "record", "mixer.return"
TALLIES = tuple(f"tally.{mic}" for mic in MICS)
TARGETS = (*PARAMETERS, RECORD, RETURN, *TALLIES)


class Binding(NamedTuple):
    control: Control
    is_held: bool = False  # its switch is on only while the button is down

    def __str__(self) -> str:
        return f"{self.control} {HOLD}" if self.is_held else str(self.control)


Bindings = Mapping[str, tuple[Binding, ...]]  # by target


@dataclass(frozen=True)
class MidiMap:
    name: str
    bindings: Bindings = field(default_factory=dict)
    devices: tuple[str, ...] = ()  # what the controller's ports may be called
    is_mackie: bool = False

    def under(self, newer: Bindings) -> Self:
        """Those take the place of our own, and their controls leave whatever they worked."""
        taken = {binding.control for bindings in newer.values() for binding in bindings}
        kept = {target: tuple(one for one in own if one.control not in taken) for target, own in self.bindings.items()}
        return replace(self, bindings={**kept, **newer})

    def is_encoder(self, control: Control) -> bool:
        return self.is_mackie and mackie.is_encoder(control)


def takes_button(target: str) -> bool:
    return target not in PARAMETERS or isinstance(PARAMETERS[target], Switch)


def check_target(target: str) -> str:
    if target not in TARGETS:
        raise TalkoverError(f"there is nothing called {target[:100]!r} to control; {suggestion(target, TARGETS)}")
    return target


def path_of_map(word: str) -> Path:
    if built_in := BUILT_IN.get(word.strip().lower()):
        return built_in
    if not word.lower().endswith(".toml") and not Path(word).is_file():
        raise TalkoverError(f"--midi takes {', '.join(BUILT_IN)} or a file, not {word[:100]!r}")
    return Path(word).absolute()


def read_map(path: Path) -> MidiMap:
    table = dict(_flattened(read_toml(path)))
    try:
        if (version := table.pop("format", FORMAT)) != FORMAT:
            raise TalkoverError(f"it has format {version!r:.20} and this Talkover reads format {FORMAT}")
        if (protocol := str(table.pop("protocol", PROTOCOLS[0])).lower()) not in PROTOCOLS:
            raise TalkoverError(f"protocol takes {' or '.join(PROTOCOLS)}, not {protocol[:50]!r}")
        devices = _texts("device", table.pop("device", []))
        bindings = {check_target(target): _bindings(target, written) for target, written in table.items()}
        _check_one_job_each(bindings)
    except TalkoverError as error:
        raise TalkoverError(f"{path}: {error}") from error
    return MidiMap(path.stem, bindings, tuple(devices), protocol == "mackie")


def bindings_text(bindings: Bindings) -> str:
    lines = [f"format = {FORMAT}"]
    for target in sorted(bindings, key=TARGETS.index):
        written = list(map(str, bindings[target]))
        lines.append(f"{target} = {json.dumps(written[0] if len(written) == 1 else written)}")
    return "\n".join(lines) + "\n"


def _flattened(table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        for inner, item in value.items() if isinstance(value, dict) else [("", value)]:
            yield f"{key}.{inner}".rstrip(".").lower(), item


def _texts(key: str, value: object) -> list[str]:
    texts = value if isinstance(value, list) else [value]
    if not all(isinstance(text, str) for text in texts):
        example = "nanoKONTROL2" if key == "device" else "cc 7"
        raise TalkoverError(f'{key} takes a text such as "{example}", or a list of them')
    return [text.strip() for text in map(str, texts) if text.strip()]


def _bindings(target: str, written: object) -> tuple[Binding, ...]:
    return tuple(_binding(target, text.lower()) for text in _texts(target, written))


def _binding(target: str, text: str) -> Binding:
    binding = Binding(parse_control(text.removesuffix(HOLD).rstrip(", ")), text.endswith(HOLD))
    if binding.control.kind == (BEND if takes_button(target) else NOTE):
        raise TalkoverError(f"{target} needs a {'button' if takes_button(target) else 'fader or a knob'}, not {text!r}")
    if binding.is_held and not isinstance(PARAMETERS.get(target), Switch):
        raise TalkoverError(f"only a switch can be held, and {target} is none")
    return binding


def _check_one_job_each(bindings: Bindings) -> None:
    jobs: dict[Control, str] = {}
    for target, own in bindings.items():
        for control, _ in own:
            if control in jobs:
                raise TalkoverError(f"{control} is given twice, to {jobs[control]} and to {target}")
            jobs[control] = target
