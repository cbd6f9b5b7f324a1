"""One WebSocket, for the page or for OSCQuery. A peer that stalls, or is admitted no more, is dropped."""

import asyncio
import contextlib
import json
import socket
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any

from aiohttp import WSMsgType, web

from talkover.realtime.control.access import AccessList
from talkover.realtime.control.osc.packets import LARGEST_PACKET_BYTES
from talkover.realtime.control.pairing import POLL_S
from talkover.realtime.control.rate_limit import RateLimit

STALL_S = 3.0
HEARTBEAT_S = 20.0
SEND_BUFFER_BYTES = 16 * 1024  # in the kernel, and as much again in the process
MESSAGES_PER_S = 2000


class Channel:
    def __init__(self, request: web.BaseRequest, access: AccessList) -> None:
        if request.transport is None:
            raise web.HTTPRequestTimeout
        self._request, self._transport, self._access = request, request.transport, access
        self.peer: tuple[str, int] = self._transport.get_extra_info("peername")
        self._socket = web.WebSocketResponse(
            heartbeat=HEARTBEAT_S, compress=False, max_msg_size=LARGEST_PACKET_BYTES + 1, writer_limit=SEND_BUFFER_BYTES
        )

    async def run(self, *jobs: Callable[[], Awaitable[None]]) -> web.StreamResponse:
        """Until one of the jobs ends."""
        await self._socket.prepare(self._request)
        self._transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
        self._transport.set_write_buffer_limits(SEND_BUFFER_BYTES)
        tasks = [asyncio.ensure_future(_until_lost(job)) for job in (*jobs, self._until_revoked)]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            self._transport.abort()  # a polite close would wait for a peer that may never read
        return self._socket

    async def messages(self, silence_s: float | None = None) -> AsyncIterator[dict[str, Any] | bytes]:
        """JSON objects and binary messages; other text is skipped. They end if none comes for `silence_s`."""
        rate_limit = RateLimit(MESSAGES_PER_S)
        while True:
            message = await self._socket.receive(silence_s)
            if message.type not in (WSMsgType.TEXT, WSMsgType.BINARY) or not self._access.hears(self.peer[0]):
                return
            if isinstance(content := _parsed(message.data), dict | bytes):
                yield content
            await rate_limit.spend()

    async def send(self, message: dict[str, Any] | bytes) -> None:
        async with asyncio.timeout(STALL_S):
            if isinstance(message, bytes):
                await self._socket.send_bytes(message)
            else:
                await self._socket.send_str(json.dumps(message, separators=(",", ":")))

    async def _until_revoked(self) -> None:
        """Or a revoked device could stay quiet, and keep its place from the others."""
        while self._access.admits(self.peer[0]):
            await asyncio.sleep(POLL_S)


def _parsed(data: str | bytes) -> object:
    with contextlib.suppress(ValueError, RecursionError):
        return json.loads(data) if isinstance(data, str) else data
    return None


async def _until_lost(job: Callable[[], Awaitable[None]]) -> None:
    with contextlib.suppress(ConnectionError, TimeoutError):
        await job()
