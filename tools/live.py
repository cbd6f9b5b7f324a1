"""Puts the live parts together, for `talkover run`."""

import asyncio
import contextlib
from functools import partial

from talkover.realtime.door import Door
from talkover.realtime.host import compile_host
from talkover.realtime.loop import Job, serve
from talkover.realtime.network import open_osc_socket, open_web_socket
from talkover.realtime.osc.server import OscServer
from talkover.realtime.systemd import report_to_systemd
from talkover.realtime.web.jobs import web_jobs
from talkover.tools import console
from talkover.tools.chain import Chain
from talkover.tools.logs import start_logging
from talkover.tools.pairing_links import show_links
from talkover.tools.plan import Plan
from talkover.tools.run_options import RunOptions
from talkover.tools.status_line import show_status


def run_live(options: RunOptions) -> None:
    start_logging()
    door = Door(options.name, options.lan, options.allow or [])
    chain = Chain(Plan(options))
    settings, supervisor = chain.settings, chain.supervisor
    with contextlib.ExitStack() as held:
        # Sockets first, so that a port in use is told at once.
        udp = held.enter_context(open_osc_socket(door.listen_host, options.osc_port))
        tcp = held.enter_context(open_web_socket(door.listen_host, options.web_port))
        compile_host()
        jobs: list[Job] = [
            partial(report_to_systemd, supervisor),
            OscServer(
                udp, door, settings, supervisor.status, supervisor.levels, supervisor.field, options.reply_port
            ).serve,
            *web_jobs(tcp, udp.getsockname()[1], door, supervisor, show_links),
        ]
        if chain.saver:
            jobs.append(chain.saver.keep_saving)
            held.callback(chain.saver.save_now)
        if console.notes.is_terminal:
            jobs.append(partial(show_status, supervisor))
        asyncio.run(serve(supervisor.keep_on_air, jobs, chain.reload))
