"""Keeps our MIDI ports connected to a controller that comes and goes. For the thread that talks to the server."""

import contextlib
import logging
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from talkover.dsp.errors import TalkoverError
from talkover.realtime.jack.connector import Connector
from talkover.realtime.jack.libjack import jack_module, port_names
from talkover.realtime.jack.routing.ports import peers_of

log = logging.getLogger(__name__)

PORTS = MIDI_IN, MIDI_OUT = "midi_in", "midi_out"
ENDS = {"midi": PORTS, MIDI_IN: (MIDI_IN,), MIDI_OUT: (MIDI_OUT,)}  # of --connect
LOOPBACK = "through"  # ALSA's "Midi Through" would bring our lamps back as presses


class MidiRule(NamedTuple):
    """One connection is kept for each: a controller's further ports are often sockets for other instruments."""

    ports: tuple[str, ...]  # ours
    patterns: tuple[str, ...]  # a part of a name, or a shell pattern; the first that matches anything counts


def is_midi_rule(text: str) -> bool:
    return text.partition("=")[0].strip().lower() in ENDS


def midi_rules(texts: Iterable[str], devices: tuple[str, ...]) -> list[MidiRule]:
    """The map's own `devices` serve unless there is a rule."""
    rules = []
    for end, _, pattern in (text.partition("=") for text in texts):
        if not pattern.strip():
            raise TalkoverError(f"a connection is OURS=THEIRS, such as {end.strip()}=nanoKONTROL2")
        rules.append(MidiRule(ENDS[end.strip().lower()], (pattern.strip(),)))
    return rules or [MidiRule(PORTS, devices)]


class Cables:
    def __init__(self, rules: Sequence[MidiRule]) -> None:
        self.rules = rules
        # For others to read.
        self.peers: dict[str, tuple[str, ...]] = dict.fromkeys(PORTS, ())
        self.changes = 0

    def keep(self, connector: Connector, ports: dict[str, Any]) -> None:
        for name, port in ports.items():
            self._notice(name, peers_of(port))
            theirs = _foreign_ports(connector.client, are_outputs=name == MIDI_IN)
            for rule in self.rules:
                found = _matches(rule.patterns, theirs) if name in rule.ports else []
                if found and set(found).isdisjoint(self.peers[name]):
                    connector.connect(*((found[0], port.name) if name == MIDI_IN else (port.name, found[0])))

    def drop(self) -> None:
        self.peers, self.changes = dict.fromkeys(PORTS, ()), self.changes + 1

    def _notice(self, name: str, peers: list[str]) -> None:
        before, now = self.peers[name], tuple(sorted(peers))
        if now != before:
            self.peers, self.changes = self.peers | {name: now}, self.changes + 1
            for peer in sorted(set(now) ^ set(before)) if name == MIDI_IN else ():
                log.info("the MIDI controller %s %s", peer, "is connected" if peer in now else "has gone")


def _foreign_ports(client: Any, are_outputs: bool) -> dict[str, list[str]]:
    """With all their names: jackd numbers the ports of hardware, and says only in an alias what each is."""
    jack, ports = jack_module(), {}
    side = jack._lib.JackPortIsOutput if are_outputs else jack._lib.JackPortIsInput
    for name in port_names(client, jack._MIDI, side):
        with contextlib.suppress(jack.JackError, UnicodeError):
            if not client.owns(port := client.get_port_by_name(name)):
                ports[name] = [each.lower() for each in (name, *port.aliases)]
    return ports


def _matches(patterns: Iterable[str], ports: dict[str, list[str]]) -> list[str]:
    for pattern in map(str.lower, patterns):
        found = [
            port
            for port, names in ports.items()
            if any(pattern in name or fnmatchcase(name, pattern) for name in names)
            and (LOOPBACK in pattern or not any(LOOPBACK in name for name in names))
        ]
        if found:
            return found
    return []
