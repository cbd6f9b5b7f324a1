"""Keeps our connections true without fighting the user. It outlives any one server.

A rule is granted once each time that its port appears, so a link that the user removes stays removed. A link that the
user makes comes back after its device or the server does.
"""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from talkover.realtime.jack import libjack
from talkover.realtime.jack.host import Host
from talkover.realtime.jack.routing.desktop import is_desktop_port
from talkover.realtime.jack.routing.ports import foreign_ports, peers_of, system_ports
from talkover.realtime.jack.routing.rules import ConnectRule, Link

log = logging.getLogger(__name__)

REVIEW_S = 0.25  # while something is pending
GRACE_S = 1.0  # links vanish a moment before their device or server does, which must not look like the user's doing
HEAD_START_S = 0.4  # for a program that makes its own links, and fails if they are there already


def system_aliases(client: Any, earlier: Mapping[str, str]) -> dict[str, str]:
    """While the default device is a Talkover's own, `system` stays the one before it: the sound would go round."""
    return {
        alias: earlier.get(alias, "") if is_desktop_port(name) else name for alias, name in system_ports(client).items()
    }


def links_for(rule: ConnectRule, ports: Mapping[str, Any], aliases: Mapping[str, str]) -> set[Link]:
    real = {name: name for name in ports}
    if rule.pattern.startswith("system"):
        real |= {alias: name for alias, name in aliases.items() if name in ports}
    facing = (name for name in real if ports[real[name]].is_output == rule.feeds_us)
    return {Link(ours, real[theirs]) for ours, theirs in rule.links(facing)}


class Patchbay:
    """Any thread may replace `rules` or copy `patched`."""

    def __init__(self, rules: Sequence[ConnectRule]) -> None:
        self.rules = rules
        self.patched: dict[Link, bool] = {}  # the user's own links, and whether each leads to a device
        self._made: set[Link] = set()  # those that have stood since their port appeared
        self._granted: set[Link] = set()
        self._odd_since_s: dict[Link, float] = {}
        self._unmet: set[ConnectRule] = set()
        self._aliases: dict[str, str] = {}
        self._seen: object = None
        self._due_s = 0.0

    def start_over(self) -> None:
        """On a new server."""
        self._made.clear()
        self._odd_since_s.clear()
        self._seen = None

    def keep(self, host: Host, now_s: float) -> None:
        """Call it often. It costs nothing while the graph is at rest."""
        self._aliases = system_aliases(host.client, self._aliases)
        scene = (int(host.shared.graph_changes), self.rules, self._aliases)
        if scene != self._seen or (self._odd_since_s and now_s >= self._due_s):
            self._review(host, now_s)
            self._seen, self._due_s = scene, now_s + REVIEW_S  # a review that a vanishing port upsets is made again

    def _review(self, host: Host, now_s: float) -> None:
        arrived = host.take_arrivals()
        ports = foreign_ports(host.client)
        standing = {Link(name, peer) for name, port in host.ports.items() for peer in peers_of(port)}
        wanted = self._wanted(ports)

        for link in (self._granted - wanted) & standing:  # a rule was dropped, or now means other ports
            self._switch(host, link, connected=False)
        for link in standing - wanted - self._granted - self.patched.keys():
            log.info("keeping %s and %s connected", *link)
            self.patched[link] = link.theirs in ports and ports[link.theirs].is_physical
        self._granted = wanted

        missing = (wanted | self.patched.keys()) - standing
        self._made = standing | (self._made & missing)
        waited = {link: now_s - self._odd_since_s.get(link, now_s) for link in missing}
        self._odd_since_s = {}
        for link in sorted(missing):
            if not self._settle(host, link, link.theirs in ports, link.theirs in arrived, waited[link]):
                self._odd_since_s[link] = now_s - waited[link]

    def _wanted(self, ports: Mapping[str, Any]) -> set[Link]:
        links = {rule: links_for(rule, ports, self._aliases) for rule in self.rules}
        unmet = {rule for rule in links if not links[rule] and not is_desktop_port(rule.pattern)}
        for rule in unmet - self._unmet:
            log.warning("no port matches %s=%s yet; talkover doctor lists them", rule.end, rule.pattern)
        self._unmet = unmet
        return set().union(*links.values())

    def _settle(self, host: Host, link: Link, present: bool, arrived: bool, waited_s: float) -> bool:
        """Deal with a link that should stand and does not. False if it needs another look soon."""
        wanted = link in self._granted
        if (arrived or not present) and (wanted or self.patched[link]):
            self._made.discard(link)
        if link in self._made:  # the user removed it, or its program has quit
            if waited_s >= GRACE_S:
                self.patched.pop(link, None)
            return link not in self.patched
        if not present:
            return True
        if (wanted or waited_s >= HEAD_START_S) and self._switch(host, link, connected=True):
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
