"""A mask that is made in a late step. Audio thread.

The mixers and the leveller run before that, and must hear what will be played. So each hop's masks start from the last
late ones, which stand in until they are replaced here.
"""

from numpy import float32

from talkover.dsp.core.hop import LARGEST_GAIN, Hop
from talkover.dsp.native.fastmath import peak_of
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats


@kernel
def clear_late_mask(hop: Hop, bus: int) -> None:
    mask, late = hop.mask[bus], hop.late_mask[bus]
    for k in range(hop.geometry.bins):
        mask[k] /= late[k]
    late[: hop.geometry.bins] = 1


@kernel
def set_late_mask(hop: Hop, bus: int, voice_share: Floats, voice: float32, background: float32) -> None:
    """`voice` and `background` are their gains. After a fault the last mask is played again, so nothing bursts out."""
    if not peak_of(voice_share[: hop.geometry.bins]) + voice + background < LARGEST_GAIN:
        hop.late_fault = True
        return
    mask, late = hop.mask[bus], hop.late_mask[bus]
    for k in range(hop.geometry.bins):
        gain = background + (voice - background) * min(max(voice_share[k], float32(0)), float32(1))
        mask[k] = mask[k] / late[k] * gain
        late[k] = gain
