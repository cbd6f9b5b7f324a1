"""Keeps a host in the graph: waits for a server, and comes back when one returns. Runs in the event loop."""

import asyncio
import logging
import time
from collections.abc import Sequence

from talkover.dsp.errors import TalkoverError
from talkover.realtime.host import Host
from talkover.realtime.libjack import NameTakenError, NoServerError, jack_module
from talkover.realtime.patchbay import Patchbay
from talkover.realtime.readings import Levels, Status, levels_of
from talkover.realtime.settings import Settings
from talkover.realtime.wishes import Wish

log = logging.getLogger(__name__)

POLL_S = 0.1
RETRY_S = 0.25
NAME_PATIENCE_S = 1.0  # a server takes a moment to forget a client that was killed
LOAD_MEMORY_S = 0.5


class Supervisor:
    def __init__(self, name: str, settings: Settings, wishes: Sequence[Wish] = ()) -> None:
        self.name, self.settings, self.patchbay = name, settings, Patchbay(wishes)
        self.host: Host | None = None
        self._joins = self._earlier_xruns = 0
        self._load_percent = self._busy_s = self._measured_s = 0.0
        self._complaint = ""
        settings.listeners.append(lambda values, _source: self.host.set(values) if self.host else None)

    def status(self) -> Status:
        if not self.host:
            return Status(0, 0, 0.0, self._earlier_xruns)
        shared = self.host.shared
        xruns = self._earlier_xruns + int(shared.xruns)
        return Status(self.host.engine.rate_hz, int(shared.block.frames), self._load_percent, xruns)

    def levels(self) -> Levels:
        return levels_of(self.host.engine.graph.meters) if self.host else Levels()

    async def keep_on_air(self) -> None:
        while True:
            with await self._join() as self.host:
                while not self.host.shared.shut_down:
                    self._tend(self.host)
                    await asyncio.sleep(POLL_S)
                self._earlier_xruns += int(self.host.shared.xruns)
            self.host = None
            log.warning("the JACK server has stopped")

    async def _join(self) -> Host:
        """Only a first start gives up. After that somebody relies on us, and whatever is wrong may pass."""
        patience_s = NAME_PATIENCE_S
        while True:
            try:
                host = Host(self.name, self.settings.values)
                break
            except TalkoverError as error:
                if self._joins or isinstance(error, NoServerError):
                    self._complain(f"waiting: {error}")
                elif isinstance(error, NameTakenError) and patience_s > 0:
                    patience_s -= RETRY_S
                else:
                    raise
            await asyncio.sleep(RETRY_S)
        self._joins += 1
        self._complaint, self._busy_s, self._measured_s = "", 0.0, time.monotonic()
        self.patchbay.start_over()
        log.info("on air as %s, at %d Hz and %d frames", self.name, host.engine.rate_hz, host.client.blocksize)
        return host

    def _tend(self, host: Host) -> None:
        now_s = time.monotonic()
        try:
            host.follow_server()
            self.patchbay.keep(host, now_s)
        except (TalkoverError, jack_module().JackError, UnicodeError) as error:
            self._complain(str(error))
        if now_s - self._measured_s >= LOAD_MEMORY_S:
            busy_s = float(host.shared.busy_s)
            self._load_percent = 100 * (busy_s - self._busy_s) / (now_s - self._measured_s)
            self._busy_s, self._measured_s = busy_s, now_s

    def _complain(self, complaint: str) -> None:
        if complaint != self._complaint:
            log.warning("%s", complaint)
        self._complaint = complaint
