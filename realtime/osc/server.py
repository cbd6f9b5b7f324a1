"""The UDP socket: who is heard, and who is answered."""

import asyncio
import contextlib
import errno
import logging
import socket
from collections.abc import Callable

from talkover.dsp.errors import TalkoverError
from talkover.realtime.door import Door
from talkover.realtime.osc.feedback import Feedback, Peer
from talkover.realtime.osc.packets import LARGEST_PACKET_BYTES, MalformedError, Message, decode, encode
from talkover.realtime.osc.routes import ERROR_ADDRESS, Routes
from talkover.realtime.readings import Levels, Status
from talkover.realtime.settings import Settings
from talkover.realtime.throttle import Throttle

log = logging.getLogger(__name__)

PACKETS_IN_A_TURN = 64  # then the rest of the event loop gets its turn
RECEIVE_BUFFER_BYTES = 1 << 20


def open_socket(door: Door, port: int) -> socket.socket:
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.setblocking(False)
    udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES)
    try:
        udp.bind((door.listen_host, port))
    except OSError as error:
        udp.close()
        cause = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be opened ({error.strerror})"
        raise TalkoverError(f"UDP port {port} {cause}; choose another with --osc-port") from error
    return udp


class OscServer:
    def __init__(
        self,
        udp: socket.socket,
        door: Door,
        settings: Settings,
        status: Callable[[], Status],
        levels: Callable[[], Levels],
        reply_port: int | None = None,
    ) -> None:
        self._udp, self._door, self._reply_port = udp, door, reply_port
        self._feedback = Feedback(settings, levels, self._send)
        self._routes = Routes(settings, status, self._feedback)
        self._error_replies, self._log_lines = Throttle(per_s=10, burst=30), Throttle(per_s=0.1, burst=10)

    async def serve(self) -> None:
        loop = asyncio.get_running_loop()
        loop.add_reader(self._udp, self._receive)
        log.info("OSC on UDP %s:%d", *self._udp.getsockname())
        try:
            await self._feedback.keep_sending()
        finally:
            loop.remove_reader(self._udp)

    def _receive(self) -> None:
        for _ in range(PACKETS_IN_A_TURN):
            try:
                packet, sender = self._udp.recvfrom(LARGEST_PACKET_BYTES + 1)
            except OSError:
                return
            if self._door.admits(sender[0]) and not self._is_ours(sender):
                self._obey(packet, sender)

    def _is_ours(self, sender: Peer) -> bool:
        """Feedback aimed at our own port would go round for ever."""
        return sender[0].startswith("127.") and sender[1] == self._udp.getsockname()[1]

    def _obey(self, packet: bytes, sender: Peer) -> None:
        listener = (sender[0], self._reply_port or sender[1])
        try:
            messages = decode(packet)
        except MalformedError as error:
            if self._log_lines.allows():
                log.warning("ignored a packet from %s: %s", sender[0], error)
            return
        for message in messages:
            try:
                reply = self._routes.handle(message, sender, listener)
            except TalkoverError as error:
                reply = Message(ERROR_ADDRESS, (str(error),)) if self._error_replies.allows() else None
                if self._log_lines.allows():
                    log.warning("OSC from %s: %s", sender[0], error)
            if reply:
                self._send(reply, listener)

    def _send(self, message: Message, peer: Peer) -> None:
        with contextlib.suppress(OSError):  # a full buffer or a lost route costs only this message
            self._udp.sendto(encode(message), peer)
