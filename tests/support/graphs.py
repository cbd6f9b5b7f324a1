"""Graphs for the connection logic, and a server that is only data."""

from talkover.dsp.engine.ports import ALL_PORTS
from talkover.realtime.jack.routing.graph import Connection, Graph, Kind, Port, Stream
from talkover.realtime.jack.routing.patchbay import Patchbay
from talkover.realtime.jack.routing.rules import parse_rule


def stream(client, *channels, is_output=True, **traits):
    return Stream(client, tuple(Port(f"{client}:{one}", one) for one in channels), is_output, node=client, **traits)


def source(client, *channels, **traits):
    return stream(client, *channels, kind=Kind.DEVICE, **traits)


def sink(client):
    playback = stream(client, "playback_FL", "playback_FR", is_output=False, kind=Kind.DEVICE)
    return playback, stream(client, "monitor_FL", "monitor_FR", kind=Kind.MONITOR, carries=playback.port_names)


def graph_of(*streams, own_ports=tuple(ALL_PORTS), **others):
    return Graph("talkover", own_ports, streams, **others)


class PaperServer:
    """With a patchbay on it. `refuses` may turn down any switch."""

    def __init__(self, *rules, own_ports=tuple(ALL_PORTS)):
        self.patchbay, self._own_ports = Patchbay([parse_rule(rule) for rule in rules]), own_ports
        self.streams, self.cables, self.defaults = [], set(), {}
        self.routed = set()  # the cables of a session manager
        self.refuses, self.switched = lambda: False, 0
        self._arrived, self._now_s = set(), 0.0

    def add(self, *streams):
        self.streams += streams
        self._arrived.update(*(one.port_names for one in streams))

    def remove(self, *streams):
        self.streams = [one for one in self.streams if one not in streams]
        self.cables = {cable for cable in self.cables if self._has(cable)}

    def restart(self):
        self.cables.clear()
        self.patchbay.start_over()

    def peers(self, port):
        return {other for cable in self.cables if port in cable for other in cable} - {port}

    def review(self, seconds=0.1):
        connections = {
            Connection(ours.removeprefix("talkover:"), theirs)
            for cable in self.cables
            for ours, theirs in (cable, cable[::-1])
            if ours.startswith("talkover:")
        }
        cables = frozenset(cable for cable in self.cables if "talkover:" not in "".join(cable))
        wires = {"connections": frozenset(connections), "cables": cables, "routed": cables & self.routed}
        graph = graph_of(*self.streams, own_ports=self._own_ports, **wires, **self.defaults)
        self._now_s += seconds
        self.patchbay.review(graph, self._arrived, self._switch, self._now_s)
        self._arrived = set()

    def settle(self):
        """Like the switchboard, it looks again only after a change, or while the patchbay asks for it."""
        for _ in range(20):
            switched = self.switched
            self.review(0.5)
            if self.switched == switched and self.patchbay.is_settled:
                return
        raise AssertionError("the patchbay never comes to rest")

    def _has(self, cable):
        return all(
            port.startswith("talkover:") or any(port in one.port_names for one in self.streams) for port in cable
        )

    def _switch(self, cable, connected):
        if self.refuses() or not self._has(cable) or (cable in self.cables) == connected:
            return False
        self.cables ^= {cable}
        self.switched += 1
        return True
