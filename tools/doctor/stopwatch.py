"""What each period costs the engine, with no server and no Python between periods."""

import time
from collections.abc import Mapping

import numpy as np

from talkover.dsp.engine.engine import Engine
from talkover.dsp.engine.graph import Block, process
from talkover.dsp.engine.ports import MIC_L, SLOTS, ports_for
from talkover.dsp.native.fastmath import copy
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.machine import call, samples_at
from talkover.dsp.native.records import Floats, Integers, Record, address_of, allocate, integers
from talkover.dsp.parameter_kinds import Value
from talkover.realtime.jack.libjack import read_clock

RATE_HZ, PERIOD_FRAMES = 48000, 128
ROUNDS = 3
CLOCK = time.CLOCK_MONOTONIC


class Stopwatch(Record):
    process: int
    graph: int
    block: Block
    tracks: Integers = integers(SLOTS)  # the address of each input's whole recording
    clock: Integers = integers(2, 2)  # two timespecs


@kernel
def _fill_buffers(watch: Stopwatch, period: int) -> None:
    """As a host does, and as is done for the peers: off the clock, into the same few buffers."""
    frames = watch.block.frames
    for slot in range(SLOTS):
        if watch.tracks[slot]:
            track = samples_at(watch.tracks[slot], (period + 1) * frames)
            copy(track[period * frames :], samples_at(watch.block.buffers[slot], frames))


@entry
def time_periods(watch: Stopwatch, seconds_address: int, count: int) -> None:
    seconds = samples_at(seconds_address, count)
    for period in range(count):
        _fill_buffers(watch, period)
        read_clock(CLOCK, watch.clock[0].ctypes)
        call(watch.process, (watch.graph, watch.block))
        read_clock(CLOCK, watch.clock[1].ctypes)
        seconds[period] = watch.clock[1, 0] - watch.clock[0, 0] + 1e-9 * (watch.clock[1, 1] - watch.clock[0, 1])


def engine_periods_s(
    values: Mapping[str, Value],
    tracks: Floats,
    rate_hz: int = RATE_HZ,
    period_frames: int = PERIOD_FRAMES,
    studio: bool = False,
) -> Floats:
    """How long a new engine takes over each period of (frames, tracks), which go to its inputs in order.

    The programme takes two tracks, and so does each microphone.
    """
    mics = max((tracks.shape[1] - 1) // 2, 1)
    engine, watch = Engine(rate_hz, values, mics=mics, studio=studio), allocate(Stopwatch)
    slots = sorted({*range(MIC_L + 2 * mics), *ports_for(mics, studio=studio).values()})
    ports, inputs = np.full((len(slots), period_frames), 0, np.float32), np.ascontiguousarray(tracks.T, np.float32)
    watch.tracks[: len(inputs)] = [track.ctypes.data for track in inputs]
    seconds = np.zeros(len(tracks) // period_frames, np.float32)
    watch.process, watch.graph, watch.block.frames = process.address, address_of(engine.graph), period_frames
    watch.block.buffers[slots] = [port.ctypes.data for port in ports]
    time_periods(watch, seconds.ctypes.data, len(seconds))
    return seconds
