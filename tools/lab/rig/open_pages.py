"""Stand-ins for open control pages. Talkover does the same work for them, and no browser competes for the CPU."""

import asyncio
import contextlib
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import aiohttp

from talkover.dsp.errors import TalkoverError
from talkover.realtime.control.web.server import PAGE_SOCKET
from talkover.tools.lab.rig.running import LOOPBACK
from talkover.tools.live.private_server import PATIENCE_S

ALIVE_S = 0.5  # as in the page's connection.js


@contextlib.contextmanager
def open_pages(web_port: int, count: int) -> Iterator[None]:
    """Raises if one of them is dropped."""
    connected, closing = threading.Semaphore(0), threading.Event()

    async def page() -> None:
        async with (
            aiohttp.ClientSession() as http,
            http.ws_connect(f"ws://{LOOPBACK}:{web_port}{PAGE_SOCKET}") as connection,
        ):
            connected.release()
            sent_s = 0.0
            async for _frame in connection:
                if closing.is_set():
                    return
                if time.monotonic() - sent_s > ALIVE_S:
                    sent_s = time.monotonic()
                    await connection.send_str("{}")
        raise TalkoverError("a page lost its connection")

    async def pages() -> None:
        await asyncio.gather(*(page() for _ in range(count)))

    with ThreadPoolExecutor(1) as thread:
        watching = thread.submit(asyncio.run, pages())
        try:
            if not all(connected.acquire(timeout=PATIENCE_S) for _ in range(count)):
                raise TalkoverError("the control page did not answer")
            yield
        finally:
            closing.set()
        watching.result()
