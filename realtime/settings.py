"""The live value of every parameter: the one truth that the engine and all controllers follow. Event loop only."""

import logging
from collections.abc import Callable, Hashable, Mapping

from talkover.dsp.parameter import Value
from talkover.presets.library import load_named, save_named

log = logging.getLogger(__name__)

# Told the values that were set, and by whom: a controller uses that to know its own echo.
Listener = Callable[[Mapping[str, Value], Hashable], None]


class Settings:
    def __init__(self, values: Mapping[str, Value], preset: str) -> None:
        self._values = dict(values)
        self.preset = preset  # the one last loaded or saved
        self.listeners: list[Listener] = []

    @property
    def values(self) -> Mapping[str, Value]:
        return self._values

    def change(self, values: Mapping[str, Value], source: Hashable = None) -> None:
        """Values are checked before they get here."""
        self._values.update(values)
        for listener in self.listeners:
            listener(values, source)

    def load_preset(self, name: str) -> None:
        values = load_named(name).over(self._values)
        self.preset = name
        self.change(values)
        log.info("loaded the preset %s", name)

    def save_preset(self, name: str) -> None:
        path = save_named(name, self._values)
        self.preset = path.stem
        self.change({})
        log.info("saved %s", path)
