"""From a packet to its effects and replies, whether it came by UDP or by WebSocket."""

import logging
from collections.abc import AsyncIterator

from talkover.dsp.errors import TalkoverError
from talkover.realtime.control.osc.addresses import ERROR_ADDRESS, Peer
from talkover.realtime.control.osc.packets import MalformedError, Message, Unusable, unpack
from talkover.realtime.control.osc.patterns import is_pattern
from talkover.realtime.control.osc.routes import Request, Routes
from talkover.realtime.control.rate_limit import RateLimit
from talkover.realtime.throttle import Throttle

log = logging.getLogger(__name__)

MESSAGES_PER_S = 25_000
PATTERN_MESSAGES = 25  # what a pattern counts as
BYTES_PER_MESSAGE = 32  # what a malformed packet counts as: its fault may have been found only at its end


class Dispatcher:
    def __init__(self, routes: Routes) -> None:
        self._routes, self._rate_limit = routes, RateLimit(MESSAGES_PER_S)
        self._error_replies, self._log_lines = Throttle(per_s=10, burst=30), Throttle(per_s=0.1, burst=10)

    async def obey(self, packet: bytes, sender: Peer, listener: Peer) -> AsyncIterator[Message]:
        """Yields the replies."""
        try:
            messages = unpack(packet)
        except MalformedError as error:
            messages = []
            if self._log_lines.allows():
                log.warning("ignored a packet from %s: %s", sender[0], error)
        if not messages:
            await self._rate_limit.spend(1 + len(packet) // BYTES_PER_MESSAGE)
        for message in messages:
            for reply in self._replies(message, sender, listener):
                if reply:
                    yield reply
            await self._rate_limit.spend(PATTERN_MESSAGES if is_pattern(message.address) else 1)

    def _replies(self, message: Message | Unusable, sender: Peer, listener: Peer) -> list[Message | None]:
        try:
            routes = self._routes.find(message.address)
        except TalkoverError as error:
            return [self._refusal(_dropped(message) if isinstance(message, Unusable) else error, sender)]
        if isinstance(message, Unusable):
            return [self._refusal(_dropped(message), sender)] if routes else []  # an ignored address stays quiet
        request = Request(message.arguments[0] if message.arguments else None, sender, listener)
        replies = []
        for route in routes:
            try:
                replies.append(route(request))
            except TalkoverError as error:
                replies.append(self._refusal(error, sender))
        return replies

    def _refusal(self, error: TalkoverError, sender: Peer) -> Message | None:
        if self._log_lines.allows():
            log.warning("OSC from %s: %s", sender[0], error)
        return Message(ERROR_ADDRESS, (str(error),)) if self._error_replies.allows() else None


def _dropped(message: Unusable) -> TalkoverError:
    return TalkoverError(f"a message to {message.address} was dropped: {message.cause}")
