"""Connections that the user asks for, by name or pattern, and the ports that they mean."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from talkover.dsp.engine.ports import ALL_PORTS, MICS, MINUSES, ports_for
from talkover.dsp.errors import TalkoverError, suggestion
from talkover.realtime.jack.routing.graph import Kind, Port, Stream, end_of, is_input

SYSTEM = "system"  # jackd's name for its sound card, and ours for PipeWire's default devices

_OTHER_WORDS = {
    **dict.fromkeys(("music", "input", "programme", "program", "player", "song"), "in"),
    **dict.fromkeys(("voice", "microphone", "speech", "mic1"), "mic"),
    **dict.fromkeys(("output", "mix", "speakers", "headphones"), "out"),
    **dict.fromkeys(("jingle", "jingles", "effects", "carts"), "cart"),
    **dict.fromkeys(("pfl", "phones", "monitor"), "cue"),
}


@dataclass(frozen=True)
class ConnectRule:
    end: str  # a port of ours, or a pair of them
    pattern: str  # a port, a client, or a shell pattern for either

    def __str__(self) -> str:
        return f"{self.end}={self.pattern}"

    @property
    def feeds_us(self) -> bool:
        return is_input(self.end)

    @property
    def follows_default(self) -> bool:
        return self.pattern.startswith(SYSTEM)

    def matches(self, streams: Iterable[Stream], default: Stream | None = None) -> dict[Stream, list[Port]]:
        """The ports that it names, stream by stream. `default` also answers to the names of jackd's sound card."""
        facing = [stream for stream in streams if stream.is_output == self.feeds_us]
        found = {stream: ports for stream in facing if (ports := self._ports_of(stream, stream == default))}
        if not found:  # a port's name seems to end its client at the first colon, so `USB` also names `USB: Podcast`
            found = {stream: list(stream.ports) for stream in facing if self._fits(stream.client.partition(":")[0])}
        if "monitor" in self.pattern.lower():
            return found
        # A monitor carries all that a device plays, which is seldom what a pattern is meant for.
        others = {stream: ports for stream, ports in found.items() if stream.kind is not Kind.MONITOR}
        return others or {stream: ports for stream, ports in found.items() if self._names(stream) or stream == default}

    def for_later_instance(self, stream: Stream) -> "ConnectRule | None":
        """The same rule for `mpv-01`, which is what jackd calls a second `mpv`."""
        client, colon, port = self.pattern.partition(":")
        is_instance = stream.kind is Kind.PROGRAM and re.fullmatch(rf"{re.escape(client)}-\d\d", stream.client)
        return ConnectRule(self.end, stream.client + colon + port) if is_instance else None

    def _ports_of(self, stream: Stream, is_default: bool) -> list[Port]:
        is_system = is_default and self.follows_default
        if self._names(stream) or self._fits(stream.client) or (is_system and self._fits(SYSTEM)):
            return list(stream.ports)
        alias = f"{SYSTEM}:{'capture' if stream.is_output else 'playback'}_"
        return [
            port
            for number, port in enumerate(stream.ports, 1)
            if self._fits(port.name) or (is_system and self._fits(f"{alias}{number}"))
        ]

    def _names(self, stream: Stream) -> bool:
        return self.pattern in (stream.client, stream.node, stream.title)

    def _fits(self, name: str) -> bool:
        return name == self.pattern or fnmatchcase(name, self.pattern)


def parse_rule(text: str, ports: Iterable[str] = tuple(ports_for())) -> ConnectRule:
    """`ports` are those that this chain has."""
    end, _, pattern = (part.strip() for part in text.partition("="))
    if not pattern:
        raise TalkoverError(f"a connection is OURS=THEIRS, such as mic=system:capture_1, not {text[:100]!r}")
    known, word = _ends(list(ports)), end.lower()
    if word in known:
        return ConnectRule(known[word], pattern)
    pair, joint, side = word.partition("_")
    meant = known.get(_OTHER_WORDS.get(pair, "") + joint + side)
    advice = f"did you mean {meant}?" if meant else ""
    if word in _ends(list(ALL_PORTS)):
        flag = _flags_for(pair)
        advice = f"{advice} The output of that name needs {flag}" if advice else f"it needs {flag}"
    raise TalkoverError(f"we have no port {end[:100]!r} to connect; {advice or suggestion(end, known.values())}")


def _flags_for(end: str) -> str:
    if end in MICS:
        return f"--mics {MICS.index(end) + 1}"
    if end in MINUSES[1:]:
        return f"--studio and --mics {MINUSES.index(end) + 1}"
    return "--studio" if end in _ends(list(ports_for(studio=True))) else "--direct"


def _ends(ports: Sequence[str]) -> dict[str, str]:
    return {name.lower(): name for name in (*map(end_of, ports), *ports)}
