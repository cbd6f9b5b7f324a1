"""Each microphone's share of the voice as it goes out: denoised, levelled and compressed with the rest. Audio thread.

All of that is a filter and a gain, chosen for the sum of the strips. Each strip but the first passes the same again,
and the first is what remains. So the shares add up to the voice, and a lone microphone costs no filter.
"""

from collections.abc import Sequence

from talkover.dsp.core.geometry import MAX_HOP
from talkover.dsp.engine.faders import SHARES, VOICE
from talkover.dsp.engine.graph import Block, Graph
from talkover.dsp.engine.guard import silence_faults
from talkover.dsp.native.fastmath import copy
from talkover.dsp.native.kernels import entry
from talkover.dsp.native.records import Floats, Record, floats, records
from talkover.dsp.parameters import MOST_MICS
from talkover.dsp.render.followers import Follower, follow_voice


class Shares(Record):
    followers: Sequence[Follower] = records(Follower, MOST_MICS - 1)
    change: Floats = floats(MAX_HOP)


@entry
def split_voice(shares: Shares, graph: Graph, _block: Block, _start: int) -> None:
    """Fills the rows of the bus from SHARES on."""
    hop, faders, count = graph.hop, graph.faders, graph.hop.piece_samples
    first, change = faders.bus[SHARES, :count], shares.change[:count]
    wet, levelling, out_gain = faders.wet.values, faders.compressor.gains, faders.voice_gain.values
    copy(faders.bus[VOICE, :count], first)
    for mic in range(1, hop.mics):
        share = faders.bus[SHARES + mic, :count]
        copy(graph.desk.strips[mic].sent[:count], share)
        follow_voice(shares.followers[mic - 1], graph.renderers, hop, share, change)
        for n in range(count):
            share[n] = (share[n] + wet[n] * change[n]) * levelling[n] * out_gain[n]
        silence_faults(share)
        for n in range(count):
            first[n] -= share[n]
