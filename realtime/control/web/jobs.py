"""Starts the web server and mDNS. Their libraries are slow to load, so they wait until the audio is on air."""

import asyncio
import contextlib
import socket
from collections.abc import Callable
from functools import partial
from importlib import import_module
from types import ModuleType

from talkover.realtime.alarms.watch import Watch
from talkover.realtime.control.access import AccessList
from talkover.realtime.loop import Job

HEAD_START_S = 2.0  # with no JACK server yet, the page comes up anyway and says so
POLL_S = 0.02


def web_jobs(
    tcp: socket.socket,
    osc_port: int,
    access: AccessList,
    watch: Watch,
    show_addresses: Callable[[list[str]], None],
) -> list[Job]:
    supervisor, web_port, loading = watch.supervisor, tcp.getsockname()[1], asyncio.Lock()

    async def load(module: str) -> ModuleType:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(HEAD_START_S):
                while not supervisor.host:
                    await asyncio.sleep(POLL_S)
        async with loading:
            return await asyncio.to_thread(import_module, module)  # so that OSC is answered meanwhile

    async def serve() -> None:
        await (await load("talkover.realtime.control.web.server")).WebServer(access, watch, osc_port).serve(tcp)

    async def announce() -> None:
        await (await load("talkover.realtime.control.mdns")).keep_announcing(supervisor.name, osc_port, web_port)

    return [serve, announce, partial(access.pairing.keep, web_port, show_addresses)] if access.pairing else [serve]
