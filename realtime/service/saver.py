"""Saves the state soon after it changes, and seldom enough for an SD card. Event loop; the disk gets a thread."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from talkover.dsp.errors import TalkoverError
from talkover.realtime.service.state import State, StateFile
from talkover.realtime.throttle import Throttle

log = logging.getLogger(__name__)

REST_S = 0.25  # a state that stands this long is saved
RESTLESS_S = 5.0  # and one that keeps moving, this often
SAVES_AT_ONCE, SAVES_PER_S = 60, 1 / 30


class Saver:
    def __init__(self, file: StateFile, saved: State | None, current: Callable[[], State]) -> None:
        self._file, self._saved, self._current = file, saved, current
        self._wear = Throttle(SAVES_PER_S, SAVES_AT_ONCE)
        self._complaint = ""
        self._writer = ThreadPoolExecutor(1)  # one, so that an older state never lands after a newer

    async def keep_saving(self) -> None:
        try:
            await self._save_changes()
        finally:  # at once: we have only 2 s to stop in, and other jobs may use them up
            await self._save_on_thread(self._current())

    async def _save_changes(self) -> None:
        state, unsaved_s = self._current(), 0.0
        while True:
            await asyncio.sleep(REST_S)
            previous, state = state, self._current()
            unsaved_s = 0.0 if state == self._saved else unsaved_s + REST_S
            due = unsaved_s >= RESTLESS_S or (state == previous and not self._complaint)
            if unsaved_s and due and self._wear.allows():
                await self._save_on_thread(state)
                unsaved_s = 0.0

    def save_now(self) -> None:
        """At the end, once the event loop has gone."""
        self._writer.submit(self._save, self._current()).result()

    async def _save_on_thread(self, state: State) -> None:
        await asyncio.wrap_future(self._writer.submit(self._save, state))

    def _save(self, state: State) -> None:
        if state == self._saved:
            return
        try:
            self._file.write(state)
        except TalkoverError as error:
            if str(error) != self._complaint:
                log.warning("%s; the audio goes on, but changes are not saved", error)
            self._complaint = str(error)
            return
        if self._complaint:
            log.info("changes are saved again")
        self._saved, self._complaint = state, ""
