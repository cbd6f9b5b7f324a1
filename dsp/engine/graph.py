"""The signal path, from the inputs to the outputs. Audio thread. `engine.py` builds it.

programme -- inlets -- mid, side --+-- renderer -- faders -- studio -- master -- output
microphones  inlets -- desk -------+      ^                    +-- cue and mix-minuses
                                   +--> nodes, once a hop
"""

from collections.abc import Sequence

from numpy import float32

from talkover.dsp.core.controls import Controls
from talkover.dsp.core.geometry import one_pole_alpha
from talkover.dsp.core.hop import EACH_MIC, MIC, MIC_SIDE, MID, SIDE, Hop, keep_played
from talkover.dsp.core.mailbox import Mailbox, fetch, post
from talkover.dsp.core.meters import Meters
from talkover.dsp.engine.desk import Desk, finish_desk_hop, start_desk_hop, take_automix_gains, take_microphones
from talkover.dsp.engine.faders import CART, LEFT, RIGHT, VOICE, VOICE_SIDE, Faders, mix
from talkover.dsp.engine.inlet import Inlet, admit, admit_silence
from talkover.dsp.engine.ports import (
    CART_L,
    CART_R,
    CART_STEMS,
    IN_L,
    IN_R,
    INPUTS,
    MIC_L,
    MUSIC_L,
    OUT_L,
    SLOTS,
    STEM_MID,
    STEM_SIDE,
)
from talkover.dsp.engine.schedule import Calls, Schedule, run_due_steps
from talkover.dsp.master.meter import LoudnessMeter, measure_output, take_output
from talkover.dsp.master.stage import (
    Master,
    ceiling_db_of,
    finish_master_hop,
    meter_reduction,
    run_master,
    start_master_hop,
)
from talkover.dsp.mixer.compressor import measure_voice, take_voice_plan
from talkover.dsp.native.fastmath import copy, gain_of, peak_of
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.machine import call, flush_denormals, samples_at, set_float_mode
from talkover.dsp.native.records import Floats, Integers, Record, integers, records
from talkover.dsp.render.renderers import Renderers, choose_renderer, render, take_prepared

METER_FALL_S = 0.3


class Block(Record):
    """One period's buffers of float32, by address, in the slots of `ports.py`.

    An input of 0 is silent, and an output of 0 is not wanted. An output may be the same buffer as an input.
    """

    frames: int
    buffers: Integers = integers(SLOTS)


class Stages(Record):
    """The addresses of the entries that `process` calls. As one entry, they would be compiled on one core."""

    take_input: int
    render_and_mix: int
    give_output: int


class Graph(Record):
    hop: Hop
    stages: Stages
    position: int  # samples into the running hop
    inlets: Sequence[Inlet] = records(Inlet, INPUTS)
    desk: Desk
    schedule: Schedule
    renderers: Renderers
    faders: Faders
    studio: Calls  # of `studio/parts.py`
    stem_rows: int  # of the bus, if the studio's are wanted as stems
    music_peak: float  # for the master stages: of the programme and the cart lately,
    voice_peak: float  # and of the voice in the last hop
    master: Master
    loudness: LoudnessMeter
    controls_in: Mailbox
    meters_out: Mailbox


@kernel
def take_port(graph: Graph, block: Block, slot: int, start: int, count: int) -> None:
    if block.buffers[slot]:
        admit(graph.inlets[slot], samples_at(block.buffers[slot], block.frames)[start : start + count])
    else:
        admit_silence(graph.inlets[slot], count)


@entry
def take_input(graph: Graph, block: Block, start: int, count: int) -> None:
    for slot in range(MIC_L + 2 * graph.hop.mics):
        take_port(graph, block, slot, start, count)
    now = graph.hop.geometry.window + graph.position
    left, right = graph.inlets[IN_L].samples, graph.inlets[IN_R].samples
    mid, side = graph.hop.history[MID, now:], graph.hop.history[SIDE, now:]
    for n in range(count):
        mid[n] = float32(0.5) * (left[n] + right[n])
        side[n] = float32(0.5) * (left[n] - right[n])
    take_microphones(graph.desk, graph.hop, graph.inlets[MIC_L:], graph.position, count)


@kernel
def send(block: Block, slot: int, start: int, samples: Floats) -> None:
    if block.buffers[slot]:
        copy(samples, samples_at(block.buffers[slot], block.frames)[start:])


@kernel
def _send_channel(block: Block, channel: int, start: int, output: Floats, voice: Floats) -> None:
    """The direct music is the output less the mono voice, so the two add up whatever the master stage does."""
    send(block, OUT_L + channel, start, output)
    if block.buffers[MUSIC_L + channel]:
        music = samples_at(block.buffers[MUSIC_L + channel], block.frames)[start:]
        for n in range(len(output)):
            music[n] = output[n] - voice[n]


