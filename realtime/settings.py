"""The live value of every parameter: the one truth that the engine and all controllers follow. Event loop only."""

import logging
from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from talkover.dsp.errors import TalkoverError
from talkover.dsp.parameter_kinds import Value
from talkover.presets.library import load_named, save_named
from talkover.realtime.throttle import Throttle

log = logging.getLogger(__name__)

# Told the values that were set, and by whom: a controller uses that to know its own echo.
Listener = Callable[[Mapping[str, Value], Hashable], None]


class Settings:
    def __init__(self, values: Mapping[str, Value], preset: str) -> None:
        self._values = dict(values)
        self.preset = preset  # the one last loaded or saved
        self.listeners: list[Listener] = []
        # Both reach the disk and the log, so a controller that is stuck on one must be held back.
        self._loads, self._saves = Throttle(per_s=10, burst=100), Throttle(per_s=1, burst=20)
        self._writer = ThreadPoolExecutor(1)  # an SD card can take seconds, and mute must not wait for it

    @property
    def values(self) -> Mapping[str, Value]:
        return self._values

    def change(self, values: Mapping[str, Value], source: Hashable = None) -> None:
        """Values are checked before they get here."""
        self._values.update(values)
        for listener in self.listeners:
            listener(values, source)

    def load_preset(self, name: str) -> None:
        if not self._loads.allows():
            raise TalkoverError("presets are being loaded too often; wait a moment")
        values = load_named(name).over(self._values)
        self.preset = name
        self.change(values)
        log.info("loaded the preset %s", name)

    def save_preset(self, name: str) -> Future[str | None]:
        """It serves at once. The future tells why, if the disk then refuses it."""
        if not self._saves.allows():
            raise TalkoverError("presets are being saved too often; wait a moment")
        writings: list[Callable[[], None]] = []
        path = save_named(name, self._values, writings.append)
        written = self._writer.submit(_write, writings[0], path)
        self.preset = path.stem
        self.change({})
        return written


def _write(writing: Callable[[], None], path: Path) -> str | None:
    try:
        writing()
    except TalkoverError as error:
        log.warning("%s", error)
        return str(error)
    log.info("saved %s", path)
    return None
