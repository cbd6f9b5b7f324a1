"""The server's graph at one moment, as plain data. All that decides about connections reads only this."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

ON_AIR_ENDS = ("out", "music", "voice")  # the outputs that listeners hear

Cable = tuple[str, str]  # from an output to an input, by their full names
Switch = Callable[[Cable, bool], bool]  # connects or disconnects, and says whether the server did it


class Connection(NamedTuple):
    ours: str  # a short name, such as in_L
    theirs: str


class Port(NamedTuple):
    name: str
    channel: str  # PipeWire's position, such as FL, or else the short name


class Kind(Enum):
    DEVICE = auto()  # real or virtual
    MONITOR = auto()  # what a device plays
    PROGRAM = auto()


@dataclass(frozen=True)
class Stream:
    """Ports that belong together: the inputs or the outputs of a JACK client or a PipeWire node, in their order."""

    client: str  # as it stands in the ports' names
    ports: tuple[Port, ...]
    is_output: bool
    kind: Kind = Kind.PROGRAM
    node: str = ""  # PipeWire's lasting name for it
    title: str = ""  # what a desktop calls it
    priority: int = 0  # as a default device
    is_managed: bool = False  # the session manager chooses where it plays
    carries: frozenset[str] = frozenset()  # the inputs whose sound is known to come out here

    @cached_property
    def port_names(self) -> frozenset[str]:
        return frozenset(port.name for port in self.ports)

    def outputs_fed_by(self, inputs: set[str]) -> frozenset[str]:
        """A monitor keeps a device's channels apart. Anything else may mix them."""
        if not self.carries & inputs:
            return frozenset()
        behind = {port: port.replace(":monitor_", ":playback_") for port in self.port_names}
        if self.kind is Kind.MONITOR and self.carries == set(behind.values()):
            return frozenset(port for port, playback in behind.items() if playback in inputs)
        return self.port_names


@dataclass(frozen=True)
class Graph:
    name: str  # of our client
    own_ports: tuple[str, ...]
    streams: tuple[Stream, ...]  # of other clients
    connections: frozenset[Connection] = frozenset()
    cables: frozenset[Cable] = frozenset()  # between other clients
    default_source: str = ""  # a node; jackd has no defaults
    default_sink: str = ""
    routed: frozenset[Cable] = frozenset()  # the cables that PipeWire's session manager is known to have made

    @cached_property
    def stream_of(self) -> dict[str, Stream]:
        return {port.name: stream for stream in self.streams for port in stream.ports}

    def is_device(self, port: str) -> bool:
        return port in self.stream_of and self.stream_of[port].kind is Kind.DEVICE

    def cable(self, connection: Connection) -> Cable:
        ours = f"{self.name}:{connection.ours}"
        return (connection.theirs, ours) if is_input(connection.ours) else (ours, connection.theirs)

    def downstream(self, inputs: Iterable[str], guessing: bool = False) -> set[str]:
        """The outputs at which the sound that goes into these inputs comes out again, or with `guessing`, may."""
        fed, outputs = set(inputs), set[str]()
        while more := self._outputs_fed_by(fed, guessing) - outputs:
            outputs |= more
            fed |= {target for source, target in self.cables if source in more}
        return outputs

    def _outputs_fed_by(self, inputs: set[str], guessing: bool) -> set[str]:
        """A JACK client does not say whether it passes its inputs on, as an effect or a mixer does."""
        outputs = {port for stream in self.streams for port in stream.outputs_fed_by(inputs)}
        listening = {self.stream_of[port].client for port in inputs & self.stream_of.keys()} if guessing else ()
        for stream in self.streams:
            is_unknown = stream.kind is not Kind.DEVICE and not (stream.is_managed or stream.carries)
            if stream.is_output and is_unknown and stream.client in listening:
                outputs |= stream.port_names
        return outputs


def is_input(own_port_or_end: str) -> bool:
    return own_port_or_end.startswith(("in", "mic", "cart", "fold"))


def end_of(own_port: str) -> str:
    """in_L and in_R are the end `in`, and so are the two ports that a surround programme is folded through."""
    return own_port.partition("_")[0].replace("fold", "in")
