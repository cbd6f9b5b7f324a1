"""The connections that rules mean in a graph. Our own output is never one of our inputs, and the cue never joins it."""

from collections.abc import Callable, Collection, Iterable, Sequence

from talkover.dsp.engine.ports import MICS, MINUSES
from talkover.realtime.jack.routing.channels import as_stereo
from talkover.realtime.jack.routing.desktop import is_desktop_port, own_device
from talkover.realtime.jack.routing.graph import ON_AIR_ENDS, Connection, Graph, Kind, Port, Stream, end_of, is_input
from talkover.realtime.jack.routing.rules import ConnectRule

# Their numbered outputs are buses, such as a headphone cue, and must not be taken for surround channels.
_DESKS = ("mixxx", "xwax", "ardour", "reaper", "bitwig", "rivendell", "idjc")
# WirePlumber turns a headset's microphone on only for a stream that it connects itself, which a JACK client is not.
# We leave the profile to the user, because it takes what the headset plays down to a telephone's quality.
_BLUETOOTH_SOURCE = "bluez_input."
_NEVER_ROUND = set(zip(MICS, MINUSES, strict=True))  # a caller's line and the mix that lacks it


class Wiring:
    """`earlier_defaults` are nodes, the latest first. `by_hand` are the user's own connections."""

    def __init__(
        self,
        rules: Sequence[ConnectRule],
        graph: Graph,
        earlier_defaults: Sequence[str] = (),
        by_hand: Collection[Connection] = (),
    ) -> None:
        self._graph, self._earlier_defaults, self._by_hand = graph, earlier_defaults, by_hand
        self.connections: dict[ConnectRule, set[Connection]] = {rule: set() for rule in rules}
        self.players: dict[Connection, frozenset[str]] = {}  # for one from a program, the ports that come with it
        self.notes: dict[ConnectRule, list[str]] = {rule: [] for rule in rules}  # what the user should know
        self.kept_off_air: dict[ConnectRule, Stream] = {}  # what a rule names, where the output goes already

        named = (self._matches(rule, graph.streams) for rule in rules if rule.feeds_us and not rule.follows_default)
        self._sources = {port.name for found in named for ports in found.values() for port in ports}
        self._sources |= {one.theirs for one in by_hand if is_input(one.ours)}
        sink = self._default(graph.default_sink, is_output=False, is_safe=lambda stream: not self.leads_back(stream))
        # With no safe default, the loop is broken at our input, unless a connection by hand or another output needs it.
        keeps_input = bool(by_hand) or any(not (rule.feeds_us or rule.follows_default) for rule in rules)
        destinations = [stream for stream in graph.streams if not _is_own_sink(graph, stream)]
        for rule in self.connections:
            for stream, ports in ({} if rule.feeds_us else self._matches(rule, destinations, sink)).items():
                if keeps_input and rule.follows_default and self._returns(port.name for port in ports):
                    self.notes[rule].append(f"{rule} leaves out {stream.client}, which leads back to our input")
                else:
                    self._wire(rule, stream, ports)
        self._keep_off_air(by_hand)

        self.echoes = graph.downstream(one.theirs for one in (*self.wanted, *by_hand) if not is_input(one.ours))
        source = self._default(graph.default_source, is_output=True, is_safe=lambda stream: not self.is_echo(stream))
        for rule in self.connections:
            for stream, ports in (self._matches(rule, graph.streams, source) if rule.feeds_us else {}).items():
                if any(port.name in self.echoes for port in ports):
                    self.notes[rule].append(f"{rule} leaves out {stream.client}, which carries our own output")
                else:
                    self._wire(rule, stream, ports)

    @property
    def wanted(self) -> set[Connection]:
        return set().union(*self.connections.values())

    def is_echo(self, source: Stream) -> bool:
        return bool(source.port_names & self.echoes)

    def leads_back(self, destination: Stream) -> bool:
        return self._returns(destination.port_names)

    def may_go_round(self, end: str, stream: Stream) -> bool:
        """Whether a new connection might close a loop. That is enough to keep it off a list, but not to refuse it."""
        connections = (*self.wanted, *self._by_hand)
        if any(end_of(one.ours) == end and one.theirs in stream.port_names for one in connections):
            return False
        facing = {
            one.theirs
            for one in connections
            if is_input(one.ours) != is_input(end)
            and not {(end, end_of(one.ours)), (end_of(one.ours), end)} & _NEVER_ROUND
        }
        fed, heard = (facing, stream.port_names) if is_input(end) else (stream.port_names, facing)
        return not self._graph.downstream(fed, guessing=True).isdisjoint(heard)

    def _matches(
        self, rule: ConnectRule, streams: Sequence[Stream], default: Stream | None = None
    ) -> dict[Stream, list[Port]]:
        """When a program has gone, a later instance stands in unless it has a job. It stays when the first returns."""
        found = rule.matches(streams, default)
        in_use = {one.theirs for one in self._graph.connections if end_of(one.ours) == end_of(rule.end)}
        for stream in sorted(streams, key=lambda stream: (in_use.isdisjoint(stream.port_names), stream.client)):
            later = rule.for_later_instance(stream)
            if later and (stream.port_names & in_use or not found) and not self._has_other_job(stream, rule.end):
                found |= later.matches([stream])
        return found

    def _has_other_job(self, stream: Stream, end: str) -> bool:
        by_rule = (rule.end for rule in self.connections if rule.matches([stream]))
        by_hand = (one.ours for one in self._by_hand if one.theirs in stream.port_names)
        return any(end_of(other) != end_of(end) for other in (*by_rule, *by_hand))

    def _returns(self, inputs: Iterable[str]) -> bool:
        return bool(self._graph.downstream(inputs) & self._sources)

    def _keep_off_air(self, by_hand: Collection[Connection]) -> None:
        """What is cued, or said to a caller, must not be added to the output in a port that both lead to."""
        on_air = {one.theirs for one in (*self.wanted, *by_hand) if end_of(one.ours) in ON_AIR_ENDS}
        for rule, connections in self.connections.items():
            shared = sorted({one.theirs for one in connections} & on_air)
            if shared and not rule.feeds_us and end_of(rule.end) not in ON_AIR_ENDS:
                self.notes[rule].append(f"{rule} leaves out {', '.join(shared)}, where the output goes")
                self.kept_off_air[rule] = self._graph.stream_of[shared[0]]
                connections -= {one for one in connections if one.theirs in on_air}

    def _default(self, node: str, is_output: bool, is_safe: Callable[[Stream], bool]) -> Stream | None:
        """The default device. If the sound would go round through it, the one before it, or else the best there is."""
        facing = [stream for stream in self._graph.streams if stream.is_output == is_output and stream.node]
        facing = [stream for stream in facing if not is_desktop_port(stream.client)]
        devices = sorted((stream for stream in facing if stream.kind is Kind.DEVICE), key=lambda one: -one.priority)
        current = _named([node], facing)
        if current or any(stream.node == node for stream in self._graph.streams if stream.node):
            candidates = [*current, *_named(self._earlier_defaults, devices), *devices]
        else:  # there is none, or its ports are still to come
            candidates = _named(self._earlier_defaults, devices)
        return next(filter(is_safe, candidates), current[0] if current else None)

    def _wire(self, rule: ConnectRule, stream: Stream, ports: Sequence[Port]) -> None:
        end, is_pair = rule.end, f"{rule.end}_L" in self._graph.own_ports
        fold = is_pair and rule.feeds_us and stream.kind is not Kind.DEVICE
        is_player = stream.kind is Kind.PROGRAM and not stream.client.lower().startswith(_DESKS)
        stereo = as_stereo(ports, fold, guess=fold and is_player)
        if is_pair:
            connections = {Connection(f"{end}_L", stereo.left), Connection(f"{end}_R", stereo.right)}
            connections |= {
                Connection(f"{'fold' if end == 'in' else end}_{side}", port) for side, port in stereo.folded
            }
        elif "_" in end:  # one side of a pair takes every match
            connections = {Connection(end, port.name) for port in ports}
        else:  # the second input of a sound card is another microphone
            connections = {
                Connection(end, stereo.left),
                Connection(end, stereo.left if rule.feeds_us else stereo.right),
            }
        self.connections[rule] |= connections

        used = {one.theirs for one in connections}
        if stereo.folded:
            self.notes[rule].append(f"{rule} folds the {len(ports)} channels of {stream.client} down to stereo")
        if end_of(end) in MICS and stream.kind is Kind.DEVICE and stream.node.startswith(_BLUETOOTH_SOURCE):
            self.notes[rule].append(
                f"{stream.title or stream.client} is a Bluetooth microphone, and is silent unless its headset profile "
                "is chosen in the sound settings"
            )
        if rule.feeds_us and (left_out := [port for port in stereo.left_out if port not in used]):
            self.notes[rule].append(f"{rule} leaves out {', '.join(left_out)}")
        if rule.feeds_us and stream.kind is Kind.PROGRAM:
            taken = frozenset(port.name for port in ports) - (set(stereo.left_out) - used)
            self.players |= dict.fromkeys(connections, taken)


def _is_own_sink(graph: Graph, stream: Stream) -> bool:
    device = own_device(graph.name, stream.client)
    return bool(device and is_input(device.end))


def _named(nodes: Iterable[str], streams: Sequence[Stream]) -> list[Stream]:
    return [stream for node in nodes for stream in streams if stream.node == node]
