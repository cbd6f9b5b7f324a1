"""A short visit to the audio server, as a client with no ports."""

import contextlib
import os
import subprocess
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from dataclasses import replace
from typing import Any, NamedTuple

from talkover.dsp.core.geometry import HIGHEST_RATE_HZ, LOWEST_RATE_HZ
from talkover.dsp.engine.ports import ALL_PORTS
from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.kernels import Int32, UInt32, entry
from talkover.dsp.native.records import Record, allocate
from talkover.realtime.jack import libjack
from talkover.realtime.jack.routing.choices import unique
from talkover.realtime.jack.routing.desktop import is_desktop_port
from talkover.realtime.jack.routing.graph import Graph
from talkover.realtime.jack.routing.rules import ConnectRule
from talkover.realtime.jack.routing.survey import Surveyor
from talkover.realtime.jack.routing.wiring import Wiring
from talkover.tools.doctor.finding import Finding
from talkover.tools.doctor.service import limits_advice

PATIENCE_S, ASKING_S, LOOK_S = 10, 3, 0.1
PAUSING = "linking.pause-playback"  # a setting of WirePlumber 0.5.11 and later
LISTENING_S = 0.7  # several of the longest periods; RealtimeKit also takes a moment to raise a thread


class Visit(NamedTuple):
    findings: list[Finding]
    rate_hz: int = 0
    period_frames: int = 0
    priority: int = 0
    is_pipewire: bool = False


class Cycles(Record):
    counted: int


@entry
def count_cycle(_frames: UInt32, cycles: Cycles) -> Int32:
    cycles.counted += 1
    return 0


def visit_server(rules: Sequence[ConnectRule]) -> Visit:
    """On a thread that can be left behind, because a server that hangs is one of the things to find."""
    visit: Future[Visit] = Future()
    _ = count_cycle.address, libjack.ignore_message.address  # compiling is not the server's delay

    def go() -> None:
        try:
            visit.set_result(_visit(rules))
        except Exception as error:
            visit.set_exception(error)

    threading.Thread(target=go, daemon=True).start()
    try:
        return visit.result(PATIENCE_S)
    except TalkoverError as error:
        found, _, advice = str(error).partition("; ")
        return Visit([Finding("server", "fail", found, advice)])
    except (TimeoutError, libjack.jack_module().JackError):
        return Visit([Finding("server", "fail", "it does not answer", "restart it")])


def _visit(rules: Sequence[ConnectRule]) -> Visit:
    cycles = allocate(Cycles)
    with contextlib.closing(libjack.open_client(f"talkover-doctor-{os.getpid()}")) as client:
        library = libjack.joined_library()
        libjack.set_callback(client, "jack_set_process_callback", count_cycle, cycles)
        client.activate()
        time.sleep(LISTENING_S)
        priority = libjack.audio_thread_priority(client)
        findings = [
            Finding("server", "ok", f"{library.server_kind} is running")
            if cycles.counted
            else Finding("server", "fail", "it answers, but no audio moves", "check its sound card, and restart it"),
            _check_rate(client.samplerate),
            _check_priority(priority, library.is_pipewire),
            *_check_ports(_survey(client), rules),
            *(check_pausing() if library.is_pipewire else ()),
        ]
        return Visit(findings, client.samplerate, client.blocksize, priority, library.is_pipewire)


def _check_rate(rate_hz: int) -> Finding:
    if not LOWEST_RATE_HZ <= rate_hz <= HIGHEST_RATE_HZ:
        found = f"{rate_hz} Hz is outside {LOWEST_RATE_HZ} to {HIGHEST_RATE_HZ} Hz"
        return Finding("rate", "fail", found, "run the server at 48000 Hz")
    return Finding("rate", "ok", f"{rate_hz} Hz")


def _check_priority(priority: int, is_pipewire: bool) -> Finding:
    if priority:
        return Finding("real time", "ok", f"the audio thread has priority {priority}")
    advice = limits_advice("rtprio 95") + ("" if is_pipewire else "; then start jackd without --no-realtime")
    return Finding("real time", "warn", "the audio thread waits its turn with every other program", advice)


def check_pausing() -> Iterator[Finding]:
    """WirePlumber looks upstream from an output that goes, through us, and pauses the players there."""
    with contextlib.suppress(OSError, subprocess.TimeoutExpired):
        told = subprocess.run(["wpctl", "settings", PAUSING], capture_output=True, timeout=ASKING_S, check=False).stdout
        if b"Value: true" in told:
            found = "WirePlumber pauses them when an output is unplugged, or Talkover's own devices go"
            steps = f"wpctl settings {PAUSING} false && wpctl settings --save {PAUSING}"  # as one, it may save `true`
            yield Finding("players", "warn", found, f"run: {steps}")


def _survey(client: Any) -> Graph:
    with contextlib.closing(Surveyor(client)) as surveyor:
        while True:
            time.sleep(LOOK_S)
            surveyor.has_news(time.monotonic())
            if graph := surveyor.look({}, time.monotonic()):
                return replace(graph, own_ports=tuple(ALL_PORTS))


def _check_ports(graph: Graph, rules: Sequence[ConnectRule]) -> Iterator[Finding]:
    for topic, outputs in (("sources", True), ("destinations", False)):
        if names := [name for name, stream in graph.stream_of.items() if stream.is_output == outputs]:
            yield Finding(topic, "ok", ", ".join(names))
        else:
            yield Finding(topic, "warn", "there are none", "plug in a sound card, or start the program that has them")
    wiring = Wiring(rules, graph)
    for rule, connections in wiring.connections.items():
        if connections:
            found = f"{rule} means {', '.join(unique(connection.theirs for connection in sorted(connections)))}"
            yield Finding("connection", "ok", "; ".join((found, *wiring.notes[rule])))
        elif not is_desktop_port(rule.pattern):
            found = "; ".join(wiring.notes[rule]) or f"{rule} matches no port now"
            among = "sources" if rule.feeds_us else "destinations"
            yield Finding("connection", "warn", found, f"start it, or name one of the {among}")
