"""Puts the live parts together, for `talkover run`."""

import asyncio
import contextlib
import logging
from functools import partial
from pathlib import Path

from talkover.realtime.door import Door
from talkover.realtime.host import compile_host
from talkover.realtime.loop import Job, serve
from talkover.realtime.osc.server import OscServer, open_socket
from talkover.realtime.settings import Settings
from talkover.realtime.supervisor import Supervisor
from talkover.realtime.wishes import parse_wish
from talkover.tools import console
from talkover.tools.commands.options import chosen_values
from talkover.tools.run_options import RunOptions
from talkover.tools.status_line import show_status


class NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        console.note(record.getMessage())


def run_live(options: RunOptions) -> None:
    logging.basicConfig(handlers=[NoteHandler()])
    logging.getLogger("talkover").setLevel(logging.INFO)
    wishes = [parse_wish(text) for text in options.connect or []]
    door = Door(options.lan, options.allow or [])
    settings = Settings(chosen_values(options.preset, options.set), Path(options.preset).stem)
    with contextlib.ExitStack() as held:
        # Sockets first, so that a port in use is told at once.
        udp = held.enter_context(open_socket(door, options.osc_port))
        compile_host()
        supervisor = Supervisor(options.name, settings, wishes)
        jobs: list[Job] = [
            OscServer(udp, door, settings, supervisor.status, supervisor.levels, options.reply_port).serve,
        ]
        if console.notes.is_terminal:
            jobs.append(partial(show_status, supervisor))
        asyncio.run(serve(supervisor.keep_on_air, jobs))
