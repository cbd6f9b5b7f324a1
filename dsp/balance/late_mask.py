"""A mask that is made in a late step. Audio thread.

The mixers and the leveller run before that, and must hear what will be played. So the last hop's mask stands in.
"""

from numpy import float32

from talkover.dsp.core.geometry import MAX_BINS
from talkover.dsp.core.hop import LARGEST_GAIN, Hop, multiply_mask
from talkover.dsp.native.fastmath import peak_of
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record, floats


class LateMask(Record):
    in_use: bool
    node_restarts: int  # as it stood in
    gains: Floats = floats(MAX_BINS)  # never zero


@kernel
def stand_in(late: LateMask, hop: Hop, bus: int) -> None:
    late.node_restarts = hop.meters.node_restarts
    if late.in_use:
        multiply_mask(hop, bus, late.gains)


@kernel
def stand_down(late: LateMask, hop: Hop, bus: int) -> bool:
    """Whether it could. Where a guard has mended the mask, dividing would leave a boost, so the stand-in is played."""
    if late.node_restarts != hop.meters.node_restarts:
        return False
    if late.in_use:
        mask = hop.mask[bus]
        for k in range(hop.geometry.bins):
            mask[k] /= late.gains[k]
    late.in_use = False
    return True


@kernel
def apply_late(late: LateMask, hop: Hop, bus: int, voice_share: Floats, voice: float32, background: float32) -> None:
    """`voice` and `background` are their gains. A fault stays out of the mask, which holds the other nodes' work."""
    if not peak_of(voice_share[: hop.geometry.bins]) + voice + background < LARGEST_GAIN:
        hop.late_fault = True
    elif stand_down(late, hop, bus):
        for k in range(hop.geometry.bins):
            late.gains[k] = background + (voice - background) * voice_share[k]
        late.in_use = True
        multiply_mask(hop, bus, late.gains)
