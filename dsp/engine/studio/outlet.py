"""An output for headphones. It has its own master stage, so that it cannot move the limiter on air. Audio thread."""

from numpy import float32

from talkover.dsp.core.geometry import MAX_HOP
from talkover.dsp.core.ramp import Ramp
from talkover.dsp.engine.graph import Block, Graph, send
from talkover.dsp.master.stage import Master, finish_master_hop, run_master, start_master_hop
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record, floats


class Outlet(Record):
    master: Master
    rows: Floats = floats(2, MAX_HOP)  # the running piece, a row for each of the master's channels


@kernel
def add_faded(fader: Ramp, sign: float, source: Floats, target: Floats) -> None:
    """Once the fader has glided over this piece. A closed one costs nothing."""
    if fader.values[0] or fader.value:
        for n in range(len(source)):
            target[n] += float32(sign) * fader.values[n] * source[n]


@kernel
def limit_and_send(outlet: Outlet, graph: Graph, block: Block, first_slot: int, start: int, show_gain: float) -> None:
    """`show_gain` is that of the show in these rows, whose peaks are expected here as they are on air."""
    hop, master, count = graph.hop, outlet.master, graph.hop.piece_samples
    if hop.piece_start == 0:
        start_master_hop(master, hop, show_gain * graph.music_peak, show_gain * graph.voice_peak)
    run_master(master, hop.geometry, hop.piece_start, count, outlet.rows[: master.channels])
    for channel in range(master.channels):
        send(block, first_slot + channel, start, outlet.rows[channel, :count])
    if hop.piece_start + count == hop.geometry.hop:
        finish_master_hop(master, hop.geometry)
