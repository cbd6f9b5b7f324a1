"""Puts the live parts together, for `talkover run`."""

import asyncio
import contextlib
import logging
import os
import socket
from collections.abc import Callable
from functools import partial

from talkover.dsp.errors import TalkoverError
from talkover.realtime.alarms.watch import Watch
from talkover.realtime.control.access import AccessList
from talkover.realtime.control.network import open_osc_socket, open_web_socket
from talkover.realtime.control.osc.server import OscServer
from talkover.realtime.control.web.jobs import web_jobs
from talkover.realtime.jack.host import compile_host, host_entries
from talkover.realtime.loop import RESTART_S, Job, persist, serve
from talkover.realtime.service.log import start_logging
from talkover.realtime.service.systemd import is_service, report_to_systemd
from talkover.tools import console
from talkover.tools.live.accessories import accessory_entries
from talkover.tools.live.chain import Chain
from talkover.tools.live.compiling import compile_for_start
from talkover.tools.live.options import RunOptions
from talkover.tools.live.pairing_code import show_addresses

log = logging.getLogger(__name__)

STANDARD_ERROR = 2


def run_live(options: RunOptions) -> None:
    start_logging(console.note)
    access = AccessList(options.name, options.lan, options.allow or [])
    chain = Chain(options)
    supervisor, watch = chain.supervisor, Watch(chain.supervisor)
    osc_port = options.osc_port

    def osc(udp: socket.socket) -> list[Job]:
        nonlocal osc_port
        osc_port = udp.getsockname()[1]
        return [OscServer(udp, access, watch, options.reply_port).serve]

    def web(tcp: socket.socket) -> list[Job]:
        return web_jobs(tcp, osc_port, access, watch, show_addresses)

    with contextlib.ExitStack() as held:
        # Sockets first, so that a port in use is told at once.
        jobs: list[Job] = [
            partial(report_to_systemd, supervisor),
            watch.keep_watching,
            *(accessory.serve for accessory in supervisor.accessories),
            *_on_port(partial(open_osc_socket, access.listen_host, options.osc_port), osc, held),
            *_on_port(partial(open_web_socket, access.listen_host, options.web_port), web, held),
        ]
        entries = [*host_entries(options.mics, options.studio), *accessory_entries(supervisor.accessories)]
        compile_for_start(entries, supervisor)
        compile_host(mics=options.mics, studio=options.studio)
        if chain.saver:
            jobs.append(chain.saver.keep_saving)
            held.callback(chain.saver.save_now)
        if os.isatty(STANDARD_ERROR):
            from talkover.tools.live.status_line import show_status

            jobs.append(partial(show_status, watch))
        asyncio.run(serve(supervisor.keep_on_air, jobs, chain.reload))


def _on_port(
    open_socket: Callable[[], socket.socket], jobs_on: Callable[[socket.socket], list[Job]], held: contextlib.ExitStack
) -> list[Job]:
    """A service has nobody to tell that its port is taken, so it goes on air and waits for the port."""
    try:
        return jobs_on(held.enter_context(open_socket()))
    except TalkoverError as error:
        if not is_service():
            raise
        log.warning("%s; the audio goes on, and we keep trying it", error)

    async def when_free() -> None:
        opened = None
        while not opened:
            await asyncio.sleep(RESTART_S)
            with contextlib.suppress(TalkoverError):
                opened = held.enter_context(open_socket())
        await asyncio.gather(*map(persist, jobs_on(opened)))

    return [when_free]
