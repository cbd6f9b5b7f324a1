"""How soon an OSC message is heard, and what an open page costs."""

import contextlib
import random
import time
from collections.abc import Iterator

import numpy as np

from talkover.realtime.control.osc.packets import Message, encode
from talkover.tools.doctor.stopwatch import PERIOD_FRAMES, RATE_HZ
from talkover.tools.lab.bench.figure import Figure
from talkover.tools.lab.bench.mixer import talking
from talkover.tools.lab.rig.ear import Ear
from talkover.tools.lab.rig.open_pages import open_pages
from talkover.tools.lab.rig.running import Running, running
from talkover.tools.live.private_server import PrivateServer, wait_until
from talkover.tools.live.tape import Tape

MOVES = 300
STEP_DB = 0.5  # its glide is soon over
ROUNDS, ROUND_S = 3, 3.5


def measure() -> Iterator[Figure]:
    with PrivateServer(RATE_HZ, PERIOD_FRAMES, lockstep=False) as server, running(server) as talkover:
        yield from _page_cost(server, talkover)
        yield from _response(server, talkover)


def _page_cost(server: PrivateServer, talkover: Running) -> Iterator[Figure]:
    """Of the whole process, with a voice over music. "Closed" shows whether a page leaves any work behind."""

    def cpu_percent(pages: int) -> float:
        with open_pages(talkover.web_port, pages) if pages else contextlib.nullcontext():
            before_s = talkover.cpu_s()
            time.sleep(ROUND_S)
            return 100 * (talkover.cpu_s() - before_s) / ROUND_S

    with Tape(talking(), 2, server.name, looping=True) as tape:
        tape.insert("talkover")
        tape.roll()
        cpu_percent(0)  # the web server is still loading
        never = cpu_percent(0)
        opened, closed = np.mean([(cpu_percent(1), cpu_percent(0)) for _ in range(ROUNDS)], axis=0)
    yield Figure("CPU of talkover run, one page open", "%", opened, "the page closed", closed)
    yield Figure("CPU of talkover run, the page closed", "%", closed, "before any page", never)


def _response(server: PrivateServer, talkover: Running) -> Iterator[Figure]:
    """From sending a fader's move to the first changed sample at our port, with a page open."""
    delays_ms, chance, period_s = [], random.Random(0), PERIOD_FRAMES / RATE_HZ
    with (
        Tape(np.full((PERIOD_FRAMES, 2), 0.1, np.float32), 0, server.name, looping=True) as tape,
        Ear("talkover:out_L", server.name) as ear,
        open_pages(talkover.web_port, 1),
    ):
        tape.insert("talkover")
        tape.roll()
        wait_until(lambda: ear.hearing.level > 0, "the signal")
        for move in range(MOVES):
            packet = encode(Message("/in/gain", (-STEP_DB * (1 + move % 2),)))
            wait_until(lambda: ear.hearing.steady_frames > 2 * PERIOD_FRAMES, "the fader to rest")
            time.sleep(chance.uniform(0, period_s))
            ear.hearing.changed_s, sent_s = 0.0, time.monotonic()
            talkover.osc.send(packet)
            wait_until(lambda: ear.hearing.changed_s, "the fader to move")
            delays_ms.append(1000 * (ear.hearing.changed_s - sent_s))
    for label, share in (("median", 50), ("99th percentile", 99)):
        yield Figure(f"OSC to sound, {label}", "ms", np.percentile(delays_ms, share), "the period", 1000 * period_s)
