"""Latency, callback time, xruns, memory and start time, in a real jackd."""

import socket
import time
from collections.abc import Iterator, Mapping
from statistics import median

import numpy as np

from talkover.dsp.native.records import Floats
from talkover.dsp.parameter_kinds import Value
from talkover.realtime.jack.callbacks import TIMED_CYCLES
from talkover.realtime.jack.host import Host
from talkover.tools.doctor.stopwatch import PERIOD_FRAMES, RATE_HZ, engine_periods_s
from talkover.tools.lab.bench.figure import Figure
from talkover.tools.lab.bench.mixer import talking
from talkover.tools.lab.bench.timing import quickest_periods_s
from talkover.tools.lab.rig.running import LOOPBACK, move_fader, running
from talkover.tools.lab.rig.wire import Wire
from talkover.tools.live.private_server import PrivateServer, wait_until
from talkover.tools.live.tape import Tape

PEER = "native pass-through"
CALLBACK_S = 15
OSC_PER_S, TURN_S, TURNS = 1000, 4, 8
SETTLE_S = 2


def measure() -> Iterator[Figure]:
    yield added_latency({})
    yield from callback_peaks("broadcast", {}, talking())
    yield from _under_osc()


def added_latency(values: Mapping[str, Value]) -> Figure:
    with (
        PrivateServer(RATE_HZ, PERIOD_FRAMES) as server,
        Host("talkover", values, server.name),
        Wire("wire", server.name),
    ):
        return Figure(
            "Added latency", "samples", delay_samples(server, "talkover"), PEER, delay_samples(server, "wire")
        )


def delay_samples(server: PrivateServer, client: str) -> int:
    """Of an impulse in the music, while the voice has the filters at work. Left minus right has no voice in it."""
    tracks, at = talking()[: 2 * RATE_HZ], RATE_HZ + 17
    tracks[at, :2] = 0.9, -0.9
    with Tape(tracks, 2, server.name) as tape:
        tape.insert(client)
        tape.roll()
        return int(np.abs(np.diff(tape.finish(), axis=1)).argmax()) - at


def callback_peaks(
    label: str, values: Mapping[str, Value], tracks: Floats, frames: int = PERIOD_FRAMES
) -> Iterator[Figure]:
    """Live, it has cold caches and whatever interrupts it. Replayed, it shows how evenly the work is spread."""
    (replayed_s,) = quickest_periods_s([lambda: engine_periods_s(values, tracks, RATE_HZ, frames)])
    for way, times_s in (("live", _callbacks_s(values, tracks, frames)), ("replayed", replayed_s)):
        name, peak_s = f"Callback, 99.9th percentile, {label}, {way}", float(np.percentile(times_s, 99.9))
        yield Figure(name, "us", 1e6 * peak_s, "the period", 1e6 * frames / RATE_HZ)


def _callbacks_s(values: Mapping[str, Value], tracks: Floats, frames: int) -> Floats:
    """By the callback's own clock."""
    cycles = min(CALLBACK_S * RATE_HZ // frames, TIMED_CYCLES)
    with (
        PrivateServer(RATE_HZ, frames, lockstep=False) as server,
        Host("talkover", values, server.name) as host,
        Tape(tracks, 2, server.name, looping=True) as tape,
    ):
        tape.insert("talkover")
        tape.roll()
        first = int(host.shared.cycles)
        time.sleep(CALLBACK_S)
        wait_until(lambda: host.shared.cycles >= first + cycles, "the JACK graph to run")
        return host.shared.cycle_s.take(range(first, first + cycles), mode="wrap")


def _under_osc() -> Iterator[Figure]:
    """The two take turns, and the same messages are sent during both."""
    ours, theirs, starts_s, resident_mb, growth_mb = 0, 0, [], [], []
    with (
        PrivateServer(RATE_HZ, PERIOD_FRAMES, lockstep=False) as server,
        Tape(talking(), 2, server.name, looping=True) as tape,
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as unread,
    ):
        unread.bind((LOOPBACK, 0))
        unread.connect(unread.getsockname())
        tape.roll()
        for _ in range(TURNS):
            started_s = time.monotonic()
            with running(server) as talkover:
                wait_until(lambda: talkover.status().period_frames, "the first cycle")
                starts_s.append(time.monotonic() - started_s)
                tape.insert("talkover")
                talkover.load_page()
                move_fader(talkover.osc, OSC_PER_S, SETTLE_S)
                before, before_mb = talkover.status().xruns, talkover.resident_mb()
                move_fader(talkover.osc, OSC_PER_S, TURN_S)
                ours += talkover.status().xruns - before
                resident_mb.append(talkover.resident_mb())
                shared_mb = talkover.resident_mb("RssShmem")
                growth_mb.append(resident_mb[-1] - before_mb)
            with Wire("wire", server.name) as wire:
                tape.insert("wire")
                move_fader(unread, OSC_PER_S, SETTLE_S)
                before = int(wire.ends.xruns)
                move_fader(unread, OSC_PER_S, TURN_S)
                theirs += int(wire.ends.xruns) - before
    yield Figure(f"Xruns in {TURNS * TURN_S} s of {OSC_PER_S} OSC messages a second", "", ours, PEER, theirs)
    yield Figure("Resident memory", "MB", max(resident_mb))
    yield Figure("Of that, jackd's own, which each client maps", "MB", shared_mb)
    yield Figure(f"Its growth over {OSC_PER_S * TURN_S} messages", "MB", max(growth_mb))
    yield Figure("Warm start to first audio", "s", median(starts_s))
