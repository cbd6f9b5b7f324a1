"""Keeps a host in the graph: waits for a server, and comes back when one returns.

A call into libjack waits for as long as the server hangs, so a thread of our own makes them all. The event loop only
reads what that thread and the audio thread leave behind.
"""

import asyncio
import contextlib
import logging
import threading
import time
from collections.abc import Hashable, Mapping, Sequence
from concurrent.futures import Future
from typing import TypeVar

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.kernels import Entry
from talkover.dsp.parameter_kinds import Value
from talkover.realtime.field import Field, field_of
from talkover.realtime.jack.accessory import Accessory
from talkover.realtime.jack.host import Host
from talkover.realtime.jack.libjack import NameTakenError, NoServerError, jack_module, joined_library
from talkover.realtime.jack.logbook import Logbook
from talkover.realtime.jack.routing.desktop import DesktopDevices, devices_for
from talkover.realtime.jack.routing.patchbay import Patchbay
from talkover.realtime.jack.routing.rules import ConnectRule
from talkover.realtime.jack.routing.switchboard import Switchboard
from talkover.realtime.readings import Levels, Status, levels_of
from talkover.realtime.settings import Settings

log = logging.getLogger(__name__)

POLL_S = 0.1
RETRY_S = 0.25
NAME_PATIENCE_S = 1.0  # a server takes a moment to forget a client that was killed
STALL_S = 8.0  # with no cycle for this long, the server has lost us without saying so
LEAVING_S = 1.2  # so that SIGTERM ends us within 2 s

A = TypeVar("A", bound=Accessory)


class Supervisor:
    def __init__(
        self,
        name: str,
        settings: Settings,
        rules: Sequence[ConnectRule] = (),
        desktop: bool = False,
        direct: bool = False,
    ) -> None:
        self.name, self.settings, self.patchbay = name, settings, Patchbay(rules)
        self.host: Host | None = None
        self.accessories: list[Accessory] = []  # add them before going on air
        self.uncompiled: Sequence[Entry] = ()  # kept up to date by the thread that compiles on air
        self.complaint = ""
        self.pulse = 0  # grows while audio flows, or while we are able to look for a server
        self._direct, self._desktop = direct, desktop
        self._devices = DesktopDevices(name, devices_for(desktop, settings.studio, settings.mics))
        self._logbook, self._stopping = Logbook(), threading.Event()
        settings.listeners.append(self._send_to_engine)

    def _send_to_engine(self, values: Mapping[str, Value], _source: Hashable) -> None:
        if host := self.host:
            host.post(values)

    def accessory(self, kind: type[A]) -> A | None:
        return next((one for one in self.accessories if isinstance(one, kind)), None)

    def status(self) -> Status:
        return self._logbook.status(self.host)

    def levels(self) -> Levels:
        host = self.host
        levels = levels_of(host.engine.meters()) if host else Levels()
        return levels.stalled() if self._logbook.stalled else levels

    def field(self) -> Field:
        host = self.host
        return field_of(host.engine) if host and not self._logbook.stalled else Field()

    def return_music(self) -> None:
        if host := self.host:
            host.engine.return_music()

    def reset_loudness(self) -> None:
        if host := self.host:
            host.engine.reset_loudness()

    async def keep_on_air(self) -> None:
        ended: Future[None] = Future()
        threading.Thread(target=self._run, args=(ended,), name="supervisor", daemon=True).start()
        ending = asyncio.wrap_future(ended)
        try:
            await asyncio.shield(ending)
        finally:
            self._stopping.set()
            if (await asyncio.wait([ending], timeout=LEAVING_S))[1]:
                log.warning("the server does not answer; leaving without it")

    def _run(self, ended: Future[None]) -> None:
        try:
            while host := self._join():
                with contextlib.closing(Switchboard(self.patchbay, host)) as switchboard:
                    try:
                        self._stay(host, switchboard)
                    finally:
                        self._leave(host)
            ended.set_result(None)
        except Exception as error:
            ended.set_exception(error)

    def _join(self) -> Host | None:
        """Only a first start gives up. After that somebody relies on us, and whatever is wrong may pass."""
        patience_s, settings = NAME_PATIENCE_S, self.settings
        while not self._stopping.is_set():
            try:
                return Host(
                    self.name,
                    settings.values,
                    mics=settings.mics,
                    direct=self._direct,
                    accessories=self.accessories,
                    studio=settings.studio,
                )
            except Exception as error:
                if self._logbook.joins or isinstance(error, NoServerError):
                    self._complain(f"waiting: {error}")
                elif isinstance(error, NameTakenError) and patience_s > 0:
                    patience_s -= RETRY_S
                else:
                    raise
            self.pulse += 1
            self._stopping.wait(RETRY_S)
        return None

    def _stay(self, host: Host, switchboard: Switchboard) -> None:
        self._logbook.begin()
        self.host, self.complaint = host, ""
        host.set(self.settings.values)
        kind, rate_hz, frames = joined_library().server_kind, host.engine.rate_hz, host.client.blocksize
        log.info("on air as %s, at %d Hz and %d frames, in %s", self.name, rate_hz, frames, kind)
        if self._desktop and not joined_library().is_pipewire:
            log.warning("--desktop needs PipeWire, and this server is a jackd; going on without its devices")
        still_s = 0.0  # counted in polls: the clock would also count a suspend
        while not host.shared.shut_down and still_s < STALL_S:
            self._tend(host, switchboard)
            if self._stopping.wait(POLL_S):
                return
            if self._logbook.review(host):
                still_s, self.pulse = 0.0, self.pulse + 1
            else:
                still_s += POLL_S
        self._complain(f"the {kind} server has stopped" + ("" if host.shared.shut_down else " calling us"))

    def _tend(self, host: Host, switchboard: Switchboard) -> None:
        try:
            host.wake()
        except Exception as error:
            self._complain(f"a setting cannot take effect: {error}")
        try:
            host.follow_server()
        except TalkoverError as error:  # a rate that we cannot take; the sound goes on, with its timing off
            self._complain(str(error))
        except Exception as error:
            self._complain(f"cannot follow the server: {error!r}")
        try:
            self.patchbay.mic_is_heard = bool(self.settings.values.get("out.mic", True))
            switchboard.keep(time.monotonic())
            if joined_library().is_pipewire:
                self._devices.offer(time.monotonic())
            for accessory in self.accessories:
                accessory.tend(host.connector)
        except (TalkoverError, jack_module().JackError) as error:
            self._complain(str(error))
        except Exception as error:
            self._complain(f"a fault beside the audio: {error!r}")

    def _leave(self, host: Host) -> None:
        self.host = None
        self._logbook.end(host)
        host.close()
        self._devices.remove()

    def _complain(self, complaint: str) -> None:
        if complaint != self.complaint:
            log.warning("%s", complaint)
        self.complaint = complaint
