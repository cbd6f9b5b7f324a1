"""The names of the presets, for those who ask many times a second."""

import time

from talkover.presets.library import BUILT_IN_FOLDER, preset_paths
from talkover.realtime.settings import Settings

FRESH_S = 3.0  # a file that is added by hand appears this soon


class PresetNames:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._stale_s, self._seen = settings, 0.0, ("", 0)
        self._names: list[str] = []
        self._saved: list[str] = []

    def current(self) -> list[str]:
        self._refresh()
        return self._names

    def saved(self) -> list[str]:
        """Those that can be deleted."""
        self._refresh()
        return self._saved

    def _refresh(self) -> None:
        seen = (self._settings.preset, self._settings.library_edits)
        if time.monotonic() >= self._stale_s or seen != self._seen:
            self._stale_s, self._seen = time.monotonic() + FRESH_S, seen
            paths = preset_paths().values()
            self._names = [path.stem for path in paths]
            self._saved = [path.stem for path in paths if path.parent != BUILT_IN_FOLDER]
