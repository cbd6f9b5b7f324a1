"""Reads the server's graph into plain data. For the thread that talks to the server."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from talkover.realtime.jack.libjack import id_in, joined_library
from talkover.realtime.jack.routing.graph import Cable, Connection, Graph, Kind, Port, Stream
from talkover.realtime.jack.routing.pipewire import Monitor, Properties, Registry
from talkover.realtime.jack.routing.ports import client_of, foreign_ports, peers_of, system_port

log = logging.getLogger(__name__)

PATIENCE_S = 1.5  # for pw-dump to tell of a port or a connection that JACK has listed

PortIds = dict[Cable, tuple[str | None, str | None]]  # as pw-dump knows the two ends of each cable, if it does


class Surveyor:
    def __init__(self, client: Any) -> None:
        self._client, self._is_pipewire = client, joined_library().is_pipewire
        self._monitor: Monitor | None = None
        self._system = ("", "")
        self._behind_since_s: float | None = None
        self._witness = _Witness()
        self.uuids: dict[str, int] = {}  # of the ports in the last graph
        try:
            self._monitor = Monitor() if self._is_pipewire else None
        except OSError:
            log.warning(
                "without pw-dump and pw-metadata, some streams and devices are not told apart; install pipewire-bin"
            )

    def has_news(self, now_s: float) -> bool:
        """Of the kind that JACK's callbacks do not bring. It does not call the server."""
        news, before = bool(self._monitor and self._monitor.has_news(now_s)), self._system
        if self._is_pipewire and not (self._monitor and self._monitor.registry.nodes):  # JACK's names must do
            self._system = self._system_clients()
        return news or before != self._system

    def look(self, own_ports: Mapping[str, Any], now_s: float) -> Graph | None:
        """None for a moment while PipeWire's two accounts of the ports differ."""
        client, registry = self._client, self._monitor.registry if self._monitor else Registry()
        ports = foreign_ports(client)
        self.uuids = {name: port.uuid for name, port in ports.items()}
        known = {port.get("object.serial"): port for port in registry.ports.values()}
        details = {name: known.get(str(id_in(uuid)), {}) for name, uuid in self.uuids.items()}
        if not self._monitor or all(details.values()):
            self._behind_since_s = None
        else:
            self._behind_since_s = self._behind_since_s or now_s
            if now_s - self._behind_since_s < PATIENCE_S:
                return None
        found = [_Found.of(client, name, port, details[name]) for name, port in ports.items()]
        connections = {Connection(name, peer) for name, port in own_ports.items() for peer in peers_of(port)}
        outputs = ((name, port) for name, port in ports.items() if port.is_output)
        cables = {(name, peer) for name, port in outputs for peer in peers_of(port, client) if peer in ports}
        defaults = (registry.defaults.get("source", ""), registry.defaults.get("sink", ""))
        source, sink = defaults if registry.nodes else self._system
        streams = _streams(found, registry, self._is_pipewire)
        graph = Graph(client.name, tuple(own_ports), streams, default_source=source, default_sink=sink)
        uuids = self.uuids | {f"{client.name}:{name}": port.uuid for name, port in own_ports.items()}
        ends = _port_ids(cables | set(map(graph.cable, connections)), uuids, registry)
        real, routes = self._witness.real(ends, registry, now_s), {registry.connections[key] for key in registry.routed}
        routed = frozenset(cable for cable in cables if ends[cable] in routes)
        connections = {connection for connection in connections if graph.cable(connection) in real}
        return replace(graph, connections=frozenset(connections), cables=frozenset(cables & real), routed=routed)

    def close(self) -> None:
        if self._monitor:
            self._monitor.close()

    def _system_clients(self) -> tuple[str, str]:
        source, sink = (client_of(self._client, system_port(self._client, kind)) for kind in ("capture", "playback"))
        return source, sink


