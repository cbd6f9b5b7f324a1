"""Our ends as a person sees them: what each is connected to, and what else it could be, by human names."""

import glob
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from talkover.dsp.parameters import MICS
from talkover.realtime.jack.routing.desktop import is_desktop_port, own_device
from talkover.realtime.jack.routing.graph import Connection, Graph, Kind, Stream, end_of, is_input
from talkover.realtime.jack.routing.rules import SYSTEM, ConnectRule
from talkover.realtime.jack.routing.wiring import Wiring

_SIDES = {"L": "left", "R": "right"}

Patterns = tuple[str, ...]  # none, one for the whole end, or one for each side


class End(NamedTuple):
    name: str  # in, mic, out and so on
    connected: tuple[str, ...]
    choices: tuple[str, ...]
    chosen: str | None  # "" is nothing; None leaves it to the options
    lost: tuple[str, ...]  # what is asked for and is not there
    also: tuple[str, ...] = ()  # chosen besides `chosen`
    loose: tuple[tuple[str, str], ...] = ()  # "left" or "right", and what only the other side is connected to
    on_air: tuple[str, ...] = ()  # what is asked for, and left out because the listeners would hear it there


class Choice(NamedTuple):
    name: str
    patterns: Patterns
    replaces: tuple[str, ...]  # the options' rules for this end; an edit to them wins over the choice
    also: tuple[tuple[str, Patterns], ...] = ()  # an output may go to more places

    @property
    def places(self) -> dict[str, Patterns]:
        return {self.name: self.patterns, **dict(self.also)}

    def rules(self, end: str) -> dict[ConnectRule, str]:
        """Each with the name of its place."""
        return {
            ConnectRule(ours, pattern): name
            for name, patterns in self.places.items()
            for ours, pattern in zip((f"{end}_L", f"{end}_R") if len(patterns) == 2 else (end,), patterns, strict=False)
        }


def title_of(stream: Stream) -> str:
    title = "Sound card" if stream.client == SYSTEM else stream.title or stream.client
    return f"What {title} plays" if stream.kind is Kind.MONITOR and not is_desktop_port(stream.client) else title


def name_of_rule(rule: ConnectRule) -> str:
    return _default_name(rule.end) if rule.follows_default else rule.pattern


def choices_for(end: str, graph: Graph, wiring: Wiring) -> dict[str, Patterns]:
    """Nothing through which the sound could go round."""
    inward, choices = is_input(end), dict[str, Patterns]()
    if graph.default_source if inward else graph.default_sink:
        choices[_default_name(end)] = (SYSTEM,)
    for stream in sorted(graph.streams, key=lambda stream: (stream.kind is Kind.MONITOR, title_of(stream).lower())):
        goes_round = wiring.is_echo(stream) if inward else wiring.leads_back(stream)
        faces_us = stream.is_output == inward and not own_device(graph.name, stream.client)
        if faces_us and not goes_round and not wiring.may_go_round(end, stream):
            title = title_of(stream)
            if title in choices and stream.kind is not Kind.PROGRAM:  # two devices of one model
                title = f"{title} ({stream.node or stream.client})"
            choices[title] = (_pattern_for(stream),)
            choices |= _parts(end, graph, stream, title)
    return choices


def connected_to(end: str, graph: Graph, choices: Mapping[str, Patterns]) -> tuple[str, ...]:
    ports = {connection.theirs for connection in graph.connections if end_of(connection.ours) == end}
    parts = {frozenset(patterns): name for name, patterns in choices.items()}
    streams = (stream for stream in graph.streams if stream.port_names & ports)
    return unique(parts.get(stream.port_names & ports) or title_of(stream) for stream in streams)


def loose_sides(end: str, graph: Graph, wanted: set[Connection]) -> Iterator[tuple[str, str]]:
    """Where a pair lacks a side that a rule wants, or was half connected by hand. A microphone may well be mono."""
    for stream in graph.streams:
        connected, asked = (_sides(end, connections, stream.port_names) for connections in (graph.connections, wanted))
        if not asked and end not in MICS:
            asked = _SIDES.keys() - _sides(end, graph.connections, graph.stream_of)
        yield from ((_SIDES[side], title_of(stream)) for side in sorted(asked - connected) if connected)


def _sides(end: str, connections: Iterable[Connection], theirs: Container[str]) -> set[str]:
    ours = {connection.ours for connection in connections if connection.theirs in theirs}
    return {side for side in _SIDES if f"{end}_{side}" in ours}


def unique(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(names))


def _default_name(end: str) -> str:
    return "Default input" if is_input(end) else "Default output"


def _pattern_for(stream: Stream) -> str:
    if stream.kind is Kind.MONITOR:
        return f"{glob.escape(stream.client)}:monitor_*"
    return (stream.node if stream.kind is Kind.DEVICE else stream.title) or stream.client


def _parts(end: str, graph: Graph, stream: Stream, title: str) -> Iterator[tuple[str, Patterns]]:
    """A sound card's sockets: one at a time for a microphone or a single port, and otherwise in pairs."""
    names: Sequence[str] = [port.name for port in stream.ports] if stream.kind is Kind.DEVICE else ()
    socket = "input" if stream.is_output else "output"
    if end.startswith("mic") or f"{end}_L" not in graph.own_ports:
        for number, name in enumerate(names if len(names) > 1 else (), 1):
            yield f"{title}, {socket} {number}", (name,)
    elif len(names) > 2:
        for left in range(0, len(names) - 1, 2):
            yield f"{title}, {socket}s {left + 1} and {left + 2}", (names[left], names[left + 1])
