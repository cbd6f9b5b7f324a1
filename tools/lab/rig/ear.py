"""A native client that notes when a steady signal starts to change."""

import time
from typing import Self

from talkover.dsp.native.kernels import Int32, UInt32, entry
from talkover.dsp.native.machine import samples_at
from talkover.dsp.native.records import Integers, Record, allocate, integers
from talkover.realtime.jack import libjack
from talkover.realtime.jack.libjack import port_buffer, read_clock

CLOCK = time.CLOCK_MONOTONIC


class Hearing(Record):
    port: int
    rate_hz: int
    level: float
    steady_frames: int
    changed_s: float  # of the first change since Python set this to 0
    clock: Integers = integers(2)  # a timespec


@entry
def listen(frames: UInt32, hearing: Hearing) -> Int32:
    read_clock(CLOCK, hearing.clock.ctypes)
    samples = samples_at(port_buffer(hearing.port, frames), frames)
    for n in range(frames):
        hearing.steady_frames += 1
        if samples[n] != hearing.level:
            hearing.level, hearing.steady_frames = samples[n], 0
            if not hearing.changed_s:
                hearing.changed_s = hearing.clock[0] + 1e-9 * hearing.clock[1] + n / hearing.rate_hz
    return 0


class Ear:
    def __init__(self, source: str, server: str) -> None:
        self.hearing, self._client = allocate(Hearing), libjack.open_client("ear", server)
        port = self._client.inports.register("in")
        self.hearing.port, self.hearing.rate_hz = libjack.pointer_of(port), self._client.samplerate
        libjack.set_callback(self._client, "jack_set_process_callback", listen, self.hearing)
        self._client.activate()
        self._client.connect(source, port)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()