class _Witness:
    """Checks JACK's connections against pw-dump's.

    PipeWire's JACK library may go on listing a connection that has gone. Removing it again destroys whatever has its
    id now.
    """

    def __init__(self) -> None:
        self._trusted_until_s: dict[Cable, float] = {}  # those that pw-dump has yet to tell of

    def real(self, ends: PortIds, registry: Registry, now_s: float) -> set[Cable]:
        checked, dumped = {cable for cable in ends if all(ends[cable])}, set(registry.connections.values())
        confirmed = {cable for cable in checked if ends[cable] in dumped}
        self._trusted_until_s = {
            cable: now_s if cable in confirmed else self._trusted_until_s.get(cable, now_s + PATIENCE_S)
            for cable in checked
        }
        return ends.keys() - {cable for cable in checked - confirmed if now_s >= self._trusted_until_s[cable]}


class _Found(NamedTuple):
    port: Port
    client: str
    node_id: str
    order: int
    is_output: bool
    is_device: bool
    is_monitor: bool

    @classmethod
    def of(cls, client: Any, name: str, port: Any, details: Properties) -> "_Found":
        owner = client_of(client, name)
        short = name.removeprefix(f"{owner}:")
        channel = details.get("audio.channel", "UNK")
        is_socket = short.startswith("capture_" if port.is_output else "playback_")  # alsa_in does not say physical
        return cls(
            Port(name, details.get("port.name", short) if channel == "UNK" else channel),
            owner,
            details.get("node.id", ""),
            int(details.get("port.id", 0)) if channel != "UNK" else int(details.get("object.serial", 0)),
            port.is_output,
            port.is_physical or (not details and is_socket),
            details.get("port.monitor") == "True" or (port.is_output and short.startswith("monitor_")),
        )


def _port_ids(cables: set[Cable], uuids: Mapping[str, int], registry: Registry) -> PortIds:
    id_of = {port.get("object.serial"): key for key, port in registry.ports.items()}
    ids = {name: id_of.get(str(id_in(uuid))) for name, uuid in uuids.items()}
    return {cable: (ids.get(cable[0]), ids.get(cable[1])) for cable in cables}


def _streams(found: Sequence[_Found], registry: Registry, is_pipewire: bool) -> tuple[Stream, ...]:
    groups = defaultdict(list)
    for one in sorted(found, key=lambda one: one.order):
        groups[one.node_id, one.client, one.is_output, one.is_monitor].append(one)
    inputs = [one for one in found if not one.is_output]
    streams = []
    for (node_id, client, is_output, is_monitor), ports in groups.items():
        node = registry.nodes.get(node_id, {})
        media_class = node.get("media.class", "")
        is_device = media_class.startswith("Audio/") or any(one.is_device for one in ports)
        is_device &= is_output or not media_class.startswith("Audio/Source")  # a virtual microphone's inputs record
        kind = Kind.MONITOR if is_monitor else Kind.DEVICE if is_device else Kind.PROGRAM
        is_stream = media_class.startswith("Stream/")
        title = (is_stream and node.get("application.name")) or node.get("node.description", client)
        name = node.get("node.name", client if is_pipewire else "")
        priority = int(text) if (text := node.get("priority.session", "")).isdecimal() else 0
        stream = Stream(client, tuple(one.port for one in ports), is_output, kind, name, title, priority, is_stream)
        if is_output and is_pipewire:
            feeders = [node_id] if is_monitor or media_class.endswith("Virtual") else _partners(node_id, registry)
            fed = (one for one in inputs if one.node_id in feeders and (node or one.client == client))
            stream = replace(stream, carries=frozenset(one.port.name for one in fed))
        streams.append(stream)
    return tuple(streams)


def _partners(node_id: str, registry: Registry) -> list[str]:
    """A loopback or a filter is two nodes in a link group. An echo canceller has four, and passes no echo on."""
    group = registry.nodes.get(node_id, {}).get("node.link-group")
    members = [other for other, node in registry.nodes.items() if group and node.get("node.link-group") == group]
    return members if len(members) == 2 else []
