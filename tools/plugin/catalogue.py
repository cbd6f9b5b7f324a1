"""The plug-ins and their ports. Each is the whole engine, with some of its ports and parameters brought out.

URIs, symbols and indices are kept in users' sessions, so they never change.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from talkover.dsp.engine.ports import IN_L, IN_R, MIC_L, MIC_R, OUT_L, OUT_R
from talkover.dsp.parameter_kinds import Parameter, Switch, Value
from talkover.dsp.parameters import PARAMETERS, mics_needed
from talkover.presets.library import BUILT_IN_FOLDER
from talkover.presets.preset import read_preset

RATES_HZ = (44100, 48000, 88200, 96000)
MOST_LATENCY_SAMPLES = 8192

# The controls that may be ports, in their order, with a paragraph for each release that added some. Those after the
# first are optional, so that a project which was saved without them still loads.
_RELEASES = [part.split() for part in Path(__file__).with_name("port_order.txt").read_text().split("\n\n")]
RELEASED = [name for names in _RELEASES for name in names]
OPTIONAL = frozenset(RELEASED) - set(_RELEASES[0])
MINOR_VERSION = 2 * len(_RELEASES)  # an odd one would mark a plug-in as unfinished

ENABLED = Switch("enabled", "Off, the input passes unchanged", True)  # the host's own bypass, which `glue.c` does
_NEVER_PORTS = ("alarm.", "mic.stereo")  # a plug-in has no alarm, and its microphone is mono
_FIXED: dict[str, Value] = {"mics.speakers": "off"}  # only the host knows what the loudspeakers play


class AudioPort(NamedTuple):
    symbol: str
    name: str
    slots: tuple[int, ...]
    group: str
    channel: str  # in LV2's words


_PROGRAMME = (
    AudioPort("in_l", "Left in", (IN_L,), "in", "left"),
    AudioPort("in_r", "Right in", (IN_R,), "in", "right"),
)
_ONE_VOICE = (AudioPort("in", "In", (MIC_L, MIC_R), "in", "center"), AudioPort("out", "Out", (OUT_L,), "out", "center"))
_OUTPUT = (
    AudioPort("out_l", "Left out", (OUT_L,), "out", "left"),
    AudioPort("out_r", "Right out", (OUT_R,), "out", "right"),
)


@dataclass(frozen=True)
class Plugin:
    """Its ports are the audio, then the latency, then `control_ports`."""

    key: str
    summary: str
    category: str  # a class of LV2's
    audio: tuple[AudioPort, ...]
    shown: tuple[str, ...]  # how the names of its parameters begin
    preset: str
    changes: Mapping[str, Value] = field(default_factory=dict)

    @property
    def uri(self) -> str:
        return f"urn:talkover:{self.key}"

    @cached_property
    def defaults(self) -> dict[str, Value]:
        """Of every parameter. Those with no port stay there."""
        return read_preset(BUILT_IN_FOLDER / f"{self.preset}.toml").over() | _FIXED | dict(self.changes)

    @cached_property
    def control_ports(self) -> list[Parameter]:
        rows, shown = {**PARAMETERS, ENABLED.name: ENABLED}, (*self.shown, ENABLED.name)
        return [rows[name] for name in RELEASED if name.startswith(shown) and not name.startswith(_NEVER_PORTS)]

    @cached_property
    def controls(self) -> list[Parameter]:
        """Those that are the engine's parameters."""
        return [row for row in self.control_ports if row is not ENABLED]

    def _hears(self, name: str) -> bool:
        """Whether a preset's value matters here. That of a microphone which it lacks does not."""
        mics = sum(MIC_L in port.slots for port in self.audio)
        return name not in _FIXED and (not name.startswith("mic") or mics_needed(name) <= mics)

    def presets(self) -> dict[str, tuple[str, dict[str, Value]]]:
        """The description and the values of each built-in preset that its ports can express."""
        shown, found = {row.name for row in self.controls}, {}
        for path in sorted(BUILT_IN_FOLDER.glob("*.toml")):
            preset = read_preset(path)
            values = preset.over()
            moved = {name for name, value in values.items() if value != self.defaults[name] and self._hears(name)}
            if moved <= shown:
                found[path.stem] = preset.description, values
        return found


def symbol_of(row: Parameter) -> str:
    return row.name.replace(".", "_")


PLUGINS = (
    Plugin(
        "mixer",
        "Keeps a voice clear over music, with no added latency",
        "DynamicsPlugin",
        (*_PROGRAMME, AudioPort("mic", "Microphone", (MIC_L, MIC_R), "side_chain", "center"), *_OUTPUT),
        shown=("",),
        preset="broadcast",
    ),
    Plugin(
        "balance",
        "Moves the speech in a finished mix against all else",
        "SpectralPlugin",
        (*_PROGRAMME, *_OUTPUT),
        shown=("balance.", "engine.", "master.", "in.", "out.gain", "out.bypass", "out.ceiling"),
        preset="dialogue",
    ),
    Plugin(
        "denoiser",
        "Turns down all but the voice in a microphone",
        "SpectralPlugin",
        _ONE_VOICE,
        shown=("mic.denoise", "engine.", "out.gain", "out.bypass"),
        preset="broadcast",
        changes={"mic.denoise": 20.0, "mixer.lift": 0.0},
    ),
    Plugin(
        "voice",
        "Takes rumble, a poor tone and a sharp s out of a microphone, with no added latency",
        "EQPlugin",
        _ONE_VOICE,
        shown=("mic.denoise", "mic.lowcut", "mic.tone", "mic.deess", "out.gain"),
        preset="broadcast",
        changes={"mic.lowcut": 70.0, "mic.tone": 50.0, "mic.deess": 4.0, "mixer.lift": 0.0},
    ),
)
