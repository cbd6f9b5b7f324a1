"""The peer for live figures: a native client that copies its input to its output and does nothing else."""

from typing import Self

from talkover.dsp.engine.ports import INPUTS, OUT_L, SLOTS, ports_for
from talkover.dsp.native.fastmath import copy
from talkover.dsp.native.kernels import Int32, UInt32, entry
from talkover.dsp.native.machine import samples_at
from talkover.dsp.native.records import Integers, Record, allocate, integers
from talkover.realtime.jack import libjack
from talkover.realtime.jack.libjack import port_buffer


class Ends(Record):
    ports: Integers = integers(SLOTS)
    xruns: int


@entry
def pass_through(frames: UInt32, ends: Ends) -> Int32:
    for channel in range(2):
        source = samples_at(port_buffer(ends.ports[channel], frames), frames)
        copy(source, samples_at(port_buffer(ends.ports[OUT_L + channel], frames), frames))
    return 0


@entry
def count_xrun(ends: Ends) -> Int32:
    ends.xruns += 1
    return 0


class Wire:
    """It has Talkover's ports."""

    def __init__(self, name: str, server: str) -> None:
        self.ends, self._client = allocate(Ends), libjack.open_client(name, server)
        for port, slot in ports_for().items():
            side = self._client.inports if slot < INPUTS else self._client.outports
            self.ends.ports[slot] = libjack.pointer_of(side.register(port))
        libjack.set_callback(self._client, "jack_set_process_callback", pass_through, self.ends)
        libjack.set_callback(self._client, "jack_set_xrun_callback", count_xrun, self.ends)
        self._client.activate()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()
