"""A player that we take in must not also play straight to the speakers: that would fill in what we carve."""

import logging
from collections.abc import Collection

from talkover.realtime.jack.routing.graph import Cable, Graph, Switch

log = logging.getLogger(__name__)

MOST_TRIES = 4  # a cable that comes back this often is wanted by somebody, and is left alone
CALM_S = 60.0  # after this long without a try, the count starts again


class Players:
    def __init__(self) -> None:
        self.owed: dict[Cable, int] = {}  # the cables to give back, and how often each was taken
        self.is_settled = True
        self._taken_s: dict[Cable, float] = {}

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
        direct = sorted(cable for cable in graph.cables if cable[0] in taken and graph.is_device(cable[1]))
        for cable in direct:
            if cable not in self.owed and graph.stream_of[cable[0]].is_managed:
                self._forget_old_route(cable[0], direct)
            self._take(cable, switch, now_s)
        self._taken_s = {cable: self._taken_s[cable] for cable in self.owed}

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
