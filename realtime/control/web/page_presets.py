"""Presets as the page has them: loading one changes the sound and leaves the desk alone, and saving asks first."""

from collections.abc import Mapping
from typing import Any

from talkover.dsp.errors import TalkoverError
from talkover.dsp.parameter_kinds import Value
from talkover.dsp.parameters import PARAMETERS
from talkover.presets.library import BUILT_IN_FOLDER, RESERVED_NAMES, load_named, path_of
from talkover.presets.preset import Preset
from talkover.realtime.control.surface import FADERS, live_controls, moved_controls
from talkover.realtime.settings import Settings

_KEYS = {name for name in PARAMETERS if name.endswith((".mute", ".bypass", ".cue", ".monitor", ".talkback"))}


class PagePresets:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._seen = settings, ("", -1)
        self._preset = Preset("", {})
        self._moved: set[str] = set()  # since the preset changed: a fader that passes its default must not vanish

    def load(self, name: str) -> None:
        self._settings.load_preset(name, keep=_desk(self._settings.values))

    def state(self) -> dict[str, Any]:
        """The current preset, and the controls that it calls for beside the desk."""
        settings, values = self._settings, self._settings.values
        if self._seen != (seen := (settings.preset, settings.library_edits)):
            try:
                self._preset = load_named(settings.preset)
            except TalkoverError:  # a file from the command line has no name to load it by
                self._preset = Preset("", {name: values[name] for name in values.keys() - FADERS})
            self._seen, self._moved = seen, moved_controls(self._preset.values)
        self._moved |= moved_controls(values)
        loaded, named = self._preset.over(values), self._preset.values
        preset = {
            "name": settings.preset,
            "changed": any(values[name] != loaded[name] for name in settings.parameters.keys() - _desk(values)),
            "faders": {name: named[name] for name in settings.parameters if name in FADERS and name in named},
        }
        return {"preset": preset, "live": live_controls(self._moved)}


def replaced_by(name: str) -> str | None:
    """The preset that saving under this name would replace. One that cannot be is refused by the save itself."""
    path = path_of(name)
    return path.stem if path and not (path.parent == BUILT_IN_FOLDER and path.stem in RESERVED_NAMES) else None


def _desk(values: Mapping[str, Value]) -> set[str]:
    """A preset may take the microphones out of the output, but not put them in."""
    return FADERS | _KEYS | (set() if values["out.mic"] else {"out.mic"})
