"""Connects ports, but not those of a client that jackd has yet to take in. For the thread that talks to the server.

jack2 accepts a connection from the moment that the other client calls `jack_activate`, and only then puts that client
into the graph. If a cycle begins in between, we wait for a client that nobody wakes, and the air is silent until the
server's timeout. A port is announced when that moment is over.
"""

import contextlib
from collections import Counter
from typing import Any

from talkover.dsp.native.records import Integers
from talkover.realtime.jack.libjack import id_in, jack_module, joined_library, port_names

MOST_PUT_OFF = 10  # then we try all the same, as a port that came while we joined is never announced to us


class Connector:
    """Make it just before the client is activated. From then on, a callback keeps `announced`, by port id."""

    def __init__(self, client: Any, announced: Integers) -> None:
        self.client, self._announced = client, announced
        self._put_off: Counter[tuple[str, str]] = Counter()
        for name in port_names(client):
            if (port_id := self._foreign_id(name)) is not None:
                announced[port_id] = True

    def connect(self, source: str, target: str) -> bool:
        """It fails while the other client is not active, or if that has just left. Ask again soon."""
        ids = [port_id for name in (source, target) if (port_id := self._foreign_id(name)) is not None]
        if not self._announced[ids].all():
            self._put_off[source, target] += 1
            if self._put_off[source, target] <= MOST_PUT_OFF:
                return False
        del self._put_off[source, target]
        try:
            self.client.connect(source, target)
        except jack_module().JackError:
            return False
        self._announced[ids] = True
        return True

    def _foreign_id(self, name: str) -> int | None:
        """None for a port that needs no waiting for."""
        with contextlib.suppress(jack_module().JackError):
            if not joined_library().is_pipewire and not self.client.owns(port := self.client.get_port_by_name(name)):
                return port_id if (port_id := id_in(port.uuid)) < len(self._announced) else None
        return None
