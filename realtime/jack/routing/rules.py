"""Connections that the user asks for, by name or pattern, and the links that they mean among the ports there are."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import NamedTuple

from talkover.dsp.errors import TalkoverError, suggestion

ENDS = ("in", "mic", "out", "in_L", "in_R", "mic_L", "mic_R", "out_L", "out_R")


class Link(NamedTuple):
    ours: str  # a short name, such as in_L
    theirs: str


@dataclass(frozen=True)
class ConnectRule:
    end: str  # a port of ours, or a pair of them
    pattern: str  # a port, a client, or a shell pattern for either

    @property
    def feeds_us(self) -> bool:
        return not self.end.startswith("out")

    def links(self, ports: Iterable[str]) -> Iterator[Link]:
        """One port takes every match. A pair takes each client's first two as left and right, or its one as both."""
        matches = [port for port in ports if self._matches(port)]
        if self.feeds_us and "monitor" not in self.pattern.lower():
            # PipeWire's monitors carry what a device plays. Taken by accident, they would feed us our own output.
            sources = [port for port in matches if ":monitor_" not in port]
            matches = sources or [port for port in matches if _client_of(port) == self.pattern]
        if "_" in self.end:
            yield from (Link(self.end, port) for port in matches)
            return
        for client in dict.fromkeys(map(_client_of, matches)):
            pair = sorted((port for port in matches if _client_of(port) == client), key=_channel_order)[:2]
            yield from (Link(f"{self.end}_L", pair[0]), Link(f"{self.end}_R", pair[-1]))

    def _matches(self, port: str) -> bool:
        return any(name == self.pattern or fnmatchcase(name, self.pattern) for name in (port, _client_of(port)))


def parse_rule(text: str) -> ConnectRule:
    end, _, pattern = (part.strip() for part in text.partition("="))
    if not pattern:
        raise TalkoverError(f"a connection is OURS=THEIRS, such as mic=system:capture_1, not {text[:100]!r}")
    for known in ENDS:
        if end.lower() == known.lower():
            return ConnectRule(known, pattern)
    raise TalkoverError(f"we have no port {end[:100]!r} to connect; {suggestion(end, ENDS)}")


def _client_of(port: str) -> str:
    return port.partition(":")[0]


def _channel_order(port: str) -> tuple[bool, list[str]]:
    """PipeWire's front pair first, then by name, with 2 before 10."""
    return not port.endswith(("FL", "FR")), [
        part.zfill(9) if part.isdigit() else part for part in re.split(r"(\d+)", port)
    ]
