"""Puts the live parts together, for `talkover run`."""

import asyncio
import contextlib
import logging
from functools import partial
from pathlib import Path

from talkover.realtime.door import Door
from talkover.realtime.host import compile_host
from talkover.realtime.loop import Job, serve
from talkover.realtime.network import open_osc_socket, open_web_socket
from talkover.realtime.osc.server import OscServer
from talkover.realtime.settings import Settings
from talkover.realtime.supervisor import Supervisor
from talkover.realtime.web.jobs import web_jobs
from talkover.realtime.wishes import parse_wish
from talkover.tools import console
from talkover.tools.commands.options import chosen_values
from talkover.tools.pairing_links import show_links
from talkover.tools.run_options import RunOptions
from talkover.tools.status_line import show_status


class NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        console.note(record.getMessage())


def run_live(options: RunOptions) -> None:
    logging.basicConfig(handlers=[NoteHandler()])
    logging.getLogger("talkover").setLevel(logging.INFO)
    wishes = [parse_wish(text) for text in options.connect or []]
    door = Door(options.name, options.lan, options.allow or [])
    settings = Settings(chosen_values(options.preset, options.set), Path(options.preset).stem)
    with contextlib.ExitStack() as held:
        # Sockets first, so that a port in use is told at once.
        udp = held.enter_context(open_osc_socket(door.listen_host, options.osc_port))
        tcp = held.enter_context(open_web_socket(door.listen_host, options.web_port))
        compile_host()
        supervisor = Supervisor(options.name, settings, wishes)
        jobs: list[Job] = [
            OscServer(udp, door, settings, supervisor.status, supervisor.levels, options.reply_port).serve,
            *web_jobs(tcp, udp.getsockname()[1], door, supervisor, show_links),
        ]
        if console.notes.is_terminal:
            jobs.append(partial(show_status, supervisor))
        asyncio.run(serve(supervisor.keep_on_air, jobs))
