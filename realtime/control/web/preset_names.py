"""The names of the presets, for those who ask many times a second."""

import time

from talkover.presets.library import preset_paths
from talkover.realtime.settings import Settings

FRESH_S = 3.0  # a file that is added by hand appears this soon


class PresetNames:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._stale_s, self._preset = settings, 0.0, ""
        self._names: list[str] = []

    def current(self) -> list[str]:
        if time.monotonic() >= self._stale_s or self._preset != self._settings.preset:
            self._stale_s, self._preset = time.monotonic() + FRESH_S, self._settings.preset
            self._names = [path.stem for path in preset_paths().values()]
        return self._names
