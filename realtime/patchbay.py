"""Keeps our connections true without fighting the user. It outlives any one server.

A wish is granted once each time that its port appears, so a link that the user removes stays removed. A link that the
user makes comes back after its device or the server does.
"""

import logging
from collections.abc import Sequence

from talkover.realtime import libjack
from talkover.realtime.host import Host
from talkover.realtime.wishes import Link, Wish

log = logging.getLogger(__name__)

REVIEW_S = 0.25  # while something is pending
GRACE_S = 1.0  # links vanish a moment before their device or server does, which must not look like the user's doing
HEAD_START_S = 0.4  # for a program that makes its own links, and fails if they are there already


class Patchbay:
    def __init__(self, wishes: Sequence[Wish]) -> None:
        self.wishes = wishes
        self._patched: dict[Link, bool] = {}  # the user's own links, and whether each leads to a device
        self._made: set[Link] = set()  # those that have stood since their port appeared
        self._granted: set[Link] = set()
        self._odd_since_s: dict[Link, float] = {}
        self._unmet: set[Wish] = set()
        self._seen_changes, self._due_s = -1, 0.0

    def start_over(self) -> None:
        """On a new server."""
        self._made.clear()
        self._odd_since_s.clear()
        self._seen_changes = -1

    def keep(self, host: Host, now_s: float) -> None:
        """Call it often. It costs nothing while the graph is at rest."""
        changes = int(host.shared.graph_changes)
        if changes != self._seen_changes or (self._odd_since_s and now_s >= self._due_s):
            self._seen_changes, self._due_s = changes, now_s + REVIEW_S
            self._review(host, now_s)

    def _review(self, host: Host, now_s: float) -> None:
        arrived = host.take_arrivals()
        ports = {port.name: port for port in host.client.get_ports(is_audio=True) if not host.client.owns(port)}
        standing = {Link(name, peer.name) for name, port in host.ports.items() for peer in port.connections}
        wished = self._wished({name: port.is_output for name, port in ports.items()})

        for link in (self._granted - wished) & standing:  # a left port came first, and was taken for mono
            self._switch(host, link, connected=False)
        for link in standing - wished - self._granted - self._patched.keys():
            log.info("keeping %s and %s connected", *link)
            self._patched[link] = link.theirs in ports and ports[link.theirs].is_physical
        self._granted = wished

        missing = (wished | self._patched.keys()) - standing
        self._made = standing | (self._made & missing)
        waited = {link: now_s - self._odd_since_s.get(link, now_s) for link in missing}
        self._odd_since_s = {}
        for link in sorted(missing):
            if not self._settle(host, link, link.theirs in ports, link.theirs in arrived, waited[link]):
                self._odd_since_s[link] = now_s - waited[link]

    def _wished(self, is_output: dict[str, bool]) -> set[Link]:
        links = {
            wish: set(wish.links(port for port, output in is_output.items() if output == wish.feeds_us))
            for wish in self.wishes
        }
        unmet = {wish for wish in self.wishes if not links[wish]}
        for wish in unmet - self._unmet:
            log.warning("no port matches %s=%s yet; jack_lsp lists them", wish.end, wish.pattern)
        self._unmet = unmet
        return set().union(*links.values())

    def _settle(self, host: Host, link: Link, present: bool, arrived: bool, waited_s: float) -> bool:
        """Deal with a link that should stand and does not. False if it needs another look soon."""
        wished = link in self._granted
        if (arrived or not present) and (wished or self._patched[link]):
            self._made.discard(link)
        if link in self._made:  # the user removed it, or its program has quit
            if waited_s >= GRACE_S:
                self._patched.pop(link, None)
            return link not in self._patched
        if not present:
            return True
        if (wished or waited_s >= HEAD_START_S) and self._switch(host, link, connected=True):
            log.info("connected %s and %s", *link)
            self._made.add(link)
        return link in self._made

    @staticmethod
    def _switch(host: Host, link: Link, connected: bool) -> bool:
        """It fails while the other client is not active yet, or if it has just left."""
        port = host.ports[link.ours]
        try:
            (port.connect if connected else port.disconnect)(link.theirs)
        except libjack.jack_module().JackError:
            return False
        return True
