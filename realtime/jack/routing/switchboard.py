"""Shows the patchbay one server's graph, and does what it asks. For the thread that talks to the server."""

from talkover.realtime.jack import libjack
from talkover.realtime.jack.fold import FOLD_PORTS
from talkover.realtime.jack.host import Host
from talkover.realtime.jack.routing.graph import Cable
from talkover.realtime.jack.routing.patchbay import Patchbay
from talkover.realtime.jack.routing.restorer import RouteRestorer
from talkover.realtime.jack.routing.survey import Surveyor

REVIEW_S = 0.25  # while something is pending
LATE_REVIEWS_S = (1.0, 3.0)  # after a change: jackd tells of a closing client while its ports are still listed
MOST_ROUNDS = 3  # take a player in, take it off the speakers, and see the result


class Switchboard:
    def __init__(self, patchbay: Patchbay, host: Host) -> None:
        self._patchbay, self._host = patchbay, host
        self._surveyor, self._restorer = Surveyor(host.client), RouteRestorer(libjack.joined_library().path)
        self._arrived: set[str] = set()
        self._uuids: dict[str, int] = {}  # at the last review; PipeWire gives a port that returns a new one
        self._seen: object = None
        self._due_s, self._changes = 0.0, 0
        self._late_s: list[float] = []
        self._switched = False

    def keep(self, now_s: float) -> None:
        """Call it often. It does not call the server while the graph is at rest."""
        has_news, changes = self._surveyor.has_news(now_s), int(self._host.shared.graph_changes)
        if has_news or changes != self._changes:
            self._changes, self._late_s = changes, [now_s + delay_s for delay_s in LATE_REVIEWS_S]
        if has_news or (not self._patchbay.is_settled and now_s >= self._due_s):
            self._seen = None
        if self._late_s and now_s >= self._late_s[0]:
            self._seen, self._late_s = None, self._late_s[1:]
        for _ in range(MOST_ROUNDS):
            scene = (int(self._host.shared.graph_changes), self._patchbay.wishes)
            if scene == self._seen or self._host.shared.shut_down or not self._review(now_s):
                return
            self._seen, self._due_s = None if self._switched else scene, now_s + REVIEW_S

    def close(self) -> None:
        """After the host has faded out."""
        if self._host.shared.shut_down:
            self._restorer.set_routes([])
        self._restorer.close()
        self._surveyor.close()
        self._patchbay.start_over()

    def _review(self, now_s: float) -> bool:
        self._arrived.update(self._host.take_arrivals())
        if not (graph := self._surveyor.look(self._host.ports, now_s)):
            return False
        uuids = self._surveyor.uuids
        self._arrived.update(name for name, uuid in uuids.items() if self._uuids.get(name) != uuid)
        self._switched, self._uuids = False, uuids
        self._patchbay.review(graph, self._arrived, self._switch, now_s)
        self._arrived.clear()
        owed = self._patchbay.players.owed
        self._restorer.set_routes(
            [(uuids[source], uuids[target]) for source, target in owed if {source, target} <= uuids.keys()]
        )
        return True

    def _switch(self, cable: Cable, connected: bool) -> bool:
        """It fails while the other client is not active yet, or if it has just left."""
        client = self._host.client
        try:
            if cable[1].removeprefix(f"{client.name}:") in FOLD_PORTS:
                self._host.open_fold_ports()
            if not connected:
                client.disconnect(*cable)
            elif not self._host.connector.connect(*cable):
                return False
        except libjack.jack_module().JackError:
            return False
        self._switched = True
        return True
