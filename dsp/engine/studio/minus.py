"""For each microphone, the show in mono without it; and the talkback that goes there. Audio thread."""

from collections.abc import Sequence

from numpy import float32

from talkover.dsp.core.geometry import Geometry
from talkover.dsp.core.hop import EACH_MIC, Hop, piece_of
from talkover.dsp.core.ramp import Ramp, glide, set_up_ramp
from talkover.dsp.engine.faders import LEFT, RIGHT, SHARES
from talkover.dsp.engine.graph import Block, Graph
from talkover.dsp.engine.ports import MINUS
from talkover.dsp.engine.studio.outlet import Outlet, add_faded, limit_and_send
from talkover.dsp.master.stage import set_up_master
from talkover.dsp.native.fastmath import clamp, peak_of
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.records import Record, records
from talkover.dsp.parameters import MOST_MICS

# Off air the mixer does nothing for a voice, and a raw microphone is far under a song. So talkback dims the show, as on
# a desk, and is raised until its peaks are those of a voice on air.
DIMMED_GAIN = 10 ** (-18 / 20)
TALKBACK_PEAK, MOST_TALKBACK_GAIN = 10 ** (-9 / 20), 10 ** (12 / 20)
PEAK_FALL_DB_PER_S = 2.0


class MixMinus(Record):
    outlets: Sequence[Outlet] = records(Outlet, MOST_MICS)
    peak: float  # of the first microphone, also on air, so that the talkback starts at the right level
    peak_fall: float
    talkback_target: float
    talkback: Ramp
    show: Ramp


def set_up_mix_minus(minus: MixMinus, geometry: Geometry) -> None:
    for outlet in minus.outlets:
        set_up_master(outlet.master, geometry, channels=1)
    minus.peak_fall = 10 ** (-PEAK_FALL_DB_PER_S * geometry.hop_s / 20)
    set_up_ramp(minus.talkback, geometry)
    set_up_ramp(minus.show, geometry)


@kernel
def _level_talkback(minus: MixMinus, hop: Hop) -> None:
    """At the start of each hop, from the last one."""
    last_hop = hop.history[EACH_MIC, hop.geometry.window - hop.geometry.hop : hop.geometry.window]
    peak = max(float(peak_of(last_hop)), minus.peak * minus.peak_fall)
    minus.peak = clamp(peak, TALKBACK_PEAK / MOST_TALKBACK_GAIN, TALKBACK_PEAK)
    minus.talkback_target = hop.controls.mic_talkback * TALKBACK_PEAK / minus.peak


@entry
def feed_mix_minuses(minus: MixMinus, graph: Graph, block: Block, start: int) -> None:
    hop, bus, count = graph.hop, graph.faders.bus, graph.hop.piece_samples
    if hop.piece_start == 0:
        _level_talkback(minus, hop)
    glide(minus.talkback, minus.talkback_target, count)
    glide(minus.show, DIMMED_GAIN if hop.controls.mic_talkback else 1.0, count)
    for mic in range(hop.mics):
        feed = minus.outlets[mic].rows[0]
        for n in range(count):
            feed[n] = float32(0.5) * (bus[LEFT, n] + bus[RIGHT, n]) - bus[SHARES + mic, n]
        if mic > 0:
            for n in range(count):
                feed[n] *= minus.show.values[n]
            add_faded(minus.talkback, 1.0, hop.history[EACH_MIC, piece_of(hop)], feed)
        limit_and_send(minus.outlets[mic], graph, block, MINUS + mic, start, minus.show.values[0] if mic else 1.0)
