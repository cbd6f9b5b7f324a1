"""Malformed packets and then a storm of good ones, with many pages open."""

import socket
import time
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from talkover.dsp.errors import TalkoverError
from talkover.realtime.control.osc.packets import MalformedError, Message, decode, encode
from talkover.realtime.readings import Status
from talkover.tools.doctor.stopwatch import PERIOD_FRAMES, RATE_HZ
from talkover.tools.lab.bench.figure import Figure
from talkover.tools.lab.bench.mixer import talking
from talkover.tools.lab.bench.on_air.live import PEER, SETTLE_S
from talkover.tools.lab.rig.malformed import damaged_packets
from talkover.tools.lab.rig.open_pages import open_pages
from talkover.tools.lab.rig.running import LOOPBACK, Running, move_fader, running
from talkover.tools.lab.rig.wire import Wire
from talkover.tools.live.private_server import PrivateServer
from talkover.tools.live.tape import Tape

MALFORMED, BATCH = 100_000, 200
GOOD_PER_S, GOOD_S = 10_000, 10
PAGES = 8
LAST = Message("/mixer/clarity", (3.5,))


def measure() -> Iterator[Figure]:
    packets = list(islice(filter(_is_malformed, damaged_packets(seed=0)), MALFORMED))
    with (
        PrivateServer(RATE_HZ, PERIOD_FRAMES, lockstep=False) as server,
        Tape(talking(), 2, server.name, looping=True) as tape,
    ):
        tape.roll()
        with running(server) as talkover, open_pages(talkover.web_port, PAGES):
            tape.insert("talkover")
            move_fader(talkover.osc, GOOD_PER_S, SETTLE_S)
            before, before_mb, lost = _xruns(talkover), talkover.resident_mb(), _lost_packets(talkover)
            # Waiting for an answer after each batch makes Talkover read them all, where the kernel would drop most.
            batch_s = _flood(talkover.osc, packets, lambda: talkover.ask("/status"))
            talkover.osc.send(encode(LAST))
            asked_s = time.monotonic()
            if (answer := talkover.ask(LAST.address)) != LAST:
                raise TalkoverError(f"the last value did not win: {answer}")
            yield Figure("Answer with the last value, after the flood", "ms", 1000 * (time.monotonic() - asked_s))
            yield Figure("Packets of the flood left unread", "", _lost_packets(talkover) - lost)
            yield Figure("Growth of memory in the flood", "MB", talkover.resident_mb() - before_mb)
            ours = _xruns(talkover) - before
        with Wire("wire", server.name) as wire, socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as unread:
            unread.bind((LOOPBACK, 0))
            unread.connect(unread.getsockname())
            tape.insert("wire")
            move_fader(unread, GOOD_PER_S, SETTLE_S)
            before = int(wire.ends.xruns)
            _flood(unread, packets, lambda: time.sleep(batch_s))
            yield Figure(f"Xruns in the flood, {PAGES} pages open", "", ours, PEER, int(wire.ends.xruns) - before)


def _flood(osc: socket.socket, malformed: Sequence[bytes], pause: Callable[[], object]) -> float:
    """Returns the mean length of a pause, so that the peer's turn can last as long."""
    starts, paused_s = range(0, len(malformed), BATCH), 0.0
    for start in starts:
        for packet in malformed[start : start + BATCH]:
            osc.send(packet)
        sent_s = time.monotonic()
        pause()
        paused_s += time.monotonic() - sent_s
    move_fader(osc, GOOD_PER_S, GOOD_S)
    return paused_s / len(starts)


def _is_malformed(packet: bytes) -> bool:
    try:
        decode(packet)
    except MalformedError:
        return True
    return False


def _xruns(talkover: Running) -> int:
    return int(talkover.ask("/status").arguments[Status._fields.index("xruns")])


def _lost_packets(talkover: Running) -> int:
    rows = (line.split() for line in Path("/proc/net/udp").read_text().splitlines())
    return sum(int(row[-1]) for row in rows if row[1].endswith(f":{talkover.osc.getpeername()[1]:04X}"))
