"""All that JACK calls. None of it enters Python: under PipeWire even a notification holds up the audio thread.

JACK's threads reach the engine and the accessories through `Shared`. There is no lock: each plain field has one writer.
Python and the audio thread both write to `Handover` and `Fold`, whose own files say how. Python and the
notifications both write to `announced`, as connector.py says.
"""

import time

import numpy as np

from talkover.dsp.engine.graph import Block
from talkover.dsp.engine.ports import CART_L, INPUTS, MIC_L, OUT_R, SLOTS
from talkover.dsp.native.fastmath import peak_of
from talkover.dsp.native.kernels import Int32, UInt32, entry, kernel
from talkover.dsp.native.machine import samples_at
from talkover.dsp.native.records import Doubles, Floats, Integers, Record, doubles, floats, integers
from talkover.realtime.jack.accessory import Steps, run_steps
from talkover.realtime.jack.fold import Fold, fold_in
from talkover.realtime.jack.handover import Handover, play
from talkover.realtime.jack.libjack import get_latency_range, port_buffer, read_clock, set_latency_range

CLOCK = time.CLOCK_MONOTONIC
CAPTURE = 0  # JackCaptureLatency
TIMED_CYCLES = 1 << 14
REMEMBERED_ARRIVALS = 256
MOST_PORTS = 4096  # jack2's own limit
SILENT_PEAK = 0.001  # -60 dBFS


class Shared(Record):
    # Written by Python.
    ports: Integers = integers(SLOTS)  # 0 where we have none
    latency_samples: int
    accessories: Steps

    # Written by Python and by the audio thread.
    handover: Handover
    fold: Fold

    # Written by the audio thread.
    block: Block
    cycles: int
    busy_s: float
    cycle_s: Floats = floats(TIMED_CYCLES)  # a ring: how long each of the last cycles took
    clock: Integers = integers(2)  # a timespec
    sounded_s: Doubles = doubles(3)  # by the clock, when a player, any microphone and the output last had sound

    # Written by notifications.
    xruns: int
    shut_down: bool
    graph_changes: int
    arrivals: int
    arrived_ports: Integers = integers(REMEMBERED_ARRIVALS)  # a ring of port ids
    announced: Integers = integers(MOST_PORTS)  # by port id; connector.py adds those that it knows to be active
    latency_range: Integers = integers(1)  # a jack_latency_range_t, which is two 32-bit numbers


@kernel
def _now_s(shared: Shared) -> float:
    read_clock(CLOCK, shared.clock.ctypes)
    return shared.clock[0] + 1e-9 * shared.clock[1]


@kernel
def _notice_sound(shared: Shared, now_s: float) -> None:
    block = shared.block
    for slot in range(OUT_R + 1):
        if block.buffers[slot] and peak_of(samples_at(block.buffers[slot], block.frames)) > SILENT_PEAK:
            shared.sounded_s[2 if slot >= INPUTS else 1 if MIC_L <= slot < CART_L else 0] = now_s


@kernel
def silence_if_incomplete(shared: Shared) -> bool:
    """While PipeWire renegotiates, a port may have no buffer. The outputs that have one must not repeat a period."""
    block, missing = shared.block, False
    for slot in range(SLOTS):
        missing |= shared.ports[slot] != 0 and block.buffers[slot] == 0
    for slot in range(INPUTS, SLOTS):
        if missing and block.buffers[slot]:
            samples_at(block.buffers[slot], block.frames)[:] = 0
    return missing


@entry
def on_process(frames: UInt32, shared: Shared) -> Int32:
    started_s = _now_s(shared)
    shared.block.frames = frames
    for slot in range(SLOTS):
        shared.block.buffers[slot] = port_buffer(shared.ports[slot], frames) if shared.ports[slot] else 0
    if silence_if_incomplete(shared):
        return 0
    fold_in(shared.fold, shared.block)
    play(shared.handover, shared.block)
    run_steps(shared.accessories, shared.block, shared.handover.playing)
    _notice_sound(shared, started_s)
    took_s = _now_s(shared) - started_s
    shared.cycle_s[shared.cycles % TIMED_CYCLES] = took_s
    shared.busy_s += took_s
    shared.cycles += 1
    return 0


@kernel
def _port_at(shared: Shared, place: int, is_input: bool) -> int:
    """The slots, and then the two ports of the fold. It is 0 if we have none there, or it faces the other way."""
    if place >= SLOTS:
        return int(shared.fold.ports[place - SLOTS]) if is_input else 0
    return int(shared.ports[place]) if (place < INPUTS) == is_input else 0


@entry
def on_latency(mode: Int32, shared: Shared) -> None:
    """Pass the range of latencies through us, downstream for capture and upstream for playback, and add our own."""
    bounds = shared.latency_range.view(np.int32)
    least = most = 0
    places = range(SLOTS + len(shared.fold.ports))
    for place in places:
        port = _port_at(shared, place, mode == CAPTURE)
        if port:
            get_latency_range(port, mode, bounds.ctypes)
            if bounds[1] > 0:  # an unconnected port says 0, and has no say
                least = min(least, int(bounds[0])) if most else int(bounds[0])
                most = max(most, int(bounds[1]))
    for place in places:
        port = _port_at(shared, place, mode != CAPTURE)
        if port:
            bounds[0], bounds[1] = least + shared.latency_samples, most + shared.latency_samples
            set_latency_range(port, mode, bounds.ctypes)


@entry
def on_xrun(shared: Shared) -> Int32:
    shared.xruns += 1
    return 0


@entry
def on_shutdown(shared: Shared) -> None:
    shared.shut_down = True


@entry
def on_registration(port_id: UInt32, registered: Int32, shared: Shared) -> None:
    if port_id < MOST_PORTS:
        shared.announced[port_id] = registered
    if registered:
        shared.arrived_ports[shared.arrivals % REMEMBERED_ARRIVALS] = port_id
        shared.arrivals += 1
    shared.graph_changes += 1


@entry
def on_connection(_source: UInt32, _target: UInt32, _connected: Int32, shared: Shared) -> None:
    shared.graph_changes += 1


CALLBACKS = {
    "jack_set_process_callback": on_process,
    "jack_set_latency_callback": on_latency,
    "jack_set_xrun_callback": on_xrun,
    "jack_on_shutdown": on_shutdown,  # older PipeWires never call the one of jack_on_info_shutdown
    "jack_set_port_registration_callback": on_registration,
    "jack_set_port_connect_callback": on_connection,
}
