"""The live value of every parameter: the one truth that the engine and all controllers follow. Event loop only."""

import logging
from collections.abc import Callable, Collection, Hashable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from talkover.dsp.errors import TalkoverError
from talkover.dsp.parameter_kinds import Parameter, Value
from talkover.dsp.parameters import check_present, check_studio, find_parameter, parameters_for
from talkover.presets.library import Runner, delete_named, load_named, name_of, save_named
from talkover.realtime.throttle import Throttle

log = logging.getLogger(__name__)

# Told the values that were set, and by whom: a controller uses that to know its own echo.
Listener = Callable[[Mapping[str, Value], Hashable], None]


class Settings:
    def __init__(self, values: Mapping[str, Value], preset: str, mics: int = 1, studio: bool = False) -> None:
        self._values = dict(values)  # also those of absent parts, which a saved state must not lose
        self.mics, self.studio = mics, studio
        self.parameters = parameters_for(mics, studio)
        self.preset = preset  # the one last loaded or saved
        self.library_edits = 0  # grows when a preset is saved or deleted
        self.listeners: list[Listener] = []
        # Both reach the disk and the log, so a controller that is stuck on one must be held back.
        self._loads, self._saves = Throttle(per_s=10, burst=100), Throttle(per_s=1, burst=20)
        self._writer = ThreadPoolExecutor(1)  # an SD card can take seconds, and mute must not wait for it

    @property
    def values(self) -> Mapping[str, Value]:
        return self._values

    def parameter(self, name: str) -> Parameter:
        parameter = find_parameter(name)
        check_present([parameter.name], self.mics, "start Talkover with --mics {}")
        check_studio([parameter.name], self.studio, "start Talkover with --studio")
        return parameter

    def change(self, values: Mapping[str, Value], source: Hashable = None) -> None:
        """Values are checked before they get here."""
        self._values.update(values)
        for listener in self.listeners:
            listener(values, source)

    def load_preset(self, name: str, keep: Collection[str] = ()) -> None:
        """The parameters in `keep` stay as they are, even if it names them."""
        if not self._loads.allows():
            raise TalkoverError("presets are being loaded too often; wait a moment")
        preset = load_named(name)
        self.preset = name_of(name)
        self.change({key: value for key, value in preset.over(self._values).items() if key not in keep})
        log.info("loaded the preset %s%s", self.preset, "" if preset.values else ", which is empty")
        if muted := [
            key for key, value in preset.values.items() if key.endswith(".mute") and value and key not in keep
        ]:
            log.warning("its file sets %s; save it again to leave that out", " and ".join(muted))

    def save_preset(self, name: str) -> Future[str | None]:
        """It serves at once. The future tells why, if the disk then refuses it."""
        values = {key: self._values[key] for key in self.parameters}
        path, written = self._edit_library("saved", lambda run: save_named(name, values, run))
        self.preset = path.stem
        self.change({})
        return written

    def delete_preset(self, name: str) -> Future[str | None]:
        """Like saving. The sound stays as it is."""
        path, deleted = self._edit_library("deleted", lambda run: delete_named(name, run))
        if self.preset == path.stem:
            self.preset = ""
        return deleted

    def _edit_library(self, done: str, edit: Callable[[Runner], Path]) -> tuple[Path, Future[str | None]]:
        if not self._saves.allows():
            raise TalkoverError(f"presets are being {done} too often; wait a moment")
        disk_work: list[Callable[[], None]] = []
        path = edit(disk_work.append)
        self.library_edits += 1
        return path, self._writer.submit(_on_disk, disk_work[0], f"{done} {path}")


def _on_disk(work: Callable[[], None], report: str) -> str | None:
    try:
        work()
    except TalkoverError as error:
        log.warning("%s", error)
        return str(error)
    log.info("%s", report)
    return None