@entry
def render_and_mix(graph: Graph, block: Block, start: int, count: int) -> None:
    hop, faders, bus = graph.hop, graph.faders, graph.faders.bus
    left, right, voice, voice_side = bus[LEFT, :count], bus[RIGHT, :count], bus[VOICE, :count], bus[VOICE_SIDE, :count]
    copy(graph.inlets[IN_L].samples[:count], left)
    copy(graph.inlets[IN_R].samples[:count], right)
    now = hop.geometry.window + graph.position
    copy(hop.history[MIC, now : now + count], voice)
    copy(hop.history[MIC_SIDE, now : now + count], voice_side)
    render(graph.renderers, hop, graph.position, (left, right, voice, voice_side), faders.change)
    mix(faders, hop, graph.position, count)
    for part in range(graph.studio.count):
        call(graph.studio.functions[part], (graph.studio.states[part], graph, block, start))


@entry
def give_output(graph: Graph, block: Block, start: int, count: int) -> None:
    hop, bus = graph.hop, graph.faders.bus
    left, right, voice, voice_side = bus[LEFT, :count], bus[RIGHT, :count], bus[VOICE, :count], bus[VOICE_SIDE, :count]
    run_master(graph.master, hop.geometry, graph.position, count, bus[: max(hop.tracks, graph.stem_rows)])
    take_output(graph.loudness, graph.position, left, right)
    keep_played(hop, left, right, voice)
    hop.meters.out_peak = max(hop.meters.out_peak, float(peak_of(left)), float(peak_of(right)))
    _send_channel(block, 0, start, left, voice)
    _send_channel(block, 1, start, right, voice)
    send(block, STEM_MID, start, voice)
    send(block, STEM_SIDE, start, voice_side)
    for row in range(CART, graph.stem_rows):
        send(block, CART_STEMS + row - CART, start, bus[row, :count])


@kernel
def _update_meters(graph: Graph) -> None:
    meters, inlets, kept = graph.hop.meters, graph.inlets, 1 - one_pole_alpha(graph.hop.geometry, METER_FALL_S)
    meters.programme_peak = max(meters.programme_peak * kept, inlets[IN_L].peak, inlets[IN_R].peak)
    finish_desk_hop(graph.desk, graph.hop, inlets[MIC_L:], kept)
    meters.cart_peak = max(meters.cart_peak * kept, inlets[CART_L].peak, inlets[CART_R].peak)
    meters.out_peak *= kept
    meters.cue_peak *= kept
    wet = graph.faders.wet.value
    meters.cut_db, meters.lift_db, meters.speech = wet * graph.hop.cut_db, wet * graph.hop.lift_db, graph.hop.speech
    for port in range(INPUTS):
        inlets[port].peak = 0.0
    post(graph.meters_out, meters)


@kernel
def _start_hop(graph: Graph) -> None:
    hop = graph.hop
    fetch(graph.controls_in, hop.controls)
    start_desk_hop(graph.desk, hop)
    choose_renderer(graph.renderers, hop)
    music_peak = min(hop.meters.programme_peak, 1.0) * graph.faders.programme_gain.value * gain_of(-hop.meters.cut_db)
    graph.music_peak = float(music_peak) + hop.cart.peak
    graph.voice_peak = float(peak_of(graph.master.history[VOICE, : hop.geometry.hop]))
    start_master_hop(graph.master, hop, graph.music_peak, graph.voice_peak)


@kernel
def _finish_hop(graph: Graph) -> None:
    geometry, history = graph.hop.geometry, graph.hop.history
    meter_reduction(graph.hop, finish_master_hop(graph.master, geometry))
    measure_voice(graph.faders.compressor, graph.hop)
    measure_output(graph.loudness, graph.hop)
    _update_meters(graph)
    for row in range(EACH_MIC + graph.hop.mics):
        for start in range(0, geometry.window, geometry.hop):  # pieces that do not overlap vectorise
            copy(history[row, start + geometry.hop : start + 2 * geometry.hop], history[row, start:])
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
        piece = (graph, block, start, count)
        call(graph.stages.take_input, piece)
        call(graph.stages.render_and_mix, piece)
        call(graph.stages.give_output, piece)
        start += count
        graph.position += count
        run_due_steps(graph.schedule, graph.hop, graph.position)
        if graph.position == half_hop:
            take_prepared(graph.renderers, graph.hop)
            take_automix_gains(graph.desk, graph.hop)
            take_voice_plan(graph.faders.compressor, graph.hop, ceiling_db_of(graph.hop.controls))
        elif graph.position == 2 * half_hop:
            _finish_hop(graph)
    set_float_mode(mode)


STAGES = (take_input, render_and_mix, give_output)


def set_up_stages(stages: Stages) -> None:
    stages.take_input, stages.render_and_mix, stages.give_output = (stage.address for stage in STAGES)


@entry
def post_controls(graph: Graph, controls: Controls) -> None:
    """For the one thread that steers. The next hop takes them all at once."""
    post(graph.controls_in, controls)


@entry
def fetch_meters(graph: Graph, meters: Meters) -> None:
    """For the one thread that reads. They are those of one whole hop."""
    fetch(graph.meters_out, meters)
