"""The signal path, from four inputs to two outputs. Audio thread. `engine.py` builds it.

programme -- inlets -- mid, side --+-- renderer -- faders -- master -- output
microphone - inlets -- fold -------+      ^
                                   +--> nodes, once a hop
"""

from collections.abc import Sequence

from numpy import float32

from talkover.dsp.core.controls import Controls
from talkover.dsp.core.geometry import one_pole_alpha
from talkover.dsp.core.hop import BUSES, MIC, MID, SIDE, Hop
from talkover.dsp.core.mailbox import Mailbox, fetch, post
from talkover.dsp.core.meters import Meters
from talkover.dsp.engine.faders import Faders, mix
from talkover.dsp.engine.guard import silence_faults
from talkover.dsp.engine.inlet import Inlet, admit
from talkover.dsp.engine.microphone import Microphone, fold, review_wiring
from talkover.dsp.engine.schedule import Schedule, run_due_steps
from talkover.dsp.master.meter import LoudnessMeter, measure_output, take_output
from talkover.dsp.master.stage import VOICE, Master, finish_master_hop, follow_master, run_master, start_master_hop
from talkover.dsp.native.fastmath import copy, peak_of
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.machine import flush_denormals, samples_at, set_float_mode
from talkover.dsp.native.records import Integers, Record, integers, records
from talkover.dsp.render.renderers import Renderers, choose_renderer, render, take_prepared

PORTS = ("in_L", "in_R", "mic_L", "mic_R", "out_L", "out_R")
IN_L, IN_R, MIC_L, MIC_R, OUT_L, OUT_R = range(len(PORTS))
INPUTS = 4

METER_FALL_S = 0.3


class Block(Record):
    """One period's buffers of float32, by address. An output may be the same buffer as an input."""

    frames: int
    buffers: Integers = integers(len(PORTS))
    voice_stem: int  # also gets the voice's part of the output, unless 0


class Graph(Record):
    hop: Hop
    position: int  # samples into the running hop
    inlets: Sequence[Inlet] = records(Inlet, INPUTS)
    microphone: Microphone
    schedule: Schedule
    renderers: Renderers
    faders: Faders
    master: Master
    loudness: LoudnessMeter
    controls_in: Mailbox
    meters_out: Mailbox


@kernel
def _take_input(graph: Graph, block: Block, start: int, count: int) -> None:
    for port in range(INPUTS):
        admit(graph.inlets[port], samples_at(block.buffers[port], block.frames)[start : start + count])
    now = graph.hop.geometry.window + graph.position
    left, right = graph.inlets[IN_L].samples, graph.inlets[IN_R].samples
    mid, side, voice = graph.hop.history[MID, now:], graph.hop.history[SIDE, now:], graph.hop.history[MIC, now:]
    for n in range(count):
        mid[n] = float32(0.5) * (left[n] + right[n])
        side[n] = float32(0.5) * (left[n] - right[n])
    fold(graph.microphone, graph.inlets[MIC_L].samples[:count], graph.inlets[MIC_R].samples[:count], voice)


@kernel
def _give_output(graph: Graph, block: Block, start: int, count: int) -> None:
    hop = graph.hop
    left, right = graph.inlets[IN_L].samples[:count], graph.inlets[IN_R].samples[:count]
    now = hop.geometry.window + graph.position
    copy(hop.history[MIC, now : now + count], graph.faders.voice)
    render(graph.renderers, hop, graph.position, left, right, graph.faders.voice[:count], graph.faders.change)
    mix(graph.faders, hop.controls, left, right)
    voice = graph.faders.voice[:count]
    for samples in (left, right, voice):
        silence_faults(samples)
    run_master(graph.master, hop.geometry, graph.position, left, right)
    follow_master(graph.master, hop.geometry, graph.position, VOICE, voice)
    take_output(graph.loudness, graph.position, left, right)
    hop.meters.out_peak = max(hop.meters.out_peak, float(peak_of(left)), float(peak_of(right)))
    copy(left, samples_at(block.buffers[OUT_L], block.frames)[start:])
    copy(right, samples_at(block.buffers[OUT_R], block.frames)[start:])
    if block.voice_stem:
        copy(voice, samples_at(block.voice_stem, block.frames)[start:])


@kernel
def _update_meters(graph: Graph) -> None:
    meters, inlets, kept = graph.hop.meters, graph.inlets, 1 - one_pole_alpha(graph.hop.geometry, METER_FALL_S)
    meters.programme_peak = max(meters.programme_peak * kept, inlets[IN_L].peak, inlets[IN_R].peak)
    meters.mic_peak = max(meters.mic_peak * kept, inlets[MIC_L].peak, inlets[MIC_R].peak)
    meters.out_peak *= kept
    wet = graph.faders.wet.value
    meters.cut_db, meters.lift_db, meters.speech = wet * graph.hop.cut_db, wet * graph.hop.lift_db, graph.hop.speech
    for port in range(INPUTS):
        inlets[port].peak = 0.0
    post(graph.meters_out, meters)


@kernel
def _start_hop(graph: Graph) -> None:
    hop = graph.hop
    fetch(graph.controls_in, hop.controls)
    hop.voice_fader_db, hop.voice_muted = hop.controls.mic_gain, hop.controls.mic_mute > 0
    choose_renderer(graph.renderers, hop)
    start_master_hop(graph.master, hop)


@kernel
def _finish_hop(graph: Graph) -> None:
    geometry, history = graph.hop.geometry, graph.hop.history
    review_wiring(graph.microphone, geometry, history[MIC, geometry.window : geometry.window + geometry.hop])
    finish_master_hop(graph.master, graph.hop)
    measure_output(graph.loudness, graph.hop)
    _update_meters(graph)
    for bus in range(BUSES):
        for start in range(0, geometry.window, geometry.hop):  # pieces that do not overlap vectorise
            copy(history[bus, start + geometry.hop : start + 2 * geometry.hop], history[bus, start:])
    graph.position = graph.schedule.done = 0


@entry
def process(graph: Graph, block: Block) -> None:
    """Live and offline both call this, with blocks of any size, and get the same samples."""
    mode = flush_denormals()
    start, half_hop = 0, graph.hop.geometry.hop // 2
    while start < block.frames:
        count = min(block.frames - start, half_hop - graph.position % half_hop)
        if graph.position == 0:
            _start_hop(graph)
        _take_input(graph, block, start, count)
        _give_output(graph, block, start, count)
        start += count
        graph.position += count
        run_due_steps(graph.schedule, graph.hop, graph.position)
        if graph.position == half_hop:
            take_prepared(graph.renderers, graph.hop.geometry)
        elif graph.position == 2 * half_hop:
            _finish_hop(graph)
    set_float_mode(mode)


@entry
def post_controls(graph: Graph, controls: Controls) -> None:
    """For the one thread that steers. The next hop takes them all at once."""
    post(graph.controls_in, controls)


@entry
def fetch_meters(graph: Graph, meters: Meters) -> None:
    """For the one thread that reads. They are those of one whole hop."""
    fetch(graph.meters_out, meters)
