"""A player that we take in must not also play straight to the speakers: that would fill in what we carve.

A cable that the user makes to another device, to listen before the fader, is theirs, and stays.
"""

import logging
from collections.abc import Collection

from talkover.realtime.jack.routing.desktop import is_desktop_port
from talkover.realtime.jack.routing.graph import ON_AIR_ENDS, Cable, Graph, Switch, end_of

log = logging.getLogger(__name__)

MOST_TRIES = 4  # a cable that comes back this often is wanted by somebody, and is left alone
CALM_S = 60.0  # after this long without a try, the count starts again
STARTING_S = 2.0  # in which a player that has just come makes its own cables


class Players:
    def __init__(self) -> None:
        self.owed: dict[Cable, int] = {}  # the cables to give back, and how often each was taken
        self.is_settled = True
        self._taken_s: dict[Cable, float] = {}
        self._joined_s: dict[str, float] = {}  # since when each port has played through us
        self._pre_listens: set[Cable] = set()
        self._seen: set[Cable] = set()

    def review(
        self, graph: Graph, taken: Collection[str], arrived: Collection[str], switch: Switch, now_s: float
    ) -> None:
        """`taken` are the ports that play through us. Their cables to devices go; those to recorders stay."""
        self.is_settled = True
        for cable in list(self.owed):
            if cable[0] not in graph.stream_of or cable[0] in arrived:  # that player has gone
                del self.owed[cable]
            elif cable[0] not in taken and cable[1] in graph.stream_of:
                self._give_back(cable, graph, switch)
        self._joined_s = {port: now_s if port in arrived else self._joined_s.get(port, now_s) for port in taken}
        to_devices = {cable for cable in graph.cables if cable[0] in taken and graph.is_device(cable[1])}
        self._notice_pre_listens(graph, to_devices, now_s)
        direct = sorted(to_devices - self._pre_listens)
        for cable in direct:
            if cable not in self.owed and graph.stream_of[cable[0]].is_managed:
                self._forget_old_route(cable[0], direct)
            self._take(cable, switch, now_s)
        self._taken_s = {cable: self._taken_s[cable] for cable in self.owed}

    def _notice_pre_listens(self, graph: Graph, to_devices: set[Cable], now_s: float) -> None:
        """One that listeners would hear, where our output goes or through a device of ours, is none."""
        on_air = {connection.theirs for connection in graph.connections if end_of(connection.ours) in ON_AIR_ENDS}
        by_hand = {cable for cable in to_devices - self._seen if self._may_be_by_hand(graph, cable, now_s)}
        kept = ((self._pre_listens & to_devices) | by_hand) - graph.routed
        self._pre_listens = {cable for cable in kept if cable[1] not in on_air and not is_desktop_port(cable[1])}
        self._seen = to_devices

    def _may_be_by_hand(self, graph: Graph, cable: Cable, now_s: float) -> bool:
        """A JACK player makes its own cables as it starts, and may make the same ones again at each song."""
        is_late = now_s - self._joined_s[cable[0]] > STARTING_S
        return is_late and (graph.stream_of[cable[0]].is_managed or cable not in self.owed)

    def _forget_old_route(self, source: str, direct: Collection[Cable]) -> None:
        """The session manager has moved the player, so the new route is the one to give back."""
        self.owed = {cable: tries for cable, tries in self.owed.items() if cable[0] != source or cable in direct}

    def _take(self, cable: Cable, switch: Switch, now_s: float) -> None:
        tries = self.owed.get(cable, 0)
        if 0 < tries <= MOST_TRIES and now_s - self._taken_s[cable] > CALM_S:
            tries = 0
        if tries == MOST_TRIES:
            log.warning("something keeps connecting %s to %s, so it is heard twice", *cable)
        elif tries > MOST_TRIES:
            return
        elif switch(cable, False):
            log.info("%s now plays through us, and not straight to %s", *cable)
        else:
            self.is_settled = False
            return
        self.owed[cable], self._taken_s[cable] = tries + 1, now_s

    def _give_back(self, cable: Cable, graph: Graph, switch: Switch) -> None:
        if cable in graph.cables or switch(cable, True):
            del self.owed[cable]
        else:
            self.is_settled = False
