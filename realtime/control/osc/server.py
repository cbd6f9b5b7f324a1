"""The UDP socket: who is heard, and who is answered."""

import asyncio
import contextlib
import logging
import socket

from talkover.dsp.parameter_kinds import Number
from talkover.realtime.alarms.watch import Watch
from talkover.realtime.control.access import AccessList
from talkover.realtime.control.network import is_this_machine
from talkover.realtime.control.osc.addresses import SUBSCRIBE_ADDRESS, Peer
from talkover.realtime.control.osc.backlog import without_overtaken_moves
from talkover.realtime.control.osc.dispatch import Dispatcher
from talkover.realtime.control.osc.feedback import Feedback
from talkover.realtime.control.osc.packets import LARGEST_PACKET_BYTES, Message, encode
from talkover.realtime.control.osc.routes import Request, Route, Routes, watch_routes
from talkover.realtime.control.rate_limit import RateLimit

log = logging.getLogger(__name__)

GATHER_S = 0.001  # in a flood, waking once for many packets costs far less than waking for each
PACKETS_PER_S, MOST_READ_AT_ONCE = 200_000, 256
_PORT = Number("a subscriber's port", "", 0.0, "", (1, 65535))


class OscServer:
    def __init__(self, udp: socket.socket, access: AccessList, watch: Watch, reply_port: int | None = None) -> None:
        self._udp, self._port, self._access, self._reply_port = udp, udp.getsockname()[1], access, reply_port
        self._feedback = feedback = Feedback(access, watch, self._send)
        subscriptions: dict[str, Route] = {
            SUBSCRIBE_ADDRESS: lambda request: feedback.subscribe(_subscriber(request), request.sender),
            "/unsubscribe": lambda request: feedback.unsubscribe(_subscriber(request)),
        }
        supervisor, others = watch.supervisor, subscriptions | watch_routes(watch)
        self._dispatcher = Dispatcher(Routes(supervisor.settings, watch.status, others))
        self._reading = RateLimit(PACKETS_PER_S)

    async def serve(self) -> None:
        log.info("OSC on UDP %s:%d", *self._udp.getsockname())
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._feedback.keep_sending())
            tasks.create_task(self._listen())

    async def _listen(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            arrivals = [await loop.sock_recvfrom(self._udp, LARGEST_PACKET_BYTES + 1)]
            with contextlib.suppress(BlockingIOError):
                while len(arrivals) < MOST_READ_AT_ONCE:
                    arrivals.append(self._udp.recvfrom(LARGEST_PACKET_BYTES + 1))
            for packet, sender in without_overtaken_moves([one for one in arrivals if self._is_heard(*one[1])]):
                listener = (sender[0], self._reply_port or sender[1])
                async for reply in self._dispatcher.obey(packet, sender, listener):
                    self._send(reply, listener)
            await self._reading.spend(len(arrivals))
            if len(arrivals) < MOST_READ_AT_ONCE:
                await asyncio.sleep(GATHER_S)

    def _is_heard(self, host: str, port: int) -> bool:
        """Not from our own port: feedback aimed there would go round for ever."""
        return self._access.hears(host) and not (port == self._port and is_this_machine(host))

    def _send(self, message: Message, peer: Peer) -> None:
        with contextlib.suppress(OSError):  # a full buffer or a lost route costs only this message
            self._udp.sendto(encode(message), peer)


def _subscriber(request: Request) -> Peer:
    """Always on the sender's own machine, so that nobody can aim our feedback at another."""
    if request.argument in (None, 0, 1):  # a button
        return request.listener
    return request.sender[0], round(_PORT.check(request.argument))
