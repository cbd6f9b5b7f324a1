"""Which values a controller has yet to be told, and when."""

import time
from collections.abc import Hashable, Iterable

from talkover.realtime.control.network import is_loopback
from talkover.realtime.control.osc.addresses import Peer

ECHO_DELAY_S = 0.25  # a controller hears of its own move only once the finger rests


def same_controller(source: Hashable, peer: Peer) -> bool:
    """A tablet runs one app, which may send from any port. On this machine, only the port tells apps apart."""
    return source == peer or (isinstance(source, tuple) and source[0] == peer[0] and not is_loopback(peer[0]))


class Untold:
    def __init__(self) -> None:
        self._due_s: dict[str, float] = {}

    def add(self, names: Iterable[str], own: bool) -> None:
        self._due_s.update(dict.fromkeys(names, time.monotonic() + ECHO_DELAY_S if own else 0.0))

    def repeat(self, names: Iterable[str]) -> None:
        """Tell these again, but none that is under a finger."""
        self._due_s = dict.fromkeys(names, 0.0) | self._due_s

    def take_due(self) -> list[str]:
        now_s = time.monotonic()
        due = [name for name, due_s in self._due_s.items() if due_s <= now_s]
        for name in due:
            del self._due_s[name]
        return due
