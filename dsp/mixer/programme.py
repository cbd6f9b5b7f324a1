"""The programme as both mixers hear it. Audio thread."""

from numpy import float32

from talkover.dsp.core.controls import fader_gain
from talkover.dsp.core.hop import MID, SIDE, Hop
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats


@kernel
def programme_power(hop: Hop, power: Floats) -> None:
    """Mean power of left and right, after the fader and the masks of earlier nodes."""
    gain = float32(fader_gain(hop.controls.in_gain) ** 2)
    mid, side = hop.mask[MID], hop.mask[SIDE]
    for k in range(hop.geometry.bins):
        power[k] = gain * (hop.power[MID, k] * mid[k] * mid[k] + hop.power[SIDE, k] * side[k] * side[k])
