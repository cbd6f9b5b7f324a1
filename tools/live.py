"""Puts the live parts together, for `talkover run`."""

import asyncio
import logging
from collections.abc import Sequence
from functools import partial

from talkover.realtime.door import Door
from talkover.realtime.host import compile_host
from talkover.realtime.loop import Job, serve
from talkover.realtime.osc.server import OscServer, open_socket
from talkover.realtime.settings import Settings
from talkover.realtime.supervisor import Supervisor
from talkover.realtime.wishes import Wish
from talkover.tools import console
from talkover.tools.status_line import show_status


class NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        console.note(record.getMessage())


def run_live(
    name: str, settings: Settings, wishes: Sequence[Wish], door: Door, osc_port: int, reply_port: int | None
) -> None:
    logging.basicConfig(handlers=[NoteHandler()])
    logging.getLogger("talkover").setLevel(logging.INFO)
    with open_socket(door, osc_port) as udp:  # first, so that a port in use is told at once
        compile_host()
        supervisor = Supervisor(name, settings, wishes)
        jobs: list[Job] = [OscServer(udp, door, settings, supervisor.status, supervisor.levels, reply_port).serve]
        if console.notes.is_terminal:
            jobs.append(partial(show_status, supervisor))
        asyncio.run(serve(supervisor.keep_on_air, jobs))
