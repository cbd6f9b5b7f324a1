"""The presenter's headphones: the show, or else whatever is cued, before its fader and mute. Audio thread.

It only reads the desk, so nothing that is cued can reach the air.
"""

from collections.abc import Sequence

from talkover.dsp.core.controls import fader_gain
from talkover.dsp.core.geometry import Geometry
from talkover.dsp.core.hop import EACH_MIC, MID, SIDE, piece_of
from talkover.dsp.core.ramp import Ramp, glide, set_up_ramp
from talkover.dsp.engine.faders import LEFT, RIGHT, SHARES, VOICE_SIDE
from talkover.dsp.engine.graph import Block, Graph
from talkover.dsp.engine.ports import CART_L, CUE_L
from talkover.dsp.engine.studio.outlet import Outlet, add_faded, limit_and_send
from talkover.dsp.master.stage import set_up_master
from talkover.dsp.native.fastmath import copy, peak_of
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.records import Floats, Record, records
from talkover.dsp.parameters import MOST_MICS


class Cue(Record):
    """Each ramp but the fader is a switch."""

    outlet: Outlet
    show: Ramp
    left_out: Sequence[Ramp] = records(Ramp, MOST_MICS)  # of the show, for direct monitoring
    programme: Ramp
    cart: Ramp
    mics: Sequence[Ramp] = records(Ramp, MOST_MICS)
    fader: Ramp


def set_up_cue(cue: Cue, geometry: Geometry) -> None:
    set_up_master(cue.outlet.master, geometry)
    for ramp in (cue.show, *cue.left_out, cue.programme, cue.cart, *cue.mics, cue.fader):
        set_up_ramp(ramp, geometry)


@kernel
def _follow_switches(cue: Cue, graph: Graph) -> None:
    controls, count = graph.hop.controls, graph.hop.piece_samples
    cued = (controls.mic_cue, controls.mic2_cue, controls.mic3_cue, controls.mic4_cue)
    monitored = (controls.mic_monitor, controls.mic2_monitor, controls.mic3_monitor, controls.mic4_monitor)
    any_cued = max(controls.in_cue, controls.cart_cue)
    for mic in range(graph.hop.mics):
        any_cued = max(any_cued, cued[mic])
        glide(cue.mics[mic], cued[mic], count)
        glide(cue.left_out[mic], 1.0 - monitored[mic], count)
    glide(cue.programme, controls.in_cue, count)
    glide(cue.cart, controls.cart_cue, count)
    glide(cue.show, 1.0 - any_cued, count)
    glide(cue.fader, fader_gain(controls.cue_gain), count)


@kernel
def _apply(fader: Ramp, samples: Floats) -> None:
    for n in range(len(samples)):
        samples[n] *= fader.values[n]


@kernel
def _mix_channel(cue: Cue, graph: Graph, channel: int, feed: Floats) -> None:
    hop, bus, count, side = graph.hop, graph.faders.bus, len(feed), 1.0 if channel == LEFT else -1.0
    copy(bus[channel, :count], feed)
    for mic in range(hop.mics):
        add_faded(cue.left_out[mic], -1.0, bus[SHARES + mic, :count], feed)
    add_faded(cue.left_out[0], -side, bus[VOICE_SIDE, :count], feed)
    _apply(cue.show, feed)

    add_faded(cue.programme, 1.0, hop.history[MID, piece_of(hop)], feed)
    add_faded(cue.programme, side, hop.history[SIDE, piece_of(hop)], feed)
    add_faded(cue.cart, 1.0, graph.inlets[CART_L + channel].samples[:count], feed)
    for mic in range(hop.mics):
        add_faded(cue.mics[mic], 1.0, hop.history[EACH_MIC + mic, piece_of(hop)], feed)
    _apply(cue.fader, feed)


@entry
def feed_cue(cue: Cue, graph: Graph, block: Block, start: int) -> None:
    meters, count = graph.hop.meters, graph.hop.piece_samples
    _follow_switches(cue, graph)
    for channel in (LEFT, RIGHT):
        _mix_channel(cue, graph, channel, cue.outlet.rows[channel, :count])
    limit_and_send(cue.outlet, graph, block, CUE_L, start, cue.show.values[0] * cue.fader.values[0])
    for channel in (LEFT, RIGHT):
        meters.cue_peak = max(meters.cue_peak, float(peak_of(cue.outlet.rows[channel, :count])))
