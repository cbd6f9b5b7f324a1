"""Stands before the HTTP server. It counts connections, and a stranger's gets through only by showing the secret.

So a stranger's bytes never reach a parser, and nothing at all is sent back.
"""

import asyncio
import re
from collections import Counter
from collections.abc import Callable
from typing import cast

from talkover.realtime.control.access import AccessList
from talkover.realtime.control.pairing import KEY
from talkover.realtime.control.pairing_files import SECRET

MOST_CONNECTIONS = 96
MOST_STRANGERS, MOST_OF_ONE_STRANGER = 32, 6  # counted apart, so that they can crowd nobody out
LONGEST_HEAD_BYTES = 8192
STRANGERS_PATIENCE_S = 5.0

# In the pairing address, or in the cookie that it left; the cookie's name ends in the same word.
_SHOWN_SECRET = re.compile(rf"{KEY}=({SECRET.pattern})")


class Entrance:
    """A protocol factory."""

    def __init__(self, access: AccessList, http: Callable[[], asyncio.Protocol]) -> None:
        self.access, self.http = access, http
        self.admitted: set[Connection] = set()
        self.strangers: list[Connection] = []  # oldest first

    def __call__(self) -> "Connection":
        return Connection(self)

    def close(self) -> None:
        for connection in (*self.admitted, *self.strangers):
            connection.transport.abort()

    def limit_strangers(self) -> None:
        """The oldest connection of whoever has the most makes room."""
        host, count = Counter(connection.host for connection in self.strangers).most_common(1)[0]
        if count > MOST_OF_ONE_STRANGER or len(self.strangers) > MOST_STRANGERS:
            next(connection for connection in self.strangers if connection.host == host).turn_away()


class Connection(asyncio.Protocol):
    def __init__(self, entrance: Entrance) -> None:
        self._entrance, self._head = entrance, b""
        self._http = asyncio.Protocol()  # does nothing, until it is replaced on admission
        self._deadline: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self.host = (transport.get_extra_info("peername") or ("0.0.0.0",))[0]
        if self._entrance.access.hears(self.host):
            self._admit()
        else:
            self._deadline = asyncio.get_running_loop().call_later(STRANGERS_PATIENCE_S, self.turn_away)
            self._entrance.strangers.append(self)
            self._entrance.limit_strangers()

    def data_received(self, data: bytes) -> None:
        if self._deadline is None:
            self._http.data_received(data)
            return
        self._head += data
        head, complete, _ = self._head[:LONGEST_HEAD_BYTES].decode("latin-1").partition("\r\n\r\n")
        if not complete and len(self._head) < LONGEST_HEAD_BYTES:
            return
        pairing = self._entrance.access.pairing
        if complete and pairing and any(pairing.pair(self.host, shown) for shown in _SHOWN_SECRET.findall(head)):
            self._stop_waiting()
            self._admit()
            self._http.data_received(self._head)
        else:
            self.turn_away()

    def turn_away(self) -> None:
        self._stop_waiting()
        self.transport.abort()

    def connection_lost(self, error: Exception | None) -> None:
        self._stop_waiting()
        self._entrance.admitted.discard(self)
        self._http.connection_lost(error)

    def pause_writing(self) -> None:
        self._http.pause_writing()

    def resume_writing(self) -> None:
        self._http.resume_writing()

    def _admit(self) -> None:
        if len(self._entrance.admitted) >= MOST_CONNECTIONS:
            self.transport.abort()
            return
        self._entrance.admitted.add(self)
        self._http = self._entrance.http()
        self._http.connection_made(self.transport)

    def _stop_waiting(self) -> None:
        if self._deadline:
            self._deadline.cancel()
            self._deadline = None
            self._entrance.strangers.remove(self)
